/** The link set and the neighbour set: what HELLOs teach us, and what ours must say. */
import { isFull, type Log } from "../host/log.ts";
import type { Address } from "../net/address.ts";
import type { Hello, HelloEntry, NeighbourType } from "../wire/hello.ts";
import type { Message } from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import { Link } from "./link.ts";
import { Neighbour } from "./neighbour.ts";
import { type Candidate, chooseRelays } from "./relays.ts";
import type { OlsrSettings } from "./settings.ts";

const MAX_LINKS = 2048;

/** Behind all neighbours together. 300 nodes that all hear each other have 90,000. */
const MAX_TWO_HOP = 131_072;

/** By then a link that works is symmetric. */
const PROBATION_MS = 10_000;

/** For so many HELLOs, the other interfaces say that a neighbour has gone with its own. */
const DEPARTED_HELLOS = 3;

export interface Sender {
  port: Port;
  address: Address;
  packetSequence: number;
  isSigned: boolean;
}

export type HelloOutcome = "new-link" | "changed" | "unchanged" | "ignored" | "full";

export class Neighbourhood {
  readonly neighbours = new Map<Address, Neighbour>();
  readonly #links = new Set<Link>();
  readonly #byPort = new Map<Port, Map<Address, Link>>();
  readonly #departed = new Map<Address, number>();
  readonly #settings: OlsrSettings;
  readonly #isOurs: (address: Address) => boolean;
  readonly #log: Log;
  /** Counted anew at each expiry. */
  #twoHopCount = 0;

  constructor(settings: OlsrSettings, isOurs: (address: Address) => boolean, log: Log) {
    this.#log = log;
    this.#settings = settings;
    this.#isOurs = isOurs;
  }

