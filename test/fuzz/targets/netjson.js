import { UserError } from "../../../daemon/text/user-error.ts";
import { parseScenario } from "../../../lab/scenario/load.ts";
import { refusing } from "../refusing.js";

const NODE = "198.18.0.1";
const graph = {
  type: "NetworkGraph",
  nodes: [{ id: "a" }, { id: NODE, label: "b", local_addresses: [] }],
  links: [{ source: "a", target: NODE, cost: 1.5 }],
};

export default {
  // A scenario, which the same reader takes, may ask for ten thousand nodes in a few bytes.
  fuzz: (bytes) =>
    bytes.includes("generate")
      ? undefined
      : refusing(UserError, () => parseScenario("mesh.json", bytes.toString())),
  seeds: () => [JSON.stringify(graph)],
};
