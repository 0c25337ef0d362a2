import { decodeReport } from "../../../daemon/capacity/report.ts";
import { decodePathMessage } from "../../../daemon/paths/messages.ts";
import { decodeRadios, decodeStep, encodeStep } from "../../../daemon/radio/messages.ts";
import { decodeFigures } from "../../../daemon/routing/link-figures.ts";
import { decodePaces } from "../../../daemon/routing/paces.ts";

const NODE = "198.18.0.1";
const FAMILIES = [4, 6];

export default {
  fuzz(bytes) {
    for (const family of FAMILIES)
      for (const read of [decodePathMessage, decodePaces, decodeFigures]) read(bytes, family);
    return [decodeStep(bytes), decodeReport(bytes), decodeRadios(bytes)][0];
  },
  seeds: () => [encodeStep({ id: 1, coordinator: NODE, to: NODE, kind: "outcome", isKept: true })],
};
