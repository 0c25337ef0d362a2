/** OLSR for one address family: puts the parts together, and tells the rest of braid of changes. */

import type { Host } from "../host/host.ts";
import { WarnOnce } from "../host/log.ts";
import type { Address } from "../net/address.ts";
import type { Keyring } from "../security/keyring.ts";
import { Alarm } from "../timing/alarm.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { type Extension, encodeEnvelope, type Greeting } from "../wire/envelope.ts";
import type { Hello } from "../wire/hello.ts";
import type { Message } from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import type { ControlTraffic } from "../wire/traffic.ts";
import { Advertiser, type Offer } from "./advertiser.ts";
import { type Content, decodeContent, isAdvertisement, isNeighbourly } from "./content.ts";
import { Greeter } from "./greeter.ts";
import type { Link } from "./link.ts";
import { LinkWatch } from "./link-watch.ts";
import { NamesakeWatch } from "./namesake.ts";
import type { Neighbour } from "./neighbour.ts";
import { Neighbourhood, type Sender } from "./neighbourhood.ts";
import type { Acceptance } from "./node-record.ts";
import { Receiver, type Way } from "./receiver.ts";
import { Repairer } from "./repair.ts";
import type { OlsrSettings } from "./settings.ts";
import { Topology } from "./topology.ts";
import { Transmitter } from "./transmitter.ts";

const TICK_MS = 500;

/** Where nothing has happened for a while and no HELLO is late, one look for each HELLO is enough.
 * While those looks find nothing new, the parts above are told only now and then. */
const CALM = { afterMs: 10_000, longestTickMs: 2000, longestSilenceMs: 20_000 };
const REVIEW_PACE: Pace = { delayMs: 2, gapMs: 10, burst: 30, sustainedGapMs: 100 };

/** Word of unsigned routing is hurried on, unless it is about to lapse. */
const NEWS_FROM_S = 60;

export interface OlsrEvents {
  /** The links were looked over; their costs and members may have moved. */
  linksReviewed(): void;
  /** Something that routes depend on has changed. */
  topologyChanged(): void;
  noticesChanged(): void;
  /** What the parts above OLSR have to add to each edition and to each HELLO. */
  paceNotice(): Uint8Array;
  greeting(): Partial<Greeting>;
  /** `port` is undefined for a message that came by IP. */
  neighbourSaid(neighbour: Neighbour, content: Extension, port: Port | undefined): void;
  mailArrived(mail: Extract<Extension, { kind: "letter" | "receipt" }>, from: Address): void;
}

export class OlsrInstance {
  readonly address: Address;
  readonly settings: OlsrSettings;
  readonly topology = new Topology();
  readonly neighbourhood: Neighbourhood;
  readonly transmitter: Transmitter;
  readonly namesake: NamesakeWatch;
  readonly advertiser: Advertiser;
  readonly #host: Host;
  readonly #events: OlsrEvents;
  readonly #warnings: WarnOnce;
  /** Its own, which no crowd of faulty neighbours can use up. */
  readonly #fullWarnings: WarnOnce;
  readonly #receiver: Receiver;
  readonly #greeter: Greeter;
  readonly #repairer: Repairer;
  readonly #linkWatch: LinkWatch;
  readonly #review: Throttle;
  readonly #tick: Alarm;
  #aliases: readonly Address[] = [];
  #reachChanged = false;
  #calmFromMs = 0;
  #toldAtMs = 0;
  #relaysChosenWith: ReadonlyMap<Address, Address> | undefined;

