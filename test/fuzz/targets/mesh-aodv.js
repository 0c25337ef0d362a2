import { targetAmong } from "../members.js";
import aodv from "./aodv.js";

export default targetAmong(
  { node: [{ name: "n3", announce: ["0.0.0.0/0"] }], braid: { plugins: { aodv: {} } } },
  { datagrams: aodv.seeds() },
);
