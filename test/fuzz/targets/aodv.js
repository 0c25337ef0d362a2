import * as aodv from "../../../plugins/aodv/messages.ts";

const NODE = "198.18.0.1";

export default {
  fuzz: (bytes) => aodv.decode(bytes),
  seeds: () => [aodv.encode({ kind: "error", unreachable: [{ destination: NODE, sequence: 1 }] })],
};
