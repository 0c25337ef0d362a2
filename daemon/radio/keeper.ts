/**
 * The one loop that commands radios. Each round compares where they are to be with where they are,
 * so a start, a channel change, a plugged-in radio, a driver's reset and a switch that someone
 * else announced are all the same code.
 */

import * as z from "zod/mini";
import { Retrier } from "../forwarding/retrier.ts";
import type { Host } from "../host/host.ts";
import type { Fitting, Inventory, Tuning } from "../host/radios.ts";
import { StoredJson } from "../host/stored-json.ts";
import { describeTuning, findChannel, isRest, whyIllegal } from "../model/channels.ts";
import { Alarm } from "../timing/alarm.ts";
import { Rounds } from "../timing/rounds.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import type { Choice } from "./assignment.ts";
import type { RadioLimits } from "./limits.ts";
import { limited } from "./limits.ts";
import type { ManagedRadio } from "./settings.ts";

const PACE: Pace = { delayMs: 5, gapMs: 50, burst: 30, sustainedGapMs: 1000 };

/** Catches what drivers do not announce. */
const AUDIT_MS = 10_000;

/** The kernel does not say which mesh an interface is in, so we note what we joined. */
const joins = z.object({
  version: z.literal(1),
  joined: z.record(z.string(), z.string()),
  /** The powers and rates that we have set, to hand back when the configuration no longer does. */
  limited: z.optional(z.array(z.string())),
});

export interface KeeperParts {
  host: Host;
  country: string | undefined;
  radios: readonly ManagedRadio[];
  wanted(radio: ManagedRadio): Choice;
  /** The radio has left its network and joined anew. */
  rejoined(name: string): void;
}

function joinOf({ cell }: ManagedRadio, { device }: Fitting, tuning: Tuning): string {
  return JSON.stringify([
    device.index,
    cell.mode,
    cell.network,
    cell.bssid,
    tuning.channel,
    tuning.widthMhz,
  ]);
}

function joinTask({ name }: ManagedRadio, tuning: Tuning): string {
  return `put ${name} on ${describeTuning(tuning)}`;
}

export class RadioKeeper {
  inventory: Inventory = { country: undefined, radios: [], interfaces: [] };
  readonly retrier: Retrier;
  readonly #parts: KeeperParts;
  readonly #throttle: Throttle;
  readonly #audit: Alarm;
  readonly #file: StoredJson<z.infer<typeof joins>>;
  readonly #joined: Map<string, string>;
  readonly #limited: Set<string>;
  /** The joins for which power and rates have been set. */
  readonly #adjusted = new Map<string, string>();
  /** Announced switches that we wait for, rather than rejoin. */
  readonly #expected = new Map<string, { from: Tuning; to: Tuning }>();
  readonly #rounds = new Rounds(() => this.#round());
  /** One for each radio, so that a join that hangs holds up no other. */
  readonly #radioRounds: Rounds[];
  readonly #listings = { begun: 0, taken: 0 };
  #limits: ReadonlyMap<string, RadioLimits> = new Map();
  #isSettingCountry = false;

  constructor(parts: KeeperParts) {
    const { host } = parts;
    this.#parts = parts;
    this.#radioRounds = parts.radios.map((managed) => new Rounds(() => this.#keep(managed)));
    this.retrier = new Retrier(host, () => this.request());
    this.#throttle = new Throttle(host.clock, PACE, () => void this.#rounds.run());
    this.#audit = new Alarm(host.clock, () => this.request());
    this.#file = new StoredJson(host, `${host.ledgerPath}.radios`, joins);
    const stored = this.#file.read();
    this.#joined = new Map(Object.entries(stored?.joined ?? {}));
    this.#limited = new Set(stored?.limited);
  }

