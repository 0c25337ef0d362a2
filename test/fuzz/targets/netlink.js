import { readInterfaceAddress, readLink } from "../../../daemon/linux/interfaces.ts";
import {
  attribute,
  decodeNetlink,
  nested,
  readAttributes,
  text,
  u32,
} from "../../../daemon/linux/netlink/codec.ts";
import { readNeighbourEvent } from "../../../daemon/linux/next-hops.ts";
import { countersOf, readQdisc } from "../../../daemon/linux/qdiscs.ts";
import { readRoute } from "../../../daemon/linux/routes.ts";
import { readRule } from "../../../daemon/linux/rules.ts";
import * as replies from "../../../daemon/linux/wifi/replies.ts";

const [ADDRESS, MAC] = [Buffer.of(198, 18, 0, 1), Buffer.of(2, 0, 0, 0, 0, 1)];

/** With a header that begins as IPv4's do. */
const message = (headerBytes, ...attributes) =>
  Buffer.concat([Buffer.concat([Buffer.of(2, 32, 1)], headerBytes), ...attributes]);

export default {
  fuzz(bytes) {
    const reply = readAttributes(bytes);
    for (const read of [
      decodeNetlink,
      readLink,
      readInterfaceAddress,
      readRoute,
      readNeighbourEvent,
      readRule,
    ])
      read(bytes);
    const qdisc = readQdisc(bytes);
    if (qdisc) countersOf(qdisc);
    for (const read of [
      replies.readRadioInterface,
      replies.readStation,
      replies.readSurvey,
      replies.readBacklog,
    ])
      read(reply);
    replies.readNetwork(reply, 36);
    return replies.readRadios([reply, reply]).concat(readLink(bytes) ?? [])[0];
  },
  seeds: () => [
    // A link, an address, a route, a neighbour, a rule and a queue; then a station, and a radio.
    message(
      16,
      attribute(3, text("wlan0")),
      attribute(1, MAC),
      nested(18, attribute(1, text("veth"))),
    ),
    message(8, attribute(2, ADDRESS)),
    message(12, attribute(1, ADDRESS), attribute(5, ADDRESS), nested(8, attribute(2, u32(1500)))),
    message(12, attribute(1, ADDRESS), attribute(2, MAC)),
    message(12, attribute(21, Buffer.of(69)), attribute(6, u32(1)), attribute(3, text("lo"))),
    message(20, attribute(1, text("htb")), nested(7, attribute(1, Buffer.alloc(16)))),
    Buffer.concat([
      attribute(6, MAC),
      nested(21, attribute(7, Buffer.of(200)), nested(8, attribute(5, u32(540)))),
    ]),
    Buffer.concat([
      attribute(1, u32(0)),
      attribute(2, text("phy0")),
      nested(22, nested(1, nested(1, nested(0, attribute(1, u32(5180)))))),
    ]),
  ],
};