  get links(): Link[] {
    return [...this.#links.values()];
  }

  link(port: Port, remote: Address): Link | undefined {
    return this.#byPort.get(port)?.get(remote);
  }

  /** The symmetric neighbour that speaks from this address, if there is one. */
  symmetricSender(sender: Sender, nowMs: number): Neighbour | undefined {
    const link = this.link(sender.port, sender.address);
    const neighbour = link && this.neighbours.get(link.neighbour);
    return neighbour?.isSymmetric(nowMs) ? neighbour : undefined;
  }

  noteHello(sender: Sender, message: Message, hello: Hello, nowMs: number): HelloOutcome {
    let known = this.link(sender.port, sender.address);
    if (known !== undefined && known.neighbour !== message.originator) {
      this.#forget(known);
      known = undefined;
    }
    // A braid node beside a plain one says everything twice.
    if (!hello.withQuality && known?.isPlain(nowMs) === false) return "ignored";
    if (known === undefined && !this.#makeRoom(nowMs)) return "full";

    const neighbour = this.neighbours.get(message.originator) ?? new Neighbour(message.originator);
    const link = known ?? this.#addLink(sender, neighbour, nowMs);
    const costBefore = link.cost(nowMs);
    const statusBefore = link.status(nowMs);
    link.noteHello(hello, message.validityMs, nowMs);
    const hasRoom = (): boolean =>
      !isFull(this.#log, "two-hop neighbours", this.#twoHopCount++, MAX_TWO_HOP);
    const reachChanged =
      neighbour.isSymmetric(nowMs) &&
      neighbour.noteHello(hello, nowMs, nowMs + message.validityMs, {
        isOurs: this.#isOurs,
        hasRoom,
      });
    if (known === undefined) return "new-link";
    const linkChanged = costBefore !== link.cost(nowMs) || statusBefore !== link.status(nowMs);
    return reachChanged || linkChanged ? "changed" : "unchanged";
  }

  /** §13: the interface is gone, and its links with it. */
  dropPort(port: Port, nowMs: number): void {
    for (const link of this.#byPort.get(port)?.values() ?? []) {
      this.#forget(link);
      if (!this.neighbours.has(link.neighbour) && this.#departed.size < MAX_LINKS)
        this.#departed.set(
          link.neighbour,
          nowMs + DEPARTED_HELLOS * this.#settings.helloIntervalMs,
        );
    }
    this.#byPort.delete(port);
  }

  /** True if the two-hop neighbourhood shrank. */
  expire(nowMs: number): boolean {
    for (const link of this.#links.values()) {
      link.noteTime(nowMs);
      if (link.isForgotten(nowMs)) this.#forget(link);
    }
    for (const [address, untilMs] of this.#departed)
      if (nowMs >= untilMs) this.#departed.delete(address);
    let shrank = false;
    this.#twoHopCount = 0;
    for (const neighbour of this.neighbours.values()) {
      shrank = neighbour.expire(nowMs) || shrank;
      this.#twoHopCount += neighbour.twoHop.size;
    }
    return shrank;
  }

  /** True if the choice changed. `mainAddresses` maps aliases to their nodes. */
  chooseRelays(mainAddresses: ReadonlyMap<Address, Address>, nowMs: number): boolean {
    const neighbourAt = new Map(this.links.map((link) => [link.remote, link.neighbour]));
    const candidates: Candidate[] = [];
    for (const neighbour of this.neighbours.values()) {
      const cost = neighbour.bestLink(nowMs)?.cost(nowMs);
      if (cost === undefined) continue;
      const reaches = new Map<Address, number>();
      for (const [address, twoHop] of neighbour.twoHop) {
        const node = neighbourAt.get(address) ?? mainAddresses.get(address) ?? address;
        reaches.set(node, Math.min(twoHop.cost, reaches.get(node) ?? twoHop.cost));
      }
      const { address, willingness } = neighbour;
      candidates.push({ address, willingness, cost, reaches });
    }
    const relays = chooseRelays(candidates, this.#settings.relayCoverage);
    let changed = false;
    for (const neighbour of this.neighbours.values()) {
      changed ||= neighbour.isRelay !== relays.has(neighbour.address);
      neighbour.isRelay = relays.has(neighbour.address);
    }
    return changed;
  }

  /** §6.2: the links on this interface, and the neighbours that have none there. */
  helloEntries(port: Port, nowMs: number): HelloEntry[] {
    const present = [...this.neighbours.values()].flatMap((neighbour): HelloEntry[] => {
      const type = neighbourType(neighbour, nowMs);
      const entries: HelloEntry[] = [];
      for (const link of neighbour.links) {
        const status = link.status(nowMs);
        if (link.port !== port || status === "pending") continue;
        const quality = link.quality(nowMs);
        entries.push({ address: link.remote, link: status, neighbour: type, quality });
      }
      if (entries.length > 0) return entries;
      const quality = neighbour.bestLink(nowMs)?.quality(nowMs);
      return [{ address: neighbour.address, link: "unspecified", neighbour: type, quality }];
    });
    for (const address of this.#departed.keys())
      present.push({ address, link: "unspecified", neighbour: "none", quality: undefined });
    return present;
  }

  /** A link that works only one way makes way, or such links could keep a real neighbour out. */
  #makeRoom(nowMs: number): boolean {
    if (!isFull(this.#log, "links", this.#links.size, MAX_LINKS)) return true;
    const spare = this.links.find(
      (link) => nowMs - link.firstHeardMs > PROBATION_MS && link.status(nowMs) !== "symmetric",
    );
    if (spare) this.#forget(spare);
    return spare !== undefined;
  }

  #addLink(sender: Sender, neighbour: Neighbour, nowMs: number): Link {
    const ends = { port: sender.port, remote: sender.address, neighbour: neighbour.address };
    const link = new Link(ends, this.#settings, sender.packetSequence, nowMs);
    this.#links.add(link);
    this.#byPort.set(link.port, (this.#byPort.get(link.port) ?? new Map()).set(link.remote, link));
    this.neighbours.set(neighbour.address, neighbour);
    this.#departed.delete(neighbour.address);
    neighbour.links.add(link);
    return link;
  }

  #forget(link: Link): void {
    this.#links.delete(link);
    this.#byPort.get(link.port)?.delete(link.remote);
    const neighbour = this.neighbours.get(link.neighbour);
    neighbour?.links.delete(link);
    if (neighbour?.links.size === 0) this.neighbours.delete(link.neighbour);
  }
}

function neighbourType(neighbour: Neighbour, nowMs: number): NeighbourType {
  if (!neighbour.isSymmetric(nowMs)) return "none";
  return neighbour.isRelay ? "relay" : "symmetric";
}
