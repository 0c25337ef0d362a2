import { Malformed } from "../../../daemon/wire/cursor.ts";
import { decodeEnvelope, encodeEnvelope } from "../../../daemon/wire/envelope.ts";
import { refusing } from "../refusing.js";

const SOME = Uint8Array.of(1, 2, 3, 4);

export default {
  fuzz: (bytes) => refusing(Malformed, () => decodeEnvelope(bytes)),
  seeds: () =>
    [
      { seal: { count: 1 } },
      { summary: { digest: 1, news: true, labelRun: 1 } },
      { notice: { topic: "a", payload: SOME, macs: SOME } },
      { signature: { index: SOME, counter: 1, macs: SOME, challenge: SOME } },
      { repairRequest: { buckets: [1, 2], to: SOME } },
      { repair: { copies: [{ message: SOME, ageMs: 1 }] } },
      { letter: { topic: "a", payload: SOME, origin: { index: SOME, counter: 1 } } },
      { receipt: { run: 1, number: 1 } },
      { labelRequest: { after: 1, to: SOME } },
      { labels: { run: 1, upTo: 1, bindings: SOME } },
    ].map((each) => encodeEnvelope(each).body),
};
