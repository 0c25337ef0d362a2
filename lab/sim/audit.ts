/** Follows the kernels' routes between every two nodes, as packets would. */

import { at } from "../../daemon/model/lists.ts";
import { LEAST_USEFUL, PERFECT } from "../../daemon/wire/quality.ts";
import type { RadioLink } from "../scenario/scenario.ts";
import type { Machine } from "./machine.ts";
import type { Simulation } from "./simulation.ts";

export interface Audit {
  /** Ordered pairs of running nodes that usable links connect. */
  pairs: number;
  unreachable: number;
  looping: number;
}

type Fate = "arrives" | "lost" | "loops";

function isUsable(simulation: Simulation, link: RadioLink): boolean {
  const receiver = simulation.receiverOf(link);
  const [from, to] = [
    at(simulation.scenario.radios, link.from),
    at(simulation.scenario.radios, link.to),
  ];
  const multipliers = receiver.router?.config.interface.find(
    ({ name }) => name === to.name,
  )?.link_multipliers;
  const share =
    (1 - link.loss) * (multipliers?.[at(from.addresses, 0)] ?? multipliers?.default ?? 1);
  return receiver.router !== undefined && Math.round(share * PERFECT) >= LEAST_USEFUL;
}

function islands(simulation: Simulation): Set<Machine>[] {
  const unvisited = new Set(simulation.machines.filter(({ router }) => router !== undefined));
  const found: Set<Machine>[] = [];
  for (const first of unvisited) {
    const island = new Set([first]);
    for (const machine of island) {
      unvisited.delete(machine);
      for (const link of machine.node.radios.flatMap(({ id }) =>
        at(simulation.air.linksFrom, id),
      )) {
        const back = at(simulation.air.linksFrom, link.to).find(({ to }) => to === link.from);
        if (back && isUsable(simulation, link) && isUsable(simulation, back))
          island.add(simulation.receiverOf(link));
      }
    }
    found.push(island);
  }
  return found;
}

function fatesToward(simulation: Simulation, target: Machine): (source: Machine) => Fate {
  const fates = new Map<Machine, Fate>([[target, "arrives"]]);
  const { address } = target.node;
  const next = (machine: Machine): Machine | undefined => {
    // Falling back on a default route is not a way to a node.
    if (machine.kernel.hostRoute(address) === undefined) return undefined;
    const links = machine.kernel
      .linksToward(address)
      .map((hop) => simulation.radioLink(machine, hop));
    return links[0] &&
      links.every((link) => link && link.loss < 1 && simulation.air.tuners.carries(link))
      ? simulation.receiverOf(links[0])
      : undefined;
  };
  return (source) => {
    const trail = new Set<Machine>();
    let machine: Machine | undefined = source;
    while (machine !== undefined && !fates.has(machine) && !trail.has(machine)) {
      trail.add(machine);
      machine = next(machine);
    }
    const fate = machine === undefined ? "lost" : (fates.get(machine) ?? "loops");
    for (const passed of trail) fates.set(passed, fate);
    return fate;
  };
}

export function audit(simulation: Simulation): Audit {
  const result: Audit = { pairs: 0, unreachable: 0, looping: 0 };
  for (const island of islands(simulation)) {
    for (const target of island) {
      const fateOf = fatesToward(simulation, target);
      const fates = [...island].filter((source) => source !== target).map(fateOf);
      result.pairs += fates.length;
      result.unreachable += fates.filter((fate) => fate === "lost").length;
      result.looping += fates.filter((fate) => fate === "loops").length;
    }
  }
  return result;
}
