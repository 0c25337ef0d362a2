import { readFileSync } from "node:fs";
import { checkConfig } from "../../../daemon/config/check.ts";
import { UciFile } from "../../../daemon/config/uci.ts";
import { UserError } from "../../../daemon/text/user-error.ts";
import { refusing } from "../refusing.js";

export default {
  fuzz: (bytes) =>
    refusing(UserError, () => {
      const file = new UciFile("braid", bytes.toString());
      const checked = checkConfig(file.document);
      return checked.value ?? file.errorFor(checked.faults);
    }),
  seeds: () => [readFileSync("config/relay.uci")],
};
