/** Keeps simulated links in use, as fast failure looks only at those. */
import { at } from "../../daemon/model/lists.ts";
import type { Simulation } from "./simulation.ts";

const INTERVAL_MS = 20;

export interface Stream {
  sent: number;
  arrived: number;
}

/** Full-size packets from one node to another, from now on. */
export function startStream(simulation: Simulation, from: string, to: string): Stream {
  const stream: Stream = { sent: 0, arrived: 0 };
  const send = (): void => {
    stream.sent++;
    simulation.carry(
      simulation.machine(from),
      simulation.machine(to).node.address,
      1500,
      () => stream.arrived++,
    );
    simulation.clock.after(INTERVAL_MS, send);
  };
  send();
  return stream;
}

/**
 * What an unshaped flood does to the first radio's queue, from now on: it fills within a third of
 * a second, and then holds each frame for 300 ms and drops half of them.
 */
export function saturate(simulation: Simulation): void {
  const link = at(at(simulation.air.linksFrom, 0), 0);
  simulation.air.unicastAttempts = 1;
  const fill = (): void => {
    link.delayMs += 10;
    if (link.delayMs < 300) simulation.clock.after(10, fill);
    else link.loss = 0.5;
  };
  fill();
}

export function linksDeclaredDead(simulation: Simulation): number {
  return simulation.machines
    .flatMap(({ logs }) => logs)
    .filter(({ message }) => message === "link down").length;
}
