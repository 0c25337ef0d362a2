/** Which interfaces may carry each other's packets, by the firewall's rules and the configuration. */
import type { Config } from "../config/schema.ts";
import { type Zones, zonesOf } from "../firewall/zones.ts";
import type { Kernel } from "../host/kernel.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import { counted } from "../text/printable.ts";

export interface Policy {
  /** The firewall treats the interfaces of one zone alike. */
  zone: number;
  /** A bundle's links are all in one group: a zone, less the interfaces that are kept apart. */
  group: string;
  admitsSsh: boolean;
}

export class Zoning {
  readonly #config: Config;
  #zones: Zones | undefined;
  #policies = new Map<string, Policy>();

  constructor(config: Config) {
    this.#config = config;
  }

  /** Some rule is for braid0 alone. Were the mesh to move to the radios, it might lock the operator out. */
  get expectsDevice(): boolean {
    return this.#config.forwarding.packet_path && !!this.#zones?.deviceRules.length;
  }

  get problems(): string[] {
    const { deviceRules = [], difference } = this.#zones ?? {};
    if (this.expectsDevice)
      return [
        `the mesh's traffic stays on ${DEVICE_NAME}, where rules for the radios do not see it, as the firewall has ${counted(deviceRules.length, "rule")} for ${DEVICE_NAME} alone; \`braid doctor\` says what to change`,
      ];
    return difference === undefined || !this.#config.forwarding.packet_path
      ? []
      : [`links are bundled only across interfaces that the firewall treats alike: ${difference}`];
  }

  policyOf(name: string): Policy {
    return this.#policies.get(name) ?? { zone: 0, group: "0", admitsSsh: true };
  }

  /** True if any policy has changed. */
  async read({ firewall }: Kernel): Promise<boolean> {
    const outline = (): string => JSON.stringify([this.expectsDevice, ...this.#policies]);
    const before = outline();
    const { interface: interfaces } = this.#config;
    const zones = zonesOf(
      await firewall.read(),
      interfaces.map(({ name }) => name),
    );
    this.#zones = zones;
    this.#policies = new Map(
      interfaces.map(({ name, bundle }) => {
        const zone = this.expectsDevice ? 0 : (zones.zoneOf.get(name) ?? 0);
        const admitsSsh = this.expectsDevice || zones.admitsSsh.has(name);
        return [name, { zone, group: bundle ? String(zone) : `${zone} ${name}`, admitsSsh }];
      }),
    );
    return outline() !== before;
  }
}
