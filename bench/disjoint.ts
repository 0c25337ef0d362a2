/** Eight flows to and from a gateway, over one path and over two. */
import { throughputMbit } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import { onRoutedStage } from "./stage.ts";

function measure(paths: number): Promise<number[]> {
  const document = {
    defaults: { tunable: true },
    node: [
      { name: "client", channels: [36, 44], braid: { routing: { gateway_paths: paths } } },
      { name: "north", channels: [36] },
      { name: "south", channels: [44] },
      { name: "gateway", channels: [36, 44], announce: ["0.0.0.0/0"] },
    ],
    link: ["client", "gateway"].flatMap((end) =>
      ["north", "south"].map((relay) => ({ between: [end, relay] })),
    ),
  };
  return onRoutedStage(document, "braid", async (lab) => {
    const [client, gateway] = [lab.node("client"), lab.node("gateway")];
    const options = { seconds: 10, flags: ["--congestion", "cubic", "--parallel", "8"] };
    return [
      await throughputMbit(lab, { from: client, to: gateway, ...options }),
      await throughputMbit(lab, { from: gateway, to: client, ...options }),
    ];
  });
}

export async function disjoint(): Promise<Row[]> {
  const [one, two] = [await measure(1), await measure(2)];
  return ["to the gateway", "from it"].map((work, place) => {
    const values = { "one path": one[place] ?? 0, "braid, two paths": two[place] ?? 0 };
    const gain = values["braid, two paths"] / values["one path"];
    return {
      work,
      unit: "Mbit/s",
      values,
      target: { text: `≥ 1.8×; is ${gain.toFixed(2)}×`, met: gain >= 1.8 },
    };
  });
}
