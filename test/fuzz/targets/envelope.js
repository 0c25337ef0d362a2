import { decodeEnvelope, encodeEnvelope } from "../../../daemon/extension/envelope.ts";
import { Malformed } from "../../../daemon/olsr/wire/cursor.ts";
import { refusing } from "../refusing.js";

export default {
  fuzz: (bytes) => refusing(Malformed, () => decodeEnvelope(bytes)),
  seeds: () =>
    [{ seal: { count: 1 } }, { notice: { topic: "a", payload: Uint8Array.of(1) } }].map(
      (each) => encodeEnvelope(each).body,
    ),
};
