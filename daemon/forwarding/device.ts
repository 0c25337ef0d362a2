/** Keeps braid0, the hooks and the queues in place, or knows why it cannot. */
import { asksForClasses, packetPathSettings } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { WarnOnce } from "../host/log.ts";
import type { Mac } from "../host/packet-path.ts";
import type { Retrier } from "./retrier.ts";
import type { Policy, Zoning } from "./zoning.ts";

const OPEN = "use the packet path, so each neighbour is reached over one link";
const DEFAULT_MTU = 1500;

export interface HookedRadio {
  name: string;
  mac: Mac;
  mtu: number;
  /** The kernel uses routes that name it. */
  holdsRoutes: boolean;
}

export interface Device {
  /** braid0's. */
  index: number;
  mtu: number;
  /** The interfaces that have the hooks, by index. */
  radios: ReadonlyMap<number, HookedRadio>;
  /** Those that have our queues too. */
  shaped: ReadonlySet<number>;
  /** The operator's 802.1ad VLANs on them. */
  vlans: ReadonlySet<number>;
  /** Routes lead through braid0, because the firewall expects the mesh there. */
  readonly carriesRoutes: boolean;
  policyOf(interfaceName: string): Policy;
}

export class DeviceKeeper {
  device: Device | undefined;
  /** The radios that have shown a single long queue, and so need ours in front of it. */
  readonly bloated = new Set<number>();
  readonly #host: Host;
  readonly #config: Config;
  readonly #retrier: Retrier;
  readonly #zoning: Zoning;
  readonly #warnings: WarnOnce;

  constructor(host: Host, config: Config, retrier: Retrier, zoning: Zoning) {
    this.#host = host;
    this.#config = config;
    this.#retrier = retrier;
    this.#zoning = zoning;
    this.#warnings = new WarnOnce(host);
  }

  get whyNot(): string | undefined {
    return this.#config.forwarding.packet_path
      ? this.#retrier.causeOfFailure(OPEN)
      : "turned off in the configuration";
  }

  /** Whether our queues are to hold packets back there. */
  wantsShaping(index: number): boolean {
    return asksForClasses(this.#config) || this.bloated.has(index);
  }

  async apply(interfaces: readonly NetworkInterface[]): Promise<void> {
    const { packetPath, shaper } = this.#host.kernel;
    const zoning = this.#zoning;
    const names = new Set(this.#config.interface.map(({ name }) => name));
    const mesh = interfaces.filter(({ name }) => names.has(name));
    const indexes = mesh.map((radio) => radio.index);
    const mtu = Math.max(DEFAULT_MTU, ...mesh.map((radio) => radio.mtu));
    const vlans = new Set(
      interfaces.flatMap(({ serviceVlan: vlan }) =>
        vlan && indexes.includes(vlan.parentIndex) ? vlan.id : [],
      ),
    );
    let index: number | undefined;
    if (this.#config.forwarding.packet_path) {
      await this.#retrier.attempt(OPEN, async () => {
        index = await packetPath.open({ ...packetPathSettings(this.#config), mtu, vlans });
      });
    }
    if (index === undefined) {
      this.device = undefined;
      await this.#retrier.attempt("remove the packet path", () => packetPath.close());
    } else {
      const radios = await this.#hook(mesh);
      this.device = {
        index,
        mtu,
        radios,
        vlans,
        shaped: await this.#shape(radios),
        get carriesRoutes() {
          return zoning.expectsDevice;
        },
        policyOf: (name) => zoning.policyOf(name),
      };
    }
    const keep = this.device !== undefined && this.#config.queues.enabled ? indexes : [];
    await this.#retrier.attempt("remove old queues", () => shaper.removeOthers(keep));
  }

  async #hook(mesh: readonly NetworkInterface[]): Promise<Map<number, HookedRadio>> {
    const { packetPath } = this.#host.kernel;
    const radios = new Map<number, HookedRadio>();
    for (const radio of mesh) {
      const { index, name, mac, mtu } = radio;
      if (mac === undefined) continue;
      if (
        await this.#retrier.attempt(`bundle the links on ${name}`, () => packetPath.attach(index))
      )
        radios.set(index, { name, mac, mtu, holdsRoutes: this.#holdsRoutes(radio) });
    }
    const keep = mesh.map((radio) => radio.index);
    await this.#retrier.attempt("remove old hooks", () => packetPath.detachOthers(keep));
    return radios;
  }

  /** A radio that changes its channel, or has no peer, loses its carrier and keeps its routes. */
  #holdsRoutes({ name, running, isUp }: NetworkInterface): boolean {
    const ignoresRoutes = (scope: string): boolean =>
      Number(this.#host.kernel.readSysctl(`net/${scope}/ignore_routes_with_linkdown`) ?? 0) !== 0;
    const scopes = ["ipv4/conf/all", `ipv4/conf/${name}`, `ipv6/conf/${name}`];
    return running || (isUp && !scopes.some(ignoresRoutes));
  }

  /** Queues that an earlier run made stay, without a limit, since changing a qdisc drops packets. */
  async #shape(radios: Device["radios"]): Promise<Set<number>> {
    const { shaper } = this.#host.kernel;
    const shaped = new Set<number>();
    if (!this.#config.queues.enabled) return shaped;
    const present = await shaper.read();
    for (const [index, { name }] of radios) {
      if (!present.has(index) && !this.wantsShaping(index)) continue;
      await this.#retrier.attempt(`set up the queues on ${name}`, async () => {
        if (await shaper.install(index, this.#config.queues)) shaped.add(index);
        else
          this.#warnings.warn(
            name,
            { interface: name },
            "interface has a qdisc of its own, and so gets no queues of ours",
          );
      });
    }
    return shaped;
  }
}
