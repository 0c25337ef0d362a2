/** The whole of one braid node, on whatever host it is given. */

import { AIR_TOPIC } from "../capacity/report.ts";
import { probingSettings } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import type { Bundle } from "../forwarding/bundles.ts";
import { KernelSync } from "../forwarding/kernel-sync.ts";
import { Shaping } from "../forwarding/shaping.ts";
import { Striping } from "../forwarding/striping.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { Prober } from "../measure/prober.ts";
import { nearness } from "../model/interference.ts";
import { type Address, FAMILIES, type Family, familyOf } from "../net/address.ts";
import { Mail } from "../olsr/mail.ts";
import { decodePathMessage, PATH_TOPIC } from "../paths/messages.ts";
import type { Inspection } from "../plugin/contract.ts";
import { type LoadedPlugin, type PluginHost, PluginRunner } from "../plugin/runner.ts";
import { RADIOS_TOPIC } from "../radio/messages.ts";
import type { EngineeringInputs } from "../router/engineering.ts";
import { FamilyRouter } from "../router/family-router.ts";
import { chooseIdentity, type Identity, isAssigned } from "../router/identity.ts";
import { RadioControl } from "../router/radio-control.ts";
import { Surveyor } from "../router/surveyor.ts";
import { Keyring } from "../security/keyring.ts";
import { ControlTraffic } from "../wire/traffic.ts";
import { InterfaceWatch } from "./interface-watch.ts";

/** `restart` leaves the kernel forwarding, and the neighbours none the wiser. */
export type StopReason = "stop" | "restart";

export class Router {
  readonly host: PluginHost;
  readonly config: Config;
  readonly traffic = new ControlTraffic();
  readonly sync: KernelSync;
  readonly prober: Prober;
  readonly shaping: Shaping;
  readonly striping: Striping;
  readonly plugins: PluginRunner;
  readonly interfaces: InterfaceWatch;
  readonly radios: RadioControl;
  readonly surveyor: Surveyor;
  /** Undefined in a mesh without a key. */
  readonly keyring: Keyring | undefined;
  readonly startedAtMs: number;
  /** IPv4 first. */
  families: FamilyRouter[] = [];
  readonly #mail: Mail;
  readonly #byFamily = new Map<Family, FamilyRouter>();
  readonly #identities: Map<Family, Identity>;
  #pluginNotices: ReadonlyMap<string, Uint8Array> = new Map();
  #interfaceIndexes = "";
  #hooks = "";

