/**
 * Köbel's (2015) table evaluator, on the whole mesh's radios: whether some moves keep it connected,
 * who must agree to them, which links must prove themselves afterwards, and what they cost. Pure.
 * Whether a channel is legal, only the radio's own node can say.
 */
import type { Tuning } from "../host/radios.ts";
import {
  bandOf,
  coveredChannels,
  describeTuning,
  isRest,
  isSameTuning,
} from "../model/channels.ts";
import type { Address } from "../net/address.ts";
import type { MappedRadio, NodeRadios, Part } from "./messages.ts";

/** A link beyond this ETX may fail on any channel, so a change depends on it only if it must. */
const WEAK_ETX = 4;

/** Moving a gateway's radio costs this much more, and the surcharge halves with each hop. */
const GATEWAY_SURCHARGE = 3;

export interface MeshNode extends NodeRadios {
  /** ETX, by neighbour. */
  links: ReadonlyMap<Address, number>;
  runsBraid: boolean;
  isGateway: boolean;
  /** Its name, or else its address. */
  label: string;
}

/** All reachable nodes. */
export type MeshMap = ReadonlyMap<Address, MeshNode>;

export interface Move {
  node: Address;
  radio: string;
  to: Tuning;
}

export interface Plan {
  moves: (Move & { from: Tuning })[];
  /** For each node that must agree. */
  parts: Map<Address, Part>;
  /** Neighbours that will reach each other only through others. */
  parted: [Address, Address][];
  /** What one of a node's radios costs to move, while it is idle. */
  costs: Map<Address, number>;
  /** Each cell that is touched moves whole, within its band and at its width. */
  movesWholeCells: boolean;
}

export class Refusal extends Error {}

/** On one channel; or, as fixed radios, on channels that each other's switchable ones visit. */
function canMeet(
  ...[[a, here], [b, there]]: [[MappedRadio, Tuning | undefined], [MappedRadio, Tuning | undefined]]
): boolean {
  if (isRest(here) || isRest(there)) return false;
  const visits = ({ switching }: MappedRadio, tuning: Tuning | undefined): boolean =>
    !!switching?.channels.includes(tuning?.channel ?? 0);
  return here?.channel === there?.channel || (visits(a, there) && visits(b, here));
}

/** The radios of `b` that a radio of `a` has a link with. */
export function counterparts(
  map: MeshMap,
  a: Address,
  radio: MappedRadio,
  b: Address,
): MappedRadio[] {
  if (!radio.neighbours.includes(b)) return [];
  return (map.get(b)?.radios ?? []).filter(
    (other) =>
      other.neighbours.includes(a) &&
      (!other.tuning || !radio.tuning || canMeet([radio, radio.tuning], [other, other.tuning])),
  );
}

function checkedMoves(
  map: MeshMap,
  moves: readonly Move[],
): Map<MappedRadio, Plan["moves"][number]> {
  const checked = new Map<MappedRadio, Plan["moves"][number]>();
  for (const move of moves) {
    const node = map.get(move.node);
    if (node === undefined) throw new Refusal(`${move.node} is not within reach`);
    const radio = node.radios.find(({ name }) => name === move.radio);
    const name = `${move.radio} of ${node.label}`;
    if (node.overflows) throw new Refusal(`${node.label} has too many neighbours to move`);
    if (!radio?.tuning)
      throw new Refusal(`braid does not run ${name}; give it a channel in its [[interface]]`);
    if (!coveredChannels(move.to) && !isRest(move.to))
      throw new Refusal(`there is no ${describeTuning(move.to)}`);
    if (checked.has(radio)) throw new Refusal(`${name} is to move twice`);
    if (isSameTuning(radio.tuning, move.to)) continue;
    if (radio.isControl) throw new Refusal(`${name} is on the control channel, which never moves`);
    checked.set(radio, { ...move, from: radio.tuning });
  }
  if (checked.size === 0) throw new Refusal("no radio would move");
  for (const [radio, { node, to }] of checked) {
    const { radios = [], label } = map.get(node) ?? {};
    if (
      !isRest(to) &&
      radios.some(
        (other) =>
          other !== radio && (checked.get(other)?.to ?? other.tuning)?.channel === to.channel,
      )
    )
      throw new Refusal(`${label} would have two radios on channel ${to.channel}`);
  }
  return checked;
}

