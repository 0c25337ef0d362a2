import { targetAmong } from "../members.js";

export default targetAmong({
  defaults: { signed: true, channels: [36, 149] },
  node: [{ name: "n3", announce: ["0.0.0.0/0", "10.1.0.0/16"] }],
  demand: [{ from: "n1", to: "gateway", mbit: 5 }],
  braid: {
    routing: { metric: "weights", gateway_paths: 2 },
    plugins: { reservations: {}, replicas: {}, push: {}, remote: {} },
  },
});
