/**
 * The one loop that writes to the kernel. Each round compares what is wanted with what is there,
 * so start, restart and repair are the same code. New things go in before old ones come out.
 */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { KernelChange, KernelRule, NetworkInterface } from "../host/kernel.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { type Address, type Family, familyOf } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import { Rounds } from "../timing/rounds.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { Addresses } from "./addresses.ts";
import type { Bundle } from "./bundles.ts";
import { type CleanupReport, cleanUp } from "./cleanup.ts";
import { DeviceKeeper } from "./device.ts";
import { RULE_KIND } from "./kinds.ts";
import { Ledger } from "./ledger.ts";
import { type Inheritance, Reconciler } from "./reconciler.ts";
import { Retrier } from "./retrier.ts";
import { applySysctls } from "./sysctls.ts";
import { KernelTables } from "./tables.ts";
import { transitRule, uplinkFamilies } from "./transit.ts";
import { type Decisions, type Shares, wantedMode, wantedRules } from "./wanted.ts";
import { Zoning } from "./zoning.ts";

const PACE: Pace = { delayMs: 2, gapMs: 20, burst: 40, sustainedGapMs: 200 };

/** Catches the little that the kernel does not announce: a changed map, or a sysctl for redirects. */
const AUDIT_INTERVAL_MS = 120_000;

/** After a restart: time to hear the neighbours, and time to hear all the mesh. */
const FROZEN_MS = 3000;
const KEPT_MS = 10_000;

/** olsrd's fish-eye lets only every eighth TC cross the whole mesh. */
const KEPT_AMONG_STRANGERS_MS = 50_000;

export interface Decider {
  /** Opens and closes OLSR's ports to suit. Gives the address families in use. */
  useInterfaces(interfaces: readonly NetworkInterface[]): Promise<Family[]>;
  /** Those that are to live on, whether or not an interface still has them. */
  mainAddresses(interfaces: readonly NetworkInterface[]): Address[];
  /** Comes before `decisions`, and may take its time. */
  catchUp(): Promise<void>;
  decisions(): Decisions[];
  meters(): LinkMeter[];
  shares(bundle: Bundle): Shares;
  /** The firewall now groups the interfaces otherwise. */
  zonesChanged(): void;
  /** A plugin's routes last for as long as flows use them. */
  needsRelayedFlows(): boolean;
  written(): void;
  hasStrangers(): boolean;
}

export class KernelSync {
  readonly retrier: Retrier;
  readonly zoning: Zoning;
  readonly keeper: DeviceKeeper;
  readonly tables: KernelTables;
  readonly #host: Host;
  readonly #config: Config;
  readonly #decider: Decider;
  readonly #ledger: Ledger;
  readonly #addresses: Addresses;
  readonly #rules: Reconciler<KernelRule>;
  #wantedRules: KernelRule[] = [];
  #uplinks = new Set<Family>();
  readonly #throttle: Throttle;
  readonly #audit: Alarm;
  /** When we could first hear; on a slow router, loading the packet path takes seconds. */
  #listeningSinceMs: number | undefined;
  readonly #stale = new Set<KernelChange>(["devices"]);
  readonly #rounds = new Rounds(() => this.#round());

  constructor(host: Host, config: Config, decider: Decider) {
    const { kernel, clock } = host;
    this.#host = host;
    this.#config = config;
    this.#decider = decider;

    this.retrier = new Retrier(host, () => this.request("devices"));
    this.zoning = new Zoning(config);
    this.keeper = new DeviceKeeper(host, config, this.retrier, this.zoning);
    this.#ledger = new Ledger(host);
    this.#addresses = new Addresses(config, kernel, this.#ledger, this.retrier);
    this.tables = new KernelTables(kernel, this.retrier, config.routing);
    this.#rules = new Reconciler(kernel.rules, RULE_KIND, this.retrier, kernel.slices);
    this.#throttle = new Throttle(clock, PACE, () => void this.#rounds.run());
    this.#audit = new Alarm(clock, () => this.request("devices"));
  }

