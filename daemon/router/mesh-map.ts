/** What this node says of its radios, and the map that all nodes' notices make. */

import type { Address } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import type { MeshMap, MeshNode } from "../radio/evaluator.ts";
import { decodeRadios, type MappedRadio, RADIOS_TOPIC, type Switching } from "../radio/messages.ts";
import type { Contact, Surroundings } from "../radio/surroundings.ts";
import { linksOf } from "../routing/graph.ts";
import { offersInternet } from "../wire/hna.ts";
import type { FamilyRouter } from "./family-router.ts";

export function ownRadios(
  around: Surroundings,
  family: FamilyRouter,
  switching: Switching | undefined,
): MappedRadio[] {
  const links = around.contacts().map(({ link }) => link);
  const names = new Set([...around.radios, ...family.transmitter.ports].map(({ name }) => name));
  return [...names].sort().map((name) => {
    const port = family.transmitter.ports.find((each) => each.name === name);
    const managed = around.radios.find((each) => each.name === name);
    const tuning = managed && around.keeper.choiceFor(managed).tuning;
    return {
      name,
      tuning: managed && tuning && around.keeper.fitting(name) ? tuning : undefined,
      // An IBSS interface has no carrier, and so no port, until it has met someone.
      address: port?.address ?? family.olsr.address,
      neighbours: [
        ...new Set(links.filter((link) => link.port === port).map(({ neighbour }) => neighbour)),
      ],
      isControl: managed?.isControl ?? false,
      switching: managed?.switching && switching,
    };
  });
}

export function meshMap(
  family: FamilyRouter,
  own: MappedRadio[],
  nameOf: (node: Address) => string | null,
  nowMs: number,
): MeshMap {
  const { olsr, table } = family;
  const notices = family.noticesOfOthers(RADIOS_TOPIC);
  const map = new Map<Address, MeshNode>();
  for (const node of [olsr.address, ...table.paths.keys()]) {
    const notice = notices.get(node);
    const isSelf = node === olsr.address;
    const edges = linksOf(olsr, node, nowMs).map(
      ({ to, quality }) => [to, quality?.cost ?? 1] as const,
    );
    map.set(node, {
      radios: isSelf ? own : [],
      overflows: false,
      ...(notice && decodeRadios(notice)),
      links: new Map(edges.filter(([, cost]) => Number.isFinite(cost))),
      runsBraid: isSelf || table.runsBraid(node),
      isGateway:
        table.filter.acceptsGateway(node) &&
        (olsr.topology.records.get(node)?.networks.some(offersInternet) ?? false),
      label: nameOf(node) ?? node,
    });
  }
  return map;
}

export function neighbourRadios(family: FamilyRouter | undefined): Map<Address, MappedRadio[]> {
  const neighbours = [...(family?.olsr.neighbourhood.neighbours.keys() ?? [])];
  return new Map(
    neighbours.map((node) => {
      const notice = family?.noticeOf(node, RADIOS_TOPIC);
      return [node, (notice && decodeRadios(notice))?.radios ?? []];
    }),
  );
}

/** The usable links, each pair of radios once. Only the first family's can be asked to move. */
export function contactsOf([first, second]: readonly FamilyRouter[], nowMs: number): Contact[] {
  const usable = (family: FamilyRouter | undefined): Link[] =>
    family?.olsr.neighbourhood.links.filter((link) => Number.isFinite(link.cost(nowMs))) ?? [];
  const contacts = usable(first).map((link) => ({ link, isPeer: !!first?.isPeer(link) }));
  const isTwin = (link: Link): boolean =>
    contacts.some(
      ({ link: other }) =>
        other.port.name === link.port.name &&
        (link.measurement ? other.measurement === link.measurement : !!second?.isPeer(link)),
    );
  return [
    ...contacts,
    ...usable(second)
      .filter((link) => !isTwin(link))
      .map((link) => ({ link, isPeer: false })),
  ];
}
