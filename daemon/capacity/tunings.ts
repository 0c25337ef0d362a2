/** Which channels each link is on, by the nodes' reports. */
import type { Tuning } from "../host/radios.ts";
import type { Address } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import type { Tunings } from "../routing/hop-graph.ts";
import { AIR_TOPIC, decodeReport } from "./report.ts";

const tuningsByPayload = new WeakMap<Uint8Array, Map<Address, Tuning[]>>();

function tuningsIn(payload: Uint8Array): Map<Address, Tuning[]> {
  const known = tuningsByPayload.get(payload);
  if (known !== undefined) return known;
  const tunings = new Map<Address, Tuning[]>();
  for (const { channel, widthMhz, role, links } of decodeReport(payload)?.radios ?? [])
    for (const { neighbour } of channel && role !== "exclusive control" ? links : [])
      tunings.set(neighbour, [
        ...(tunings.get(neighbour) ?? []),
        { channel: channel ?? 0, widthMhz },
      ]);
  tuningsByPayload.set(payload, tunings);
  return tunings;
}

/** Only the first family carries reports, and they name a node's address in the second. */
export function reportedTunings({ topology }: OlsrInstance, isForSecondFamily: boolean): Tunings {
  const payloadOf = (node: Address): Uint8Array | undefined =>
    topology.records.get(node)?.notice(AIR_TOPIC)?.payload;
  const tuningsOf: Tunings = (node) => {
    const payload = payloadOf(node);
    return payload && tuningsIn(payload);
  };
  if (!isForSecondFamily) return tuningsOf;
  const aliasOf = (node: Address): Address => {
    const payload = payloadOf(node);
    return (payload && decodeReport(payload)?.alias) ?? node;
  };
  const mains = new Map([...topology.records.keys()].map((node) => [aliasOf(node), node]));
  return (alias) =>
    new Map(
      [...(tuningsOf(mains.get(alias) ?? alias) ?? [])].map(([to, list]) => [aliasOf(to), list]),
    );
}
