/**
 * Whether this node can be relied on to route by AODV. A firewall that lets OLSR through need not know
 * AODV's port, so the node must first have heard both a broadcast and a unicast on it. And if discoveries
 * keep failing for a node that link state says is there, it steps back, for longer each time.
 */
import type { NodeAddress } from "../../daemon/plugin/contract.ts";

/** A dead node has left the link state by then. */
const FAILING_MS = 10_000;
const FORGOTTEN_MS = 60_000;
const STEP_BACK_MS = { first: 300_000, longest: 86_400_000 };

export class Readiness {
  readonly #heard = new Set<boolean>();
  readonly #failures = new Map<NodeAddress, { firstMs: number; lastMs: number }>();
  #steppedBack: { node: NodeAddress; forMs: number; untilMs: number } | undefined;

  get hasHeard(): boolean {
    return this.#heard.size === 2;
  }

  noteHeard(wasBroadcast: boolean): void {
    this.#heard.add(wasBroadcast);
  }

  noteDiscovery(node: NodeAddress, isFound: boolean, nowMs: number): void {
    for (const [each, { lastMs }] of this.#failures)
      if (nowMs - lastMs > FORGOTTEN_MS || (isFound && each === node)) this.#failures.delete(each);
    if (isFound) return;
    const firstMs = this.#failures.get(node)?.firstMs ?? nowMs;
    this.#failures.set(node, { firstMs, lastMs: nowMs });
    if (nowMs - firstMs < FAILING_MS || nowMs < (this.#steppedBack?.untilMs ?? 0)) return;
    const { untilMs = 0, forMs: lastMs = 0 } = this.#steppedBack ?? {};
    const forMs = Math.min(
      nowMs - untilMs < lastMs ? 2 * lastMs : STEP_BACK_MS.first,
      STEP_BACK_MS.longest,
    );
    this.#steppedBack = { node, forMs, untilMs: nowMs + forMs };
  }

  whyNot(nowMs: number): string | undefined {
    if (!this.hasHeard)
      return "no neighbour has answered on UDP port 654; see that it runs AODV, and the firewall";
    const { node, untilMs = 0 } = this.#steppedBack ?? {};
    return nowMs < untilMs ? `discoveries of ${node} keep failing` : undefined;
  }
}