  /** Until when an earlier daemon's routes are left as they are; the past, if it left none. */
  get frozenUntilMs(): number {
    return this.tables.routes.hasInherited
      ? (this.#listeningSinceMs ?? this.#host.clock.nowMs()) + FROZEN_MS
      : Number.NEGATIVE_INFINITY;
  }

  /** Until the routes and rules of an earlier run go that this one has not taken over; 0 if there are none. */
  get leftoversMs(): number {
    if (!this.tables.routes.hasInherited && !this.#rules.hasInherited) return 0;
    const nowMs = this.#host.clock.nowMs();
    return Math.max(1, (this.#listeningSinceMs ?? nowMs) + this.#keptMs - nowMs);
  }

  get #keptMs(): number {
    return this.#decider.hasStrangers() ? KEPT_AMONG_STRANGERS_MS : KEPT_MS;
  }

  async start(): Promise<void> {
    this.#host.kernel.watch((change) => this.request(change), this.#config.routing.kernel_metric);
    await this.tables.routes.read();
    if (this.tables.routes.hasInherited)
      this.#host.log.info({}, "adopting the routes of an earlier run");
    await this.#rounds.run();
  }

  request(change?: KernelChange): void {
    if (change !== undefined) this.#stale.add(change);
    this.#throttle.request();
  }

  async stop(): Promise<void> {
    for (const part of [this.#throttle, this.#audit, this.retrier]) part.stop();
    await this.#rounds.stop();
  }

  cleanUp(): Promise<CleanupReport> {
    return cleanUp(this.#host.kernel, this.#ledger);
  }

  async #round(): Promise<void> {
    const startMs = this.#host.clock.nowMs();
    const stale = new Set(this.#stale);
    this.#stale.clear();
    const isRead =
      stale.size === 0 ||
      (await this.retrier.attempt("read the kernel's state", () => this.#read(stale)));
    await this.#write();
    if (isRead && stale.has("devices")) this.retrier.forgetAbandoned(startMs);
    // What this round has read needs no look for a while.
    if (stale.has("devices")) this.#audit.clear();
    this.#audit.setNoLaterThan(
      this.tables.hasInherited || this.#rules.hasInherited ? FROZEN_MS / 3 : AUDIT_INTERVAL_MS,
    );
  }

  async #read(stale: ReadonlySet<KernelChange>): Promise<void> {
    const mayHaveNewRules = stale.has("devices") || stale.has("firewall");
    if (mayHaveNewRules && (await this.zoning.read(this.#host.kernel)))
      this.#decider.zonesChanged();
    if (stale.has("devices")) await this.#prepareDevices();
    const disturbed = await this.tables.routes.read();
    // The kernel itself drops routes when their device or source goes.
    if (disturbed > 0 && !stale.has("devices")) {
      this.#host.log.warn({ routes: disturbed }, "restoring routes that someone else changed");
    }
  }

  async #prepareDevices(): Promise<void> {
    const { kernel } = this.#host;
    let interfaces = await kernel.interfaces();
    const mains = this.#decider.mainAddresses(interfaces);
    if (await this.#addresses.apply(interfaces, mains)) interfaces = await kernel.interfaces();
    const radios = this.#config.interface.map(({ name }) => name);
    await this.keeper.apply(interfaces);
    await this.tables.readMaps();
    this.#listeningSinceMs ??= this.#host.clock.nowMs();
    const families = await this.#decider.useInterfaces(interfaces);
    const mesh = [...radios, DEVICE_NAME].sort();
    await this.#rules.read();
    this.#wantedRules = wantedRules(this.#config.routing, families, mesh);
    const others = interfaces.map(({ name }) => name).filter((name) => !mesh.includes(name));
    const hasLabels = this.keeper.device !== undefined && this.#config.labels.enabled;
    await applySysctls({ families, mesh, others, hasLabels }, kernel, this.#ledger, this.retrier);
    this.#uplinks = hasLabels ? uplinkFamilies(this.#config, await kernel.uplinks()) : new Set();
  }

  #inheritance(): Inheritance {
    const nowMs = this.#host.clock.nowMs();
    const ageMs = nowMs - (this.#listeningSinceMs ?? nowMs);
    if (ageMs < FROZEN_MS) return "frozen";
    return ageMs < this.#keptMs ? "kept" : "disowned";
  }

  async #write(): Promise<void> {
    await this.#decider.catchUp();
    const decisions = this.#decider
      .decisions()
      .map((each) =>
        this.#uplinks.has(familyOf(each.source)) ? each : { ...each, transitVia: undefined },
      );
    const transitRules = decisions.flatMap(({ transitVia }) =>
      transitVia === undefined ? [] : transitRule(familyOf(transitVia)),
    );
    const wishes = {
      device: this.keeper.device,
      mode: wantedMode(this.#config, this.keeper.device, {
        tracksRelayed: this.#decider.needsRelayedFlows(),
        marksTransit: transitRules.length > 0,
      }),
      decisions,
      meters: this.#decider.meters(),
      shares: (bundle: Bundle) => this.#decider.shares(bundle),
      routing: this.#config.routing,
    };
    const inheritance = this.#inheritance();
    await this.#rules.put([...this.#wantedRules, ...transitRules], inheritance);
    await this.tables.write(wishes, inheritance);
    await this.#rules.prune(inheritance);
    this.#decider.written();
  }
}
