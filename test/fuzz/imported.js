import { writeDraft } from "../../daemon/config/draft.ts";
import { translate } from "../../daemon/import/translate.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import { refusing } from "./refusing.js";

export function imported(reader, bytes) {
  return refusing(UserError, () => {
    const { tables } = translate("olsrd", reader("olsrd", bytes.toString()), (name) => name);
    return writeDraft({ heading: [], tables }, "toml");
  });
}
