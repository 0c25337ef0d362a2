/** What bundles give one TCP flow. */
import { throughputMbit } from "../lab/netns/traffic.ts";
import { at } from "../lab/scenario/scenario.ts";
import type { Row } from "./figure.ts";
import type { Contender } from "./peers.ts";
import { chain, type Document, forEachContender, onRoutedStage } from "./stage.ts";

const SECONDS = 10;

function tcp(document: Document, contender: Contender = "braid"): Promise<number> {
  return onRoutedStage(document, contender, (lab) => {
    const { nodes } = lab.scenario;
    return throughputMbit(lab, {
      from: at(nodes, 0),
      to: at(nodes, nodes.length - 1),
      seconds: SECONDS,
      flags: ["--congestion", "cubic"],
    });
  });
}

export async function bundles(): Promise<Row[]> {
  const one = await forEachContender((contender) => tcp(chain(3, 1), contender));
  const three = await forEachContender((contender) => tcp(chain(3, 3), contender));
  const gain = Number(three.braid) / Number(one.braid);
  return [
    { work: "two hops, one radio", unit: "Mbit/s", values: one },
    {
      work: "two hops, three radios",
      unit: "Mbit/s",
      values: three,
      target: { text: `≥ 2.7× one radio; is ${gain.toFixed(2)}×`, met: gain >= 2.7 },
    },
  ];
}
