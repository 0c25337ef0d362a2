/** The rows of `braid show capacity`, and the answer to `braid capacity`. */
import * as z from "zod/mini";
import type { CapacityRow, DomainRow, WhatIfDocument } from "../documents/capacity.ts";
import { rounded } from "../documents/views.ts";
import { capacityOf, type Resource } from "../model/capacity.ts";
import { sum } from "../model/lists.ts";
import { INTERFERENCE_KINDS, type Mesh, type NodeId } from "../model/mesh.ts";
import { gatewaysOf } from "../model/routes.ts";
import { BadQuestion, variantsOf } from "../model/what-if.ts";

const DOMAINS_SHOWN = 10;

const nodes = z.optional(z.array(z.string()));

/** The body of `POST /v1/capacity`. */
export const capacityRequest = z.strictObject({
  add_radio: nodes,
  add_gateway: nodes,
  channel: z.optional(z.int()),
  from: z.optional(z.int()),
  on: nodes,
  interference: z.optional(z.enum(INTERFERENCE_KINDS)),
  whole_domains: z.optional(z.boolean()),
});

export type CapacityRequest = z.infer<typeof capacityRequest>;

export function domainRow(
  mesh: Mesh,
  { from, to, channel, links, foreign, utilisation }: Resource,
): DomainRow {
  return {
    from,
    from_name: mesh.nodes.get(from)?.name ?? null,
    to: to ?? null,
    to_name: mesh.nodes.get(to ?? "")?.name ?? null,
    channel: channel ?? null,
    links,
    foreign: rounded(foreign),
    utilisation: rounded(utilisation),
  };
}

export function capacityRow(mesh: Mesh, wholeDomains = false): CapacityRow {
  const { isAssumed, flows, resources, headroom, throughputMbit, jain } = capacityOf(
    mesh,
    wholeDomains ? "domain" : "contention",
  );
  const nameOf = (id: NodeId): string | null => mesh.nodes.get(id)?.name ?? null;
  const domains = resources.slice(0, DOMAINS_SHOWN).map((resource) => domainRow(mesh, resource));
  return {
    nodes: mesh.nodes.size,
    gateways: gatewaysOf(mesh).length,
    interference: mesh.interference.kind,
    demand: isAssumed ? "assumed" : "known",
    demand_mbit: rounded(sum(flows, ({ mbit }) => mbit)),
    headroom: Number.isFinite(headroom) ? rounded(headroom) : null,
    throughput_mbit: rounded(throughputMbit),
    jain: rounded(jain),
    bottleneck: domains[0] ?? null,
    domains,
    flows: flows.map(({ from, to, path, mbit, fairMbit }) => ({
      from,
      from_name: nameOf(from),
      to,
      to_name: nameOf(to),
      hops: path.length > 0 ? path.length - 1 : null,
      demand_mbit: rounded(mbit),
      fair_mbit: rounded(fairMbit),
    })),
  };
}

/** `pause` is awaited between evaluations, so that a daemon can go on with its work. Throws a BadQuestion. */
export async function answerWhatIf(
  given: Mesh,
  request: CapacityRequest,
  pause: () => Promise<void>,
): Promise<WhatIfDocument> {
  const {
    add_radio: addRadio = [],
    add_gateway: addGateway = [],
    channel: to,
    from,
    on = [],
  } = request;
  if ((to === undefined) !== (from === undefined) || (to === undefined && on.length > 0))
    throw new BadQuestion("another channel needs both --channel and --from");
  const mesh = {
    ...given,
    interference: { ...given.interference, kind: request.interference ?? given.interference.kind },
  };
  const move = to === undefined || from === undefined ? undefined : { from, to, on };
  let best: WhatIfDocument["what_if"] = null;
  for (const { mesh: variant, changes } of variantsOf(mesh, { addRadio, addGateway, move })) {
    if (changes.length === 0) break;
    const row = { ...capacityRow(variant, request.whole_domains), changes };
    if (row.throughput_mbit > (best?.throughput_mbit ?? -1)) best = row;
    await pause();
  }
  return { ...capacityRow(mesh, request.whole_domains), what_if: best };
}
