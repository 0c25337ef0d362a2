import { decodeContent } from "../../../daemon/olsr/content.ts";
import { Malformed } from "../../../daemon/wire/cursor.ts";
import { encodeHello } from "../../../daemon/wire/hello.ts";
import { encodeHna } from "../../../daemon/wire/hna.ts";
import { encodeMid } from "../../../daemon/wire/mid.ts";
import { decodePacket, encodeMessage, encodePacket } from "../../../daemon/wire/packet.ts";
import { quality } from "../../../daemon/wire/quality.ts";
import { encodeTc } from "../../../daemon/wire/tc.ts";
import { refusing } from "../refusing.js";

const FAMILIES = [4, 6];
const header = { validityMs: 20_000, ttl: 9, hops: 0, sequence: 1 };

export default {
  fuzz: (bytes) =>
    FAMILIES.map((family) =>
      refusing(Malformed, () =>
        decodePacket(bytes, family).messages.map((message) => decodeContent(message, family)),
      ),
    ).find(Boolean),
  seeds: () =>
    FAMILIES.flatMap((family) => {
      const [originator, to] = family === 4 ? ["198.18.0.1", "198.18.0.2"] : ["fd00::1", "fd00::2"];
      const neighbour = {
        to,
        address: to,
        link: "symmetric",
        neighbour: "relay",
        quality: quality(9, 9),
      };
      const bandwidth = { upKbit: 100, downKbit: 1000 };
      const drafts = [true, false].flatMap((withQuality) => [
        ...encodeHello(
          { withQuality, intervalMs: 2000, willingness: 3, entries: [neighbour] },
          family,
          "etx",
          200,
        ),
        ...encodeTc({ withQuality, version: 1, edges: [neighbour] }, family, "etx", 200),
      ]);
      drafts.push(
        ...encodeMid([to], family, 200),
        ...encodeHna([{ prefix: family === 4 ? "0.0.0.0/0" : "2000::/3", bandwidth }], family, 200),
      );
      return drafts.map((draft) =>
        encodePacket(1, [encodeMessage({ ...header, originator, ...draft })]),
      );
    }),
};
