import type { Flow } from "../host/packet-path.ts";

/** The bytes that each flow has gained between two looks at the flow table. */
export class FlowGrowth {
  #before: Map<string, number> | undefined;
  #counters: Map<string, number> | undefined;

  beginLook(): void {
    [this.#before, this.#counters] = [this.#counters, new Map()];
  }

  /** The first look only sets the counters: they may be from before a restart. */
  of({ protocol, source, sourcePort, destination, destinationPort, bytes }: Flow): number {
    const name = [protocol, source, sourcePort, destination, destinationPort].join();
    this.#counters?.set(name, bytes);
    if (this.#before === undefined) return 0;
    const earlier = this.#before.get(name) ?? 0;
    return bytes - (bytes >= earlier ? earlier : 0);
  }
}