/** Each node that `from` reaches, with the node before it, nearest first. */
function explore(
  from: readonly Address[],
  next: (node: Address) => Iterable<Address>,
  goal?: Address,
): Map<Address, Address | undefined> {
  const before = new Map<Address, Address | undefined>(from.map((node) => [node, undefined]));
  for (const node of before.keys()) {
    if (node === goal) break;
    for (const other of next(node)) if (!before.has(other)) before.set(other, node);
  }
  return before;
}

function costsOf(map: MeshMap): Map<Address, number> {
  const gateways = [...map].filter(([, { isGateway }]) => isGateway).map(([address]) => address);
  const surcharges = new Map<Address, number>();
  for (const [node, before] of explore(gateways, (each) => map.get(each)?.links.keys() ?? []))
    surcharges.set(
      node,
      before === undefined ? GATEWAY_SURCHARGE : (surcharges.get(before) ?? 0) / 2,
    );
  return new Map([...map.keys()].map((node) => [node, 1 + (surcharges.get(node) ?? 0)]));
}

function pairName(a: Address, b: Address): string {
  return a < b ? `${a} ${b}` : `${b} ${a}`;
}

function addOnce(list: Address[] | undefined, address: Address): void {
  if (!list?.includes(address)) list?.push(address);
}

/** Two neighbours of which at least one moves. */
interface Pair {
  ends: [Address, Address];
  /** A link between two radios that stay. */
  hasUntouched: boolean;
  /** Their radios that will share a channel; `isCarried` if they have a link now. */
  meetings: { radios: [MappedRadio, MappedRadio]; isCarried: boolean }[];
  isProven: boolean;
}

class Evaluation {
  readonly parts = new Map<Address, Part>();
  readonly parted: Plan["parted"] = [];
  readonly moving: ReturnType<typeof checkedMoves>;
  readonly #map: MeshMap;
  readonly #pairs = new Map<string, Pair>();

