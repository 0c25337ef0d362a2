/**
 * A fixed radio's switchable partner: keeps it joined, the switchboard in place, and the table of
 * which neighbour listens on which channel. The rest of braid sees only the fixed radio's interface.
 */

import type { Config } from "../config/schema.ts";
import { Retrier } from "../forwarding/retrier.ts";
import type { Host } from "../host/host.ts";
import { causeOf, isFull } from "../host/log.ts";
import type { Fitting } from "../host/radios.ts";
import type { Peer } from "../host/switchboard.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { FULL_SIZE_BYTES, REFERENCE_MS } from "../model/airtime.ts";
import { findChannel, whyIllegal } from "../model/channels.ts";
import type { Address } from "../net/address.ts";
import { Rounds } from "../timing/rounds.ts";
import { type Bookings, holderOfChannel, holderOfRadio } from "./bookings.ts";
import { Dwell } from "./dwell.ts";
import type { RadioKeeper } from "./keeper.ts";
import type { MappedRadio, Proposal, Switching } from "./messages.ts";
import type { ManagedRadio } from "./settings.ts";

const AUDIT_MS = 10_000;

/** A countdown outruns the notice that follows it by less than this. */
const FOLLOWING_MS = 4000;

/** A neighbour that reboots comes back on the channel that it had. */
const AWAITED_MS = 600_000;

/** By then a node that has started knows where its neighbours listen. */
const ACQUAINTED_MS = 20_000;

/** `MAX_PEERS` of switchboard.c. */
const MAX_PEERS = 2048;

export interface SwitcherParts {
  host: Host;
  settings: Config["switching"];
  keeper: RadioKeeper;
  fixed: ManagedRadio;
  /** Of the switchable radio's interface. */
  name: string;
  /** What each neighbour says of its radios. */
  neighbourRadios(): Map<Address, MappedRadio[]>;
  /** Of the fixed radio's links. */
  meters(): LinkMeter[];
  bookings(): Bookings;
}

export class Switcher {
  /** What we tell the mesh; undefined while there is no switching. */
  description: Switching | undefined;
  readonly retrier: Retrier;
  readonly #parts: SwitcherParts;
  readonly #rounds = new Rounds(() => this.#keep());
  readonly #followed = new Map<Address, { channel: number; untilMs: number }>();
  readonly #listeners = new Map<Address, { channel: number; untilMs: number }>();
  readonly #acquaintedAtMs: number;
  #dwell: Dwell | undefined;
  #lawful: readonly number[] = [];
  #auditAtMs = 0;
  #written = "";
  #outsideAtHop: number | undefined;
  #isAdjusted = false;