  /** `inspect` gives what plugins may look at. `earlier` is the one that this replaces in a reload. */
  constructor(
    host: PluginHost,
    config: Config,
    plugins: readonly LoadedPlugin[],
    inspect: (router: Router) => Inspection,
    earlier?: Router,
  ) {
    this.host = host;
    this.config = config;
    this.startedAtMs = earlier?.startedAtMs ?? host.clock.nowMs();
    // A node whose first radio is unplugged keeps its address through a reload that leaves that alone.
    const naming = ({ node, interface: [first] }: Config): string =>
      JSON.stringify([node.address, node.address6, first?.name, first?.address, first?.address6]);
    this.#identities = new Map(
      earlier && naming(earlier.config) === naming(config) ? earlier.#identities : [],
    );
    this.interfaces = new InterfaceWatch(config, host.log);
    const { key_file: keyFile } = config.security;
    this.keyring =
      keyFile === undefined
        ? undefined
        : new Keyring(host, keyFile, () => this.#keysChanged(), earlier?.keyring);
    this.sync = new KernelSync(host, config, {
      useInterfaces: (interfaces) => this.#useInterfaces(interfaces),
      catchUp: async () => {
        for (const family of this.families) await family.catchUp();
      },
      decisions: () => this.families.map((family) => family.decide()),
      mainAddresses: (interfaces) => this.#mainAddresses(interfaces),
      meters: () => this.prober.meters,
      shares: (bundle) => this.striping.shares(bundle),
      zonesChanged: () => {
        for (const { olsr } of this.families) olsr.reviewSoon();
      },
      needsRelayedFlows: () => this.plugins.source !== undefined,
      written: () => {
        this.#noteHooks();
        this.#steerBundles();
        for (const { engineering } of this.families) engineering.sourcing.releaseWaiting();
      },
      hasStrangers: () => this.families.some(({ table }) => table.hasStrangers),
    });
    this.prober = new Prober(host, probingSettings(config), {
      verdictsChanged: () => {
        for (const { olsr } of this.families) olsr.reviewSoon();
      },
      stirred: () => {
        this.radios.sensing.refresh();
        for (const { olsr } of this.families) olsr.stayAlert();
      },
      surveyed: () => {
        this.radios.sensing.refresh();
        for (const { olsr } of this.families) olsr.reviewInTime();
      },
      measured: () => {
        if (config.probing.rates) this.striping.step(this.#bundles);
        void this.shaping.step();
      },
    });
    this.striping = new Striping(
      host.clock,
      (index) => this.shaping.radios.get(index)?.backlogMs ?? 0,
      () => this.#steerBundles(),
    );
    this.shaping = new Shaping(host, config, {
      meters: () => this.prober.meters,
      hasFlowQueues: (name) => this.radios.keeper.fitting(name)?.radio.hasFlowQueues ?? false,
      isShaped: (index) => this.sync.keeper.device?.shaped.has(index) ?? false,
      wantsShaping: (index) => this.sync.keeper.wantsShaping(index),
      bloated: (index) => {
        this.sync.keeper.bloated.add(index);
        this.sync.request("devices");
      },
    });
    this.#mail = new Mail(
      host,
      () => this.families,
      (topic, payload, from) =>
        this.#takePathMail(topic, payload, from) ||
        this.radios.post.receive(topic, payload, from) ||
        this.plugins.deliver(topic, payload, from),
    );
    this.radios = new RadioControl(
      {
        host,
        config,
        mail: this.#mail,
        prober: this.prober,
        families: () => this.families,
        nameOf: (node) => this.plugins.nameOf(node),
        noticeChanged: () => this.#publishNotices(),
        devicesChanged: () => this.sync.request("devices"),
        radiosChanged: () => this.surveyor.reporter.review(),
      },
      earlier?.radios,
    );
    this.surveyor = new Surveyor({
      host,
      config,
      prober: this.prober,
      radios: this.radios,
      families: () => this.families,
      strategy: () => this.plugins.strategy?.name,
      nameOf: (node) => this.plugins.nameOf(node),
      noticeChanged: () => this.#publishNotices(),
    });
    this.plugins = new PluginRunner(
      host,
      plugins,
      {
        mail: this.#mail,
        traffic: this.traffic,
        radios: this.radios,
        surveyor: this.surveyor,
        families: () => this.families,
        metricName: config.routing.metric,
        hasKey: this.keyring !== undefined,
        operators: config.security.operators,
        confineTo: (remote) => this.striping.confineTo(remote),
        routingChanged: () => {
          for (const { engineering } of this.families) engineering.review();
          this.sync.request();
        },
        inspection: inspect(this),
        setNotices: (notices) => {
          this.#pluginNotices = notices;
          this.#publishNotices();
        },
      },
      earlier?.plugins,
    );
  }

  async start(): Promise<void> {
    this.host.kernel.packetPath.onHeld((node) =>
      this.#byFamily.get(familyOf(node))?.engineering.sourcing.noteHeld(node),
    );
    await this.radios.start();
    await this.sync.start();
    this.plugins.start();
  }

  async stop(reason: StopReason): Promise<void> {
    this.plugins.stop();
    this.surveyor.reporter.stop();
    await this.radios.stop();
    this.keyring?.stop();
    this.#mail.stop();
    this.prober.stop();
    await this.sync.stop();
    const manner = reason === "stop" ? "goodbye" : "quietly";
    await Promise.all(this.families.map((family) => family.stop(manner)));
    if (reason === "restart") return;
    for (const failure of (await this.sync.cleanUp()).failures) this.host.log.error({}, failure);
  }

