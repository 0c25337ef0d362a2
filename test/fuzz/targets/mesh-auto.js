import { targetAmong } from "../members.js";

export default targetAmong(
  {
    strategy: "auto",
    defaults: { channels: [36, 149] },
    node: [{ name: "n3", announce: ["0.0.0.0/0"] }],
  },
  { seconds: 60 },
);
