/** The whole of one braid node, on whatever host it is given. */
import type { Config } from "../config/schema.ts";
import { Mail } from "../extension/mail.ts";
import { KernelSync } from "../forwarding/kernel-sync.ts";
import type { Host } from "../host/host.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { FAMILIES, type Family } from "../net/address.ts";
import { ControlTraffic } from "../olsr/traffic.ts";
import { type LoadedPlugin, PluginRunner } from "../plugin/runner.ts";
import { FamilyRouter } from "./family-router.ts";
import { chooseIdentity } from "./identity.ts";
import { InterfaceWatch } from "./interface-watch.ts";

/** `restart` leaves the kernel forwarding, and the neighbours none the wiser. */
export type StopReason = "stop" | "restart";

export class Router {
  readonly host: Host;
  readonly config: Config;
  readonly traffic = new ControlTraffic();
  readonly sync: KernelSync;
  readonly plugins: PluginRunner;
  readonly interfaces: InterfaceWatch;
  readonly startedAtMs: number;
  readonly #mail: Mail;
  readonly #byFamily = new Map<Family, FamilyRouter>();
  #notices: ReadonlyMap<string, Uint8Array> = new Map();

  constructor(host: Host, config: Config, plugins: readonly LoadedPlugin[]) {
    this.host = host;
    this.config = config;
    this.startedAtMs = host.clock.nowMs();
    this.interfaces = new InterfaceWatch(config, host.log);
    this.sync = new KernelSync(host, config, {
      useInterfaces: (interfaces) => this.#useInterfaces(interfaces),
      decisions: () => this.families.map((family) => family.decide()),
      hasStrangers: () => this.families.some(({ table }) => table.hasStrangers),
    });
    this.#mail = new Mail(
      host,
      () => this.families,
      (topic, payload, from) => this.plugins.deliver(topic, payload, from),
    );
    this.plugins = new PluginRunner(host, plugins, {
      mail: this.#mail,
      traffic: this.traffic,
      families: () => this.families,
      setNotices: (notices) => {
        this.#notices = notices;
        for (const family of this.families) family.setNotices(notices);
      },
    });
  }

  /** IPv4 first. */
  get families(): FamilyRouter[] {
    return FAMILIES.flatMap((family) => this.#byFamily.get(family) ?? []);
  }

  async start(): Promise<void> {
    await this.sync.start();
    this.plugins.start();
  }

  async stop(reason: StopReason): Promise<void> {
    this.plugins.stop();
    this.#mail.stop();
    await this.sync.stop();
    const manner = reason === "stop" ? "goodbye" : "quietly";
    await Promise.all(this.families.map((family) => family.stop(manner)));
    if (reason === "restart") return;
    for (const failure of (await this.sync.cleanUp()).failures) this.host.log.error({}, failure);
  }

  async #useInterfaces(interfaces: readonly NetworkInterface[]): Promise<Family[]> {
    for (const family of FAMILIES) await this.#useFamily(family, interfaces);
    this.interfaces.review(
      interfaces,
      this.families.flatMap(({ transmitter }) => transmitter.ports),
    );
    return FAMILIES.filter((family) => this.#byFamily.has(family));
  }

  async #useFamily(family: Family, interfaces: readonly NetworkInterface[]): Promise<void> {
    const current = this.#byFamily.get(family);
    const identity = chooseIdentity(this.config, interfaces, family, current?.olsr.address);
    if (current !== undefined && current.olsr.address !== identity?.main) {
      this.host.log.warn({ address: current.olsr.address }, "the node's main address is gone");
      this.#byFamily.delete(family);
      await current.stop("goodbye");
    }
    if (identity === undefined) return;
    if (!this.#byFamily.has(family)) {
      const start = (): void => this.#startFamily(family, identity.main);
      await this.sync.retrier.attempt(`speak OLSR as ${identity.main}`, start);
    }
    await this.#byFamily.get(family)?.assume(identity, interfaces, this.sync.retrier);
  }

  #startFamily(family: Family, address: string): void {
    const router = new FamilyRouter(this.host, this.config, address, this.traffic, {
      decisionsChanged: () => this.sync.request(),
      noticesChanged: () => this.plugins.noticesChanged(),
      mailArrived: (mail, from) => this.#mail.receive(mail, from),
    });
    router.olsr.advertiser.keepSilentUntil(this.sync.frozenUntilMs);
    router.setNotices(this.#notices);
    this.#byFamily.set(family, router);
    this.host.log.info({ address }, `routing IPv${family}`);
  }
}