  get #bundles(): Bundle[] {
    return this.families.flatMap(({ bundling }) => [...bundling.bundles.values()]);
  }

  /** Channel changes are agreed in the first family, so only that one hears of radios. */
  #publishNotices(): void {
    const core = [
      [RADIOS_TOPIC, this.radios.notice],
      [AIR_TOPIC, this.surveyor.reporter.notice],
    ] as const;
    const given = core.flatMap(([topic, payload]) => (payload ? [[topic, payload] as const] : []));
    for (const [place, family] of this.families.entries())
      family.setNotices(new Map([...this.#pluginNotices, ...(place === 0 ? given : [])]));
  }

  #takePathMail(topic: string, payload: Uint8Array, from: Address): boolean {
    if (topic !== PATH_TOPIC) return false;
    const engineering = this.#byFamily.get(familyOf(from))?.engineering;
    const message = decodePathMessage(payload, familyOf(from));
    if (message === undefined) this.traffic.malformedPackets++;
    else engineering?.pinning.receive(message, from);
    if (message?.kind === "plea") engineering?.review();
    return true;
  }

  get #engineeringInputs(): EngineeringInputs {
    return {
      post: async (to, payload, isReliable) => {
        if (isReliable && this.#mail.isBusy) return false;
        return (await this.#mail.send(to, PATH_TOPIC, payload, isReliable)).silent.length === 0;
      },
      metric: () => this.plugins.metric,
      source: () => this.plugins.source,
      weights: () => this.plugins.weights,
      plannedPaths: () => this.plugins.plannedPaths,
      firstOlsr: () => this.families[0]?.olsr,
      nearness: () => {
        const mesh = this.config.model.interference === "distance" && this.surveyor.wholeMesh();
        if (!mesh) return undefined;
        const near = nearness(mesh);
        return (node) => (mesh.nodes.has(node) ? near(node) : new Set([node]));
      },
    };
  }

  #keysChanged(): void {
    for (const { table } of this.families) table.computeSoon();
    this.#publishNotices();
    this.plugins.noticesChanged();
  }

  /** The packet path may reach a radio only at a later attempt, when all is calm. */
  #noteHooks(): void {
    const hooks = JSON.stringify([...(this.sync.keeper.device?.radios ?? [])]);
    if (hooks !== this.#hooks) for (const { olsr } of this.families) olsr.stayAlert();
    this.#hooks = hooks;
  }

  #steerBundles(): void {
    for (const bundle of this.#bundles)
      this.sync.tables.steer(bundle, this.striping.shares(bundle));
  }

  #mainAddresses(interfaces: readonly NetworkInterface[]): Address[] {
    return [...this.#identities]
      .filter(
        ([family, current]) =>
          chooseIdentity(this.config, interfaces, family, current)?.main === current.main,
      )
      .map(([, { main }]) => main);
  }

  async #useInterfaces(interfaces: readonly NetworkInterface[]): Promise<Family[]> {
    // The first radio to be plugged in brings nl80211 with it, and so cannot be heard of there.
    const indexes = interfaces.map(({ index, running }) => `${index} ${running}`).join();
    if (indexes !== this.#interfaceIndexes) this.radios.keeper.request();
    this.#interfaceIndexes = indexes;
    this.shaping.forgetRates(new Set(this.sync.keeper.device?.radios.keys()));
    for (const family of FAMILIES) await this.#useFamily(family, interfaces);
    this.interfaces.review(
      interfaces,
      this.families.flatMap(({ transmitter }) => transmitter.ports),
    );
    return FAMILIES.filter((family) => this.#byFamily.has(family));
  }

  async #useFamily(family: Family, interfaces: readonly NetworkInterface[]): Promise<void> {
    const current = this.#byFamily.get(family);
    const chosen = chooseIdentity(this.config, interfaces, family, this.#identities.get(family));
    const identity = chosen && isAssigned(chosen.main, interfaces) ? chosen : undefined;
    if (identity === undefined) this.#identities.delete(family);
    else this.#identities.set(family, identity);
    if (current !== undefined && current.olsr.address !== identity?.main) {
      this.host.log.warn({ address: current.olsr.address }, "the node's main address is gone");
      this.#setFamily(family, undefined);
      await current.stop("goodbye");
    }
    if (identity === undefined) return;
    if (!this.#byFamily.has(family)) {
      const start = (): void => this.#startFamily(family, identity.main);
      await this.sync.retrier.attempt(`speak OLSR as ${identity.main}`, start);
    }
    await this.#byFamily.get(family)?.assume(identity, interfaces, this.sync.retrier);
  }

  #setFamily(family: Family, router: FamilyRouter | undefined): void {
    if (router === undefined) this.#byFamily.delete(family);
    else this.#byFamily.set(family, router);
    this.families = FAMILIES.flatMap((each) => this.#byFamily.get(each) ?? []);
  }

  #startFamily(family: Family, address: Address): void {
    const router = new FamilyRouter(address, {
      host: this.host,
      config: this.config,
      traffic: this.traffic,
      keyring: this.keyring,
      prober: this.prober,
      reservation: (link) => this.radios.reservation(link),
      engineering: this.#engineeringInputs,
      inheritedLabels: this.sync.tables.labels.items,
      device: () => this.sync.keeper.device,
      policyOf: (name) => this.sync.zoning.policyOf(name),
      decisionsChanged: () => this.sync.request(),
      // The first family's reports tell both of the channels.
      routesComputed: () => {
        for (const { engineering } of this.families) engineering.review();
        this.plugins.routesComputed();
      },
      noticesChanged: () => {
        this.radios.switcher?.writePeers();
        this.plugins.noticesChanged();
      },
      mailArrived: (mail, from) => this.#mail.receive(mail, from),
    });
    router.olsr.advertiser.keepSilentUntil(this.sync.frozenUntilMs);
    this.#setFamily(family, router);
    this.#publishNotices();
    this.host.log.info({ address }, `routing IPv${family}`);
  }
}
