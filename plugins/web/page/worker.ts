/** Lays a mesh out, and plans it, off the page's thread. */
import { causeOf } from "../../../daemon/host/log.ts";
import { layout } from "../../../daemon/model/layout.ts";
import type { Mesh } from "../../../daemon/model/mesh.ts";
import { LIVE_LEEWAY, withBackground } from "../../../daemon/model/planners/live.ts";
import type { PlannerName } from "../../../daemon/model/planners/names.ts";
import { makePlan } from "../../../daemon/model/planners/plan.ts";
import { UNHURRIED, USUAL_OPTIONS } from "../../../daemon/model/planners/planner.ts";
import { type Picture, pictureOf } from "./picture.ts";

export interface Order {
  mesh: Mesh;
  /** Those of an earlier picture, while they still fit. */
  spots: Picture["spots"] | undefined;
  algorithm: PlannerName | undefined;
}

async function draw({ mesh, spots = layout(mesh), algorithm }: Order): Promise<Picture> {
  if (algorithm === undefined) return pictureOf(mesh, spots);
  const planned = withBackground(mesh);
  return pictureOf(
    planned,
    spots,
    await makePlan(planned, algorithm, { ...USUAL_OPTIONS, leeway: LIVE_LEEWAY }, UNHURRIED),
  );
}

addEventListener("message", async ({ data }: MessageEvent<Order>) =>
  postMessage(await draw(data).catch(causeOf)),
);
