/** What must hold in any mesh that has been left in peace. */
import { at } from "../../daemon/model/lists.ts";
import { audit } from "./audit.ts";
import type { Machine } from "./machine.ts";
import { isConnected } from "./settling.ts";
import type { Simulation } from "./simulation.ts";

/** Each label leads, at the next hop, to the same endpoint. */
function strayLabel(simulation: Simulation, machine: Machine): string | undefined {
  const { kernel, node } = machine;
  for (const { bundle, out, binding } of kernel.packetPath.labels.items.values()) {
    const [hop] = bundle && out > 0 && binding ? kernel.linksOf(bundle) : [];
    const link = hop && simulation.radioLink(machine, hop);
    if (link === undefined) continue;
    const next = simulation.receiverOf(link);
    const there = [...next.kernel.packetPath.labels.items.values()].find(
      ({ label }) => label === out,
    )?.binding?.endpoint;
    if (there !== binding?.endpoint)
      return `${node.name} sends ${binding?.endpoint} by a label that ${next.node.name} has for ${there}`;
  }
  return undefined;
}

function strayRadio({ air }: Simulation, { router, node }: Machine): string | undefined {
  const control = router?.radios;
  if (control?.participant.isEngaged || control?.assignment.excursion)
    return `${node.name} is changing channels, or searching`;
  for (const radio of control?.managed ?? []) {
    const id = node.radios.find(({ name }) => name === radio.name)?.id ?? -1;
    const [wanted, found] = [
      control?.keeper.choiceFor(radio).tuning.channel,
      at(air.tuners.states, id).tuning?.channel ?? 0,
    ];
    if (wanted !== found)
      return `${radio.name} of ${node.name} is on ${found}, and not on ${wanted}`;
  }
  return undefined;
}

function failedPlugin({ router, node }: Machine): string | undefined {
  const failed = router?.plugins.instances.find(({ failure }) => failure);
  return failed && `${failed.name} has failed on ${node.name}: ${failed.failure}`;
}

/** The first that does not, or undefined. */
export function violationIn(simulation: Simulation): string | undefined {
  const { unreachable, looping } = audit(simulation);
  if (looping > 0) return `${looping} pairs loop`;
  if (unreachable > 0) return `${unreachable} pairs have no working route`;
  if (simulation.scenario.isTunable && !isConnected(simulation))
    return "the channels leave the mesh in parts";
  return simulation.machines
    .filter(({ router }) => router)
    .map(
      (machine) =>
        failedPlugin(machine) ?? strayLabel(simulation, machine) ?? strayRadio(simulation, machine),
    )
    .find(Boolean);
}