  constructor(
    host: Host,
    address: Address,
    settings: OlsrSettings,
    { traffic, keyring }: { traffic: ControlTraffic; keyring: Keyring | undefined },
    events: OlsrEvents,
  ) {
    this.address = address;
    this.settings = settings;
    this.#host = host;
    this.#events = events;
    this.namesake = new NamesakeWatch(host, address);
    this.#warnings = new WarnOnce(host);
    this.#fullWarnings = new WarnOnce(host);
    this.#linkWatch = new LinkWatch(host.log);
    const isOurs = (candidate: Address): boolean => this.isOurs(candidate);
    this.neighbourhood = new Neighbourhood(settings, isOurs, host.log);
    this.transmitter = new Transmitter(address, {
      host,
      traffic,
      keyring,
      received: (packet, from, port) => this.#receiver.receive(packet, from, port),
      neighbourIntroduced: () => this.#greeter.introduce(),
    });

    const { neighbourhood, transmitter, topology } = this;
    const parts = { host, settings, neighbourhood, transmitter };
    this.#receiver = new Receiver({
      ...parts,
      traffic,
      isOurs,
      heardNamesake: () => this.namesake.noteMessage(),
      heard: (link, sequence) => this.#heard(link, sequence),
      process: (message, content, way) => this.#process(message, content, way),
    });
    this.#greeter = new Greeter({
      ...parts,
      // A calm look that is taken now need not wake the daemon by itself.
      greeted: () => host.clock.nowMs() >= this.#calmFromMs && this.#onTick(),
      summary: () =>
        encodeEnvelope({
          summary: {
            ...this.#repairer.summary(),
            ...events.greeting(),
            unsignedS: transmitter.guard?.unsignedS ?? 0,
          },
        }),
    });
    this.advertiser = new Advertiser({
      ...parts,
      paceNotice: events.paceNotice,
      published: (edition) => this.#keepOwn(edition),
    });
    this.#repairer = new Repairer({
      ...parts,
      topology,
      learn: (message, content, bornAtMs) => this.#learn(message, content, bornAtMs),
      spreadNews: () => this.#greeter.greetSoon(),
      republish: () => {
        this.namesake.noteEdition();
        this.advertiser.publishSoon();
      },
    });
    this.#review = new Throttle(host.clock, REVIEW_PACE, () => {
      this.stayAlert();
      this.#reviewLinks();
    });
    this.#tick = new Alarm(host.clock, () => this.#onTick());
    this.stayAlert();
  }

  /** The links may change without a HELLO telling of it, as they do under traffic. */
  stayAlert(): void {
    this.#calmFromMs = this.#host.clock.nowMs() + CALM.afterMs;
    this.#tick.setNoLaterThan(TICK_MS);
  }

  /** The next look tells the parts above, however calm it is. */
  reviewInTime(): void {
    this.#toldAtMs = Number.NEGATIVE_INFINITY;
  }

  reviewSoon(): void {
    this.#review.request();
  }

  isOurs(address: Address): boolean {
    return address === this.address || this.#aliases.includes(address);
  }

  setOffer(offer: Offer): void {
    this.#aliases = offer.aliases;
    this.advertiser.setOffer(offer);
  }

  openPort(port: Port): void {
    this.transmitter.openPort(port);
    this.#greeter.greetSoon();
  }

  async closePort(port: Port): Promise<void> {
    this.neighbourhood.dropPort(port, this.#host.clock.nowMs());
    this.#reviewLinks();
    await this.transmitter.closePort(port);
  }

  /** The radio is on another channel, where its links mean nothing. */
  forgetLinks(interfaceName: string): void {
    for (const port of this.transmitter.ports)
      if (port.name === interfaceName) this.neighbourhood.dropPort(port, this.#host.clock.nowMs());
    this.#reviewLinks();
    this.introduce();
  }

  /** Sends a quick run of HELLOs. */
  introduce(): void {
    this.#greeter.introduce();
  }

  /** Without a goodbye, neighbours go on using us while the next daemon starts. */
  async stop(manner: "goodbye" | "quietly"): Promise<void> {
    if (manner === "goodbye") this.#greeter.sayGoodbye();
    for (const part of [this.#greeter, this.advertiser, this.#repairer, this.#review, this.#tick]) {
      part.stop();
    }
    await this.transmitter.close();
  }

  #heard(link: Link, packetSequence: number): void {
    const nowMs = this.#host.clock.nowMs();
    const costBefore = link.cost(nowMs);
    const arrival = link.notePacket(packetSequence, nowMs);
    if (arrival.kind === "restart") this.#greeter.introduce();
    if (arrival.kind !== "in-order" || arrival.lost > 0) this.stayAlert();
    if (link.cost(nowMs) !== costBefore) this.#review.request();
  }

  #process(message: Message, content: Content, way: Way): void {
    if (content.kind === "hello") {
      if (way.kind === "link") this.#onHello(way.sender, message, content.hello);
    } else if (content.kind === "letter" || content.kind === "receipt") {
      this.#events.mailArrived(content, message.originator);
    } else if (way.kind === "flood") {
      this.#learn(message, content, this.#host.clock.nowMs());
    } else if (isNeighbourly(content)) {
      this.#onNeighbourly(message, content, way.kind === "link" ? way.sender.port : undefined);
    }
  }

  #onNeighbourly(message: Message, content: Extension, port: Port | undefined): void {
    const nowMs = this.#host.clock.nowMs();
    const neighbour = this.neighbourhood.neighbours.get(message.originator);
    if (!neighbour?.isSymmetric(nowMs)) return;
    this.#repairer.receive(neighbour, content, port);
    if (content.kind === "summary") {
      if (neighbour.answersProbes !== content.answersProbes) this.reviewSoon();
      neighbour.answersProbes = content.answersProbes;
      const { guard } = this.transmitter;
      if (guard?.unsignedS === 0 && content.unsignedS > NEWS_FROM_S) this.#greeter.greetSoon();
      guard?.noteUnsigned(content.unsignedS);
      neighbour.speaksBraidUntilMs = nowMs + message.validityMs;
    }
    this.#events.neighbourSaid(neighbour, content, port);
  }

  #onHello(sender: Sender, message: Message, hello: Hello): void {
    const { dialect } = this.settings;
    if (dialect !== "auto" && hello.withQuality === (dialect === "rfc3626")) {
      // A braid node starts with link quality, and answers in our dialect once it hears us.
      if (dialect === "rfc3626") return;
      if (this.neighbourhood.link(sender.port, sender.address) !== undefined) return;
      const fields = { neighbour: message.originator, mend: 'set [olsr] dialect = "auto"' };
      this.#warnings.warn(sender.address, fields, "ignoring a neighbour without link quality");
      return;
    }
    const outcome = this.neighbourhood.noteHello(sender, message, hello, this.#host.clock.nowMs());
    if (outcome === "new-link" || outcome === "changed") {
      if (outcome === "new-link") this.#greeter.introduce();
      this.#reachChanged = true;
      this.#review.request();
    }
  }

  #learn(message: Message, content: Content, bornAtMs: number): Acceptance {
    if (!isAdvertisement(content)) return "stale";
    const { noticeCount } = this.topology;
    const acceptance = this.topology.accept(
      message,
      content,
      bornAtMs,
      message.originator === this.address,
    );
    this.#tick.setNoLaterThan(this.#untilExpiryMs);
    if (acceptance === "full") {
      const fields = { node: message.originator, nodes: this.topology.records.size };
      this.#fullWarnings.warn(
        "topology",
        fields,
        "the topology table, or this node's share of it, is full; ignoring more",
      );
    } else if (acceptance === "changed") {
      this.#events.topologyChanged();
      if (this.topology.noticeCount !== noticeCount) this.#events.noticesChanged();
    }
    return acceptance;
  }

  #keepOwn(edition: Message[]): void {
    this.topology.forget(this.address);
    const nowMs = this.#host.clock.nowMs();
    for (const message of edition) {
      this.#learn(message, decodeContent(message, this.transmitter.family), nowMs);
    }
  }

  #onTick(): void {
    const nowMs = this.#host.clock.nowMs();
    this.#receiver.duplicates.expire(nowMs);
    if (this.topology.expire(nowMs)) {
      this.#events.topologyChanged();
      this.#events.noticesChanged();
    }
    let calmMs = nowMs < this.#calmFromMs ? 0 : Math.min(CALM.longestTickMs, this.#untilExpiryMs);
    for (const link of this.neighbourhood.links) calmMs = Math.min(calmMs, link.patienceMs(nowMs));
    this.#tick.set(Math.max(TICK_MS, calmMs));
    this.#reviewLinks(calmMs > TICK_MS && nowMs - this.#toldAtMs < CALM.longestSilenceMs);
  }

  get #untilExpiryMs(): number {
    return Math.max(TICK_MS, this.topology.nextExpiryMs - this.#host.clock.nowMs());
  }

  #reviewLinks(isCalm = false): void {
    const nowMs = this.#host.clock.nowMs();
    const shrank = this.neighbourhood.expire(nowMs);
    const linksChanged = this.#linkWatch.review(this.neighbourhood.links, nowMs);
    const { mainAddresses } = this.topology;
    const reachChanged = this.#reachChanged || shrank || linksChanged;
    const choosesRelays = reachChanged || mainAddresses !== this.#relaysChosenWith;
    if (choosesRelays) {
      this.#relaysChosenWith = mainAddresses;
      if (this.neighbourhood.chooseRelays(mainAddresses, nowMs)) this.#greeter.greetSoon();
    }
    this.#reachChanged = false;
    if (linksChanged) this.#greeter.greetSoon();
    // Only plain neighbours' HELLOs lead to routes beyond them.
    const routesByHello =
      reachChanged && this.neighbourhood.links.some((link) => link.isPlain(nowMs));
    if (linksChanged || routesByHello) this.#events.topologyChanged();
    if (isCalm && !choosesRelays) return;
    this.#toldAtMs = nowMs;
    this.#events.linksReviewed();
    this.advertiser.review();
  }
}
