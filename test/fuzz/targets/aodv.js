import { deepEqual } from "node:assert";
import * as aodv from "../../../plugins/aodv/messages.ts";

const [originator, destination] = ["198.18.0.1", "198.18.0.3"];
const ends = { originator, destination, hops: 0 };

export default {
  fuzz(bytes) {
    const message = aodv.decode(bytes);
    if (message) deepEqual(aodv.decode(aodv.encode(message)), message);
    return message;
  },
  seeds: () =>
    [
      {
        kind: "request",
        ...ends,
        id: 1,
        destinationSequence: 1,
        originatorSequence: 2,
        forward: 1,
        reverse: 1,
      },
      { kind: "reply", ...ends, sequence: 2, lifetimeMs: 5000, weight: 1, requestId: 1 },
      { kind: "hello", node: originator, sequence: 1, wantsAck: true },
      { kind: "error", unreachable: [{ destination, sequence: 1 }] },
      { kind: "ack" },
    ].map(aodv.encode),
};
