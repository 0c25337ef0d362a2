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
import { readRoute } from "../../../daemon/linux/routes.ts";
import * as replies from "../../../daemon/linux/wifi/replies.ts";

export default {
  fuzz(bytes) {
    const reply = readAttributes(bytes);
    for (const read of [
      decodeNetlink,
      readLink,
      readInterfaceAddress,
      readRoute,
      readNeighbourEvent,
    ])
      read(bytes);
    for (const read of [
      replies.readRadioInterface,
      replies.readStation,
      replies.readSurvey,
      replies.readBacklog,
    ])
      read(reply);
    replies.readNetwork(reply, 36);
    return replies.readRadios([reply, reply])[0];
  },
  seeds: () => [
    Buffer.concat([
      attribute(1, u32(0)),
      attribute(2, text("phy0")),
      nested(22, nested(1, nested(1, nested(0, attribute(1, u32(5180)))))),
    ]),
  ],
};