  constructor(map: MeshMap, moves: readonly Move[]) {
    this.#map = map;
    this.moving = checkedMoves(map, moves);
    for (const [radio, { node, from, to }] of this.moving) {
      this.#part(node)?.moves.push({ radio: radio.name, from, to, partners: [] });
      for (const neighbour of radio.neighbours) {
        addOnce(this.#part(neighbour)?.leaving, radio.address);
        if (radio.switching) this.#part(neighbour)?.follows.push({ node, channel: to.channel });
      }
      for (const neighbour of map.get(node)?.radios.flatMap(({ neighbours }) => neighbours) ?? [])
        this.#pairs.set(pairName(node, neighbour), this.#pairOf(node, neighbour));
    }
    for (const pair of this.#pairs.values()) {
      const [a, b] = pair.ends;
      if ((map.get(a)?.links.get(b) ?? Number.POSITIVE_INFINITY) <= WEAK_ETX)
        this.#requireProof(pair);
    }
    for (const pair of this.#pairs.values()) this.#keepTogether(pair);
  }

  /** Undefined for a node that cannot be asked. */
  #part(node: Address): Part | undefined {
    if (this.#map.get(node)?.runsBraid && !this.parts.has(node))
      this.parts.set(node, { moves: [], leaving: [], reliedOn: [], follows: [] });
    return this.parts.get(node);
  }

  #pairOf(a: Address, b: Address): Pair {
    const [ours = [], theirs = []] = [a, b].map((node) => this.#map.get(node)?.radios);
    const after = (radio: MappedRadio): [MappedRadio, Tuning | undefined] => [
      radio,
      this.moving.get(radio)?.to ?? radio.tuning,
    ];
    const stays = (radio: MappedRadio): boolean => !this.moving.has(radio);
    const hasUntouched = ours.some(
      (radio) =>
        stays(radio) &&
        radio.neighbours.includes(b) &&
        (theirs.every(stays) || counterparts(this.#map, a, radio, b).some(stays)),
    );
    const meetings = ours.flatMap((radio) =>
      theirs
        .filter((other) => !(stays(radio) && stays(other)) && canMeet(after(radio), after(other)))
        .map((other): Pair["meetings"][number] => ({
          radios: [radio, other],
          isCarried: counterparts(this.#map, a, radio, b).includes(other),
        })),
    );
    return { ends: [a, b], hasUntouched, meetings, isProven: false };
  }

  /** A link that they have must come through. One that they only might get is tried for want of another. */
  #requireProof(pair: Pair): void {
    const carried = pair.meetings.filter(({ isCarried }) => isCarried);
    const required = carried.length > 0 || pair.hasUntouched ? carried : pair.meetings.slice(0, 1);
    for (const { radios } of required) {
      for (const radio of radios) {
        const { node } = this.moving.get(radio) ?? {};
        const move = node && this.parts.get(node)?.moves.find((each) => each.radio === radio.name);
        const partner = pair.ends[node === pair.ends[0] ? 1 : 0];
        if (move) addOnce(move.partners, partner);
        this.#part(partner);
      }
      pair.isProven = true;
    }
  }

  #keepTogether(pair: Pair): void {
    const [a, b] = pair.ends;
    if (pair.isProven) return;
    if (pair.hasUntouched) {
      const losesLink = this.#map
        .get(a)
        ?.radios.some(
          (radio) =>
            radio.neighbours.includes(b) &&
            [radio, ...counterparts(this.#map, a, radio, b)].some((each) => this.moving.has(each)),
        );
      if (losesLink) this.#relyOn(a, b);
      return;
    }
    const [near, far] = [a, b].map((node) => this.#map.get(node)?.label ?? node);
    if (!this.#map.get(b)?.runsBraid)
      throw new Refusal(`${far} does not run braid, and would lose its link to ${near}`);
    if (this.#relyOnDetour(a, b)) {
      if (pair.meetings.length === 0) this.parted.push([a, b]);
      return;
    }
    this.#requireProof(pair);
    if (!pair.isProven)
      throw new Refusal(`${far} would be cut off from ${near}; move its radio too`);
  }

  /** Everyone on the way must agree, so that no other change takes that way apart meanwhile. */
  #relyOnDetour(a: Address, b: Address): boolean {
    const worstEtx = Math.max(WEAK_ETX, this.#map.get(a)?.links.get(b) ?? 0);
    const lasting = (node: Address): Address[] =>
      [...(this.#map.get(node)?.links.keys() ?? [])].filter((other) => {
        if ((this.#map.get(node)?.links.get(other) ?? 0) > worstEtx) return false;
        const pair = this.#pairs.get(pairName(node, other));
        if (pair !== undefined) return pair.hasUntouched || pair.isProven;
        // A mover's link that its notice has yet to list may be on any of its radios.
        return [node, other].every((end) => !this.parts.get(end)?.moves.length);
      });
    const before = explore([a], lasting, b);
    if (!before.has(b)) return false;
    for (
      let node = b, previous = before.get(b);
      previous !== undefined;
      node = previous, previous = before.get(node)
    )
      if (!this.#pairs.get(pairName(node, previous))?.isProven) this.#relyOn(node, previous);
    return true;
  }

  #relyOn(a: Address, b: Address): void {
    addOnce(this.#part(a)?.reliedOn, b);
    addOnce(this.#part(b)?.reliedOn, a);
  }
}

/** Throws a Refusal that says why not. */
export function evaluate(map: MeshMap, moves: readonly Move[]): Plan {
  const { moving, parts, parted } = new Evaluation(map, moves);
  const movesWholeCells = [...moving].every(
    ([radio, { node, from, to }]) =>
      !radio.switching &&
      !isRest(from) &&
      !isRest(to) &&
      bandOf(from.channel) === bandOf(to.channel) &&
      from.widthMhz === to.widthMhz &&
      radio.neighbours.every((neighbour) => {
        const others = counterparts(map, node, radio, neighbour);
        return (
          others.length > 0 && others.every((other) => isSameTuning(moving.get(other)?.to, to))
        );
      }),
  );
  return { moves: [...moving.values()], parts, parted, costs: costsOf(map), movesWholeCells };
}
