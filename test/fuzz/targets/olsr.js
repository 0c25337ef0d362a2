import { decodeContent } from "../../../daemon/olsr/content.ts";
import { Malformed } from "../../../daemon/olsr/wire/cursor.ts";
import { encodeHna } from "../../../daemon/olsr/wire/hna.ts";
import { decodePacket, encodeMessage, encodePacket } from "../../../daemon/olsr/wire/packet.ts";
import { refusing } from "../refusing.js";

const NODE = "198.18.0.1";
const FAMILIES = [4, 6];
const header = { originator: NODE, validityMs: 20_000, ttl: 9, hops: 0, sequence: 1 };

export default {
  fuzz: (bytes) =>
    FAMILIES.map((family) =>
      refusing(Malformed, () =>
        decodePacket(bytes, family).messages.map((message) => decodeContent(message, family)),
      ),
    )[0],
  seeds: () => [
    encodePacket(1, [
      encodeMessage({ ...header, ...encodeHna([{ prefix: "10.0.0.0/8" }], 4, 100)[0] }),
    ]),
  ],
};