  /** Resolves once the interfaces exist, so that the node's address never depends on a race. */
  async start(): Promise<void> {
    const { host, radios } = this.#parts;
    if (radios.length > 0 && (await this.#list()))
      for (const managed of radios) await this.#find(managed);
    host.radios.watch(() => this.request());
    void this.#rounds.run();
  }

  /** In this run or an earlier one, since the machine has booted. */
  get hasJoinedAny(): boolean {
    return this.#joined.size > 0;
  }

  /** A plan's limits have ended, and the drivers have yet to hear of it. */
  get hasLimitsToLift(): boolean {
    return (
      this.#parts.radios.some(({ name }) => !this.#adjusted.has(name)) && this.#limited.size > 0
    );
  }

  setLimits(limits: ReadonlyMap<string, RadioLimits>): void {
    for (const name of [...this.#limits.keys(), ...limits.keys()]) this.#adjusted.delete(name);
    this.#limits = limits;
    this.request();
  }

  request(): void {
    this.#throttle.request();
  }

  /** With `afterOneMoreRound`, no radio is left on a channel that was only being tried. */
  async stop(afterOneMoreRound: boolean): Promise<void> {
    this.#expected.clear();
    if (afterOneMoreRound) await this.#rounds.run();
    await this.#rounds.stop();
    if (afterOneMoreRound) await Promise.all(this.#radioRounds.map((rounds) => rounds.run()));
    await Promise.all(this.#radioRounds.map((rounds) => rounds.stop()));
    for (const part of [this.#throttle, this.#audit, this.retrier]) part.stop();
  }

  fitting(name: string): Fitting | undefined {
    const device = this.inventory.interfaces.find((each) => each.name === name);
    const radio = this.inventory.radios.find(({ index }) => index === device?.radio);
    return device && radio && { device, radio };
  }

  isOn(managed: ManagedRadio, tuning: Tuning): boolean {
    const fitting = this.fitting(managed.name);
    if (isRest(tuning)) return fitting !== undefined && fitting.device.tuning === undefined;
    // wpa_supplicant narrows a channel as it sees fit, so the driver's width does not count.
    return (
      fitting?.device.tuning?.channel === tuning.channel &&
      this.#joined.get(managed.name) === joinOf(managed, fitting, tuning)
    );
  }

  whyNot(managed: ManagedRadio, tuning: Tuning): string | undefined {
    const fitting = this.fitting(managed.name);
    if (fitting === undefined) return `there is no radio interface ${managed.name}`;
    if (isRest(tuning)) return undefined;
    const mode = managed.cell.mode === "ibss" ? "ibss" : "mesh";
    if (fitting.radio.modes.includes(mode))
      return whyIllegal(fitting.radio, tuning, this.inventory.country);
    const other = mode === "mesh" ? "ibss" : "mesh";
    const mend = fitting.radio.modes.includes(other)
      ? `set mode = "${other}" on all nodes`
      : "use another radio";
    return `${fitting.radio.name} has no ${mode} mode; ${mend}`;
  }

  failureOf(managed: ManagedRadio, tuning: Tuning): string | undefined {
    return this.retrier.causeOfFailure(joinTask(managed, tuning));
  }

  /** A stored channel that has become illegal gives way to the configured one. */
  choiceFor(managed: ManagedRadio): Choice {
    const wanted = this.#parts.wanted(managed);
    if (!this.whyNot(managed, wanted.tuning) || this.whyNot(managed, managed.configured))
      return wanted;
    return {
      tuning: managed.configured,
      reason: `configured, as ${describeTuning(wanted.tuning)} is not allowed`,
    };
  }

  expectSwitch(name: string, move: { from: Tuning; to: Tuning } | undefined): void {
    if (move !== undefined) this.#expected.set(name, move);
    else if (this.#expected.delete(name)) this.request();
  }

  async #round(): Promise<void> {
    const { host, radios } = this.#parts;
    const startMs = host.clock.nowMs();
    if (radios.length > 0) this.#audit.set(AUDIT_MS);
    if (!(await this.#list())) return;
    await this.#setCountry();
    void Promise.all(this.#radioRounds.map((rounds) => rounds.run())).then(() => {
      if (!this.#isSettingCountry) this.retrier.forgetAbandoned(startMs);
    });
  }

  /** A country that the kernel does not take costs a long wait, so only the first try holds up the radios. */
  async #setCountry(): Promise<void> {
    const { host, country } = this.#parts;
    const { radios, country: current } = this.inventory;
    if (
      country === undefined ||
      country === current ||
      radios.length === 0 ||
      this.#isSettingCountry
    )
      return;
    const task = `set the country to ${country}`;
    const hasFailed = this.retrier.causeOfFailure(task) !== undefined;
    this.#isSettingCountry = true;
    const attempt = this.retrier
      .attempt(task, () => host.radios.setCountry(country))
      .then(() => {
        this.#isSettingCountry = false;
      });
    if (!hasFailed) await attempt.then(() => this.#list());
  }

  #list(): Promise<boolean> {
    return this.retrier.attempt("list the radios", async () => {
      const listing = ++this.#listings.begun;
      const inventory = await this.#parts.host.radios.list();
      // A listing that another has overtaken may be from before a join.
      if (listing > this.#listings.taken)
        [this.inventory, this.#listings.taken] = [inventory, listing];
    });
  }

  async #keep(managed: ManagedRadio): Promise<void> {
    const { name } = managed;
    const fitting = await this.#find(managed);
    if (fitting === undefined) return;

    const expected = this.#expected.get(name);
    const channel = fitting.device.tuning?.channel;
    if (expected !== undefined && channel === expected.from.channel) return;
    if (expected !== undefined && channel === expected.to.channel) {
      this.#noteJoin(name, joinOf(managed, fitting, expected.to));
      return;
    }
    const { tuning } = this.choiceFor(managed);
    if (isRest(tuning)) {
      if (channel !== undefined)
        await this.retrier.attempt(joinTask(managed, tuning), () => this.#rest(managed, fitting));
      return;
    }
    if (!this.isOn(managed, tuning) || this.whyNot(managed, tuning) !== undefined)
      await this.retrier.attempt(joinTask(managed, tuning), () =>
        this.#join(managed, fitting, tuning),
      );
    if (this.isOn(managed, tuning)) await this.#adjust(managed, fitting, tuning);
  }

  async #find(managed: ManagedRadio): Promise<Fitting | undefined> {
    const { name } = managed;
    if (this.fitting(name) === undefined)
      await this.retrier.attempt(`find ${name}`, () => this.#create(managed));
    return this.fitting(name);
  }

  async #create({ name, hardware, cell }: ManagedRadio): Promise<void> {
    if (hardware === undefined)
      throw new Error("it is no radio interface; plug it in, or set `radio` to have it created");
    const { radios } = this.inventory;
    const radio = radios.find((each) => [each.name, each.mac].includes(hardware));
    if (radio === undefined)
      throw new Error(`there is no radio ${hardware}; see \`braid show radios\``);
    await this.#parts.host.radios.create(radio, name, cell.mode);
    await this.#list();
  }

  async #join(managed: ManagedRadio, fitting: Fitting, tuning: Tuning): Promise<void> {
    const { radios, log } = this.#parts.host;
    const { name, cell } = managed;
    const current = fitting.device.tuning;
    const obstacle = this.whyNot(managed, tuning);
    if (obstacle !== undefined) {
      // Where it is may be unlawful too. If not, it may be the operator's way in.
      if (current && this.#joined.has(name) && whyIllegal(fitting.radio, current, undefined)) {
        await radios.leave(fitting, cell);
        await this.#list();
      }
      throw new Error(obstacle);
    }
    const join = joinOf(managed, fitting, tuning);
    if (this.#joined.get(name) === join) {
      const fields = { interface: name, found_on: current?.channel ?? "no channel" };
      log.warn(fields, "radio has moved without braid; putting it back");
    }
    this.#joined.set(name, "under way");
    this.#adjusted.delete(name);
    await radios.join(fitting, cell, tuning);
    this.#noteJoin(name, join);
    await this.#list();
    const { reason } = this.choiceFor(managed);
    const level = reason.startsWith("looking") ? "debug" : "info";
    log[level](
      { interface: name, channel: tuning.channel, width_mhz: tuning.widthMhz, reason },
      "radio joined",
    );
    this.#parts.rejoined(name);
  }

  async #rest({ name, cell }: ManagedRadio, fitting: Fitting): Promise<void> {
    const { radios, log } = this.#parts.host;
    this.#noteJoin(name, "resting");
    await radios.leave(fitting, cell);
    await this.#list();
    log.info({ interface: name }, "radio rests");
    this.#parts.rejoined(name);
  }

  #noteJoin(name: string, join: string): void {
    if (this.#joined.get(name) === join) return;
    this.#joined.set(name, join);
    this.#store();
  }

  #store(): void {
    this.#file.write({
      version: 1,
      joined: Object.fromEntries(this.#joined),
      limited: [...this.#limited],
    });
  }

  async #limit(what: string, isWanted: boolean, set: () => Promise<void>): Promise<boolean> {
    if (!isWanted && !this.#limited.has(what)) return true;
    if (!(await this.retrier.attempt(`set ${what}`, set))) return false;
    if (isWanted) this.#limited.add(what);
    else this.#limited.delete(what);
    this.#store();
    return true;
  }

  async #adjust(managed: ManagedRadio, fitting: Fitting, tuning: Tuning): Promise<void> {
    const { radios } = this.#parts.host;
    const { name } = managed;
    const join = joinOf(managed, fitting, tuning);
    if (this.#adjusted.get(name) === join) return;
    const limits = this.#limits;
    const lawfulDbm = findChannel(fitting.radio, tuning.channel)?.maxPowerDbm;
    const { powerDbm, rates } = limited(managed, tuning.channel, lawfulDbm, limits.get(name));
    const isPowerSet = await this.#limit(`the power of ${name}`, powerDbm !== undefined, () =>
      radios.setPower(fitting, powerDbm),
    );
    const areRatesSet = await this.#limit(
      `the rates of ${name}`,
      !!(rates.legacyMbit ?? rates.mcs),
      () => radios.setRates(fitting, tuning, rates),
    );
    if (isPowerSet && areRatesSet && limits === this.#limits) this.#adjusted.set(name, join);
    if (powerDbm !== undefined) await this.#list();
  }
}
