/** What is wrong between the model's settings that are each right. */

import type { Fault } from "./faults.ts";
import { MAX_DEMANDS } from "./model-schema.ts";
import type { Config } from "./schema.ts";

export function* modelFaults({ node, demand: demands }: Config): Generator<Fault> {
  if ((node.latitude === undefined) !== (node.longitude === undefined))
    yield {
      path: ["node", node.latitude === undefined ? "longitude" : "latitude"],
      message: "a position has two parts; set latitude and longitude",
    };
  for (const [index, { to, from }] of demands.entries()) {
    const path = ["demand", index];
    if (index === MAX_DEMANDS)
      yield { path, message: `there are too many demands; the limit is ${MAX_DEMANDS}` };
    if ((to === undefined) === (from === undefined))
      yield {
        path,
        message: "one end of a demand is this node; give the other as either to or from",
      };
    else if (demands.findIndex((each) => each.to === to && each.from === from) < index)
      yield { path, message: `${to ?? from} is in an earlier [[demand]] too; add the two up` };
  }
}
