import { aetd } from "../../daemon/model/aetd.ts";
import type { Plugin } from "../../daemon/plugin/contract.ts";

const MAX_REACH_HOPS = 8;
export const ALPHA = 0.7;

const plugin: Plugin<{ alpha: number; reach_hops: number | undefined }> = {
  contract: 1,
  settings: {
    alpha: {
      type: "number",
      min: 0,
      max: 0.9,
      default: ALPHA,
      help: "How much a path's channel diversity counts, against its delay.",
    },
    reach_hops: {
      type: "number",
      min: 1,
      max: MAX_REACH_HOPS,
      help: "How many of the following hops a hop takes turns with; by default `model.interference_hops`.",
    },
  },
  start({ provideMetric, settings: { alpha, reach_hops } }) {
    provideMetric({
      over: ({ interferenceHops }) =>
        aetd(alpha, Math.round(reach_hops ?? Math.min(interferenceHops, MAX_REACH_HOPS))),
    });
  },
};

export default plugin;