  constructor(parts: SwitcherParts) {
    this.#parts = parts;
    this.#acquaintedAtMs = parts.host.clock.nowMs() + ACQUAINTED_MS;
    this.retrier = new Retrier(parts.host, () => void this.#rounds.run());
  }

  get hops(): number {
    return this.#dwell?.hops ?? 0;
  }

  /** Each second. */
  tick(nowMs: number): void {
    this.#noteListeners(nowMs);
    if (!this.#isUpToDate || nowMs >= this.#auditAtMs) void this.#rounds.run();
    this.writePeers();
  }

  follow(moves: Proposal["follows"], hasMoved: boolean): void {
    const untilMs = this.#parts.host.clock.nowMs() + FOLLOWING_MS;
    for (const { node, channel } of moves)
      if (!hasMoved) this.#followed.delete(node);
      else if (this.#hasRoom(this.#followed.size)) this.#followed.set(node, { channel, untilMs });
    this.writePeers();
  }

  writePeers(): void {
    const { host, keeper, fixed, neighbourRadios } = this.#parts;
    for (const [node, { untilMs }] of this.#followed)
      if (host.clock.nowMs() >= untilMs) this.#followed.delete(node);
    if (this.description === undefined) return;
    const peers = [...neighbourRadios()]
      .flatMap(([node, radios]): Peer[] => {
        const { switching, tuning } = radios.find((each) => each.switching && each.tuning) ?? {};
        if (!switching || !tuning) return [];
        return [{ ...switching, channel: this.#followed.get(node)?.channel ?? tuning.channel }];
      })
      .filter((_, count) => this.#hasRoom(count));
    const { channel } = keeper.choiceFor(fixed).tuning;
    const table = JSON.stringify([peers, channel]);
    if (table === this.#written) return;
    try {
      host.kernel.switchboard.setPeers(peers, channel);
      this.#written = table;
    } catch (error) {
      this.#fail(error);
    }
  }

  async stop(): Promise<void> {
    this.retrier.stop();
    await this.#rounds.stop();
    await this.#dwell?.stop();
  }

  get #isUpToDate(): boolean {
    return this.description?.channels.join() === this.#unbooked(this.#lawful).join();
  }

  #hasRoom(size: number): boolean {
    return !isFull(this.#parts.host.log, "neighbours that switch", size, MAX_PEERS);
  }

  #noteListeners(nowMs: number): void {
    for (const [node, radios] of this.#parts.neighbourRadios()) {
      const channel = radios.find(({ switching }) => switching)?.tuning?.channel;
      if (channel && (this.#listeners.has(node) || this.#hasRoom(this.#listeners.size)))
        this.#listeners.set(node, { channel, untilMs: nowMs + AWAITED_MS });
    }
    for (const [node, { untilMs }] of this.#listeners)
      if (nowMs >= untilMs) this.#listeners.delete(node);
  }

  /** Another group's channel is visited until the last fixed radio has left it, as no booking may part the mesh. */
  #unbooked(channels: readonly number[]): readonly number[] {
    const { host, keeper, fixed } = this.#parts;
    if (host.clock.nowMs() < this.#acquaintedAtMs) return channels;
    const bookings = this.#parts.bookings();
    const group = holderOfRadio(bookings, fixed.name);
    const inUse = [keeper.choiceFor(fixed).tuning, ...this.#listeners.values()];
    const isNeeded = (channel: number): boolean =>
      inUse.some((each) => each.channel === channel) &&
      (this.description?.channels.includes(channel) ?? true);
    const unbooked = channels.filter(
      (channel) =>
        !holderOfChannel(bookings, { ...fixed.configured, channel }, group) || isNeeded(channel),
    );
    return unbooked.length > 0 ? unbooked : channels;
  }

  #fail(error: unknown): void {
    this.#parts.host.log.warn(
      { interface: this.#parts.name, cause: causeOf(error) },
      "the switchable radio failed; setting it up again",
    );
    this.description = undefined;
  }

  async #keep(): Promise<void> {
    const { host, name, keeper } = this.#parts;
    this.#auditAtMs = host.clock.nowMs() + AUDIT_MS;
    // In the middle of a hop it is in no network either.
    const hasLeft = this.hops === this.#outsideAtHop && !keeper.fitting(name)?.device.tuning;
    this.#outsideAtHop = hasLeft || keeper.fitting(name)?.device.tuning ? undefined : this.hops;
    await this.retrier.attempt(`run ${name} as a switchable radio`, async () => {
      if (this.#isUpToDate && !hasLeft && (await host.kernel.switchboard.isIntact())) return;
      this.description = undefined;
      await this.#dwell?.stop();
      // Without its partner, the fixed radio must send for itself.
      await host.kernel.switchboard.close();
      await this.#open();
    });
    if (this.description !== undefined && !this.#isAdjusted)
      await this.#adjust(this.description.channels);
  }

  /** The operator's limits hold for both radios. */
  async #adjust(channels: readonly number[]): Promise<void> {
    const { host, keeper, fixed, name } = this.#parts;
    const { powerDbm, rates, configured } = fixed;
    const fitting = keeper.fitting(name);
    if (fitting === undefined) return;
    const lawfulDbm = channels.flatMap(
      (channel) => findChannel(fitting.radio, channel)?.maxPowerDbm ?? [],
    );
    this.#isAdjusted = await this.retrier.attempt(
      `set the power and rates of ${name}`,
      async () => {
        if (powerDbm !== undefined)
          await host.radios.setPower(fitting, Math.min(powerDbm, ...lawfulDbm));
        if (rates.legacyMbit ?? rates.mcs) await host.radios.setRates(fitting, configured, rates);
      },
    );
  }

  #lawfulChannels({ radio }: Fitting): number[] {
    const { keeper, fixed, settings } = this.#parts;
    const obstacles = settings.channels.map((channel) =>
      whyIllegal(radio, { ...fixed.configured, channel }, keeper.inventory.country),
    );
    const lawful = settings.channels.filter((_, place) => obstacles[place] === undefined);
    if (lawful.length === 0) throw new Error(obstacles[0]);
    return lawful;
  }

  async #open(): Promise<void> {
    const { host, keeper, fixed, name, settings } = this.#parts;
    const fitting = keeper.fitting(name);
    const interfaces = await host.kernel.interfaces();
    const [ours, partner] = [fixed.name, name].map((wanted) =>
      interfaces.find((each) => each.name === wanted),
    );
    if (!fitting || !partner?.mac) throw new Error("it is no radio interface; plug it in");
    if (!ours?.mac) throw new Error(`its fixed radio ${fixed.name} is missing`);
    this.#lawful = this.#lawfulChannels(fitting);
    const channels = [...this.#unbooked(this.#lawful)];
    const hop = async (channel: number): Promise<number> => {
      const tuning = { ...fixed.configured, channel };
      const obstacle = whyIllegal(
        keeper.fitting(name)?.radio ?? fitting.radio,
        tuning,
        keeper.inventory.country,
      );
      if (obstacle !== undefined) throw new Error(obstacle);
      return host.radios.hop(fitting, fixed.cell, tuning, settings.defer_ms);
    };
    await host.radios.join(fitting, fixed.cell, {
      ...fixed.configured,
      channel: channels.at(-1) ?? 0,
    });
    const bytesPerS = (): number => {
      const times = this.#parts
        .meters()
        .filter(({ isMeasured }) => isMeasured)
        .map(({ fullFrameMs }) => fullFrameMs);
      return (1000 * FULL_SIZE_BYTES) / (times.length > 0 ? Math.min(...times) : REFERENCE_MS);
    };
    const dwell = new Dwell(
      { host, settings, hop, bytesPerS, failed: (error) => this.#fail(error) },
      channels,
    );
    const pair = {
      fixed: { index: ours.index, mac: ours.mac },
      switchable: { index: partner.index, mac: partner.mac },
      channels,
    };
    await host.kernel.switchboard.open(pair, () => dwell.wake());
    this.#dwell = dwell;
    this.#isAdjusted = false;
    this.description = { fixedMac: ours.mac, switchableMac: partner.mac, channels };
    this.#written = "";
    this.writePeers();
  }
}
