import type { Flow } from "../host/packet-path.ts";

/** The bytes that each flow has gained between two looks at the flow table. */
export class FlowGrowth {
  #counters: Map<string, number> | undefined;

  /** The first look only sets the counters: they may be from before a restart. */
  since(flows: readonly Flow[]): [Flow, number][] {
    const before = this.#counters;
    const counters = new Map<string, number>();
    this.#counters = counters;
    return flows.flatMap((flow): [Flow, number][] => {
      const name = `${flow.protocol} ${flow.source} ${flow.sourcePort} ${flow.destination} ${flow.destinationPort}`;
      counters.set(name, flow.bytes);
      const earlier = before?.get(name) ?? 0;
      return before === undefined || flow.bytes === earlier
        ? []
        : [[flow, flow.bytes - (flow.bytes > earlier ? earlier : 0)]];
    });
  }
}
