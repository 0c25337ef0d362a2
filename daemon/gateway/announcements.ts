/** Which of the configured networks a node announces just now, in one address family. */
import * as z from "zod/mini";
import { announcedNetworks } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { StoredJson } from "../host/stored-json.ts";
import { type Address, familyOf } from "../net/address.ts";
import { isInternet, networkOf, type Prefix, parseAddressWithLength } from "../net/prefix.ts";
import type { Network } from "../wire/hna.ts";
import { UplinkWatch } from "./uplink.ts";

const TUNNELS = { 4: "tunl0", 6: "ip6tnl0" };
const remembered = z.object({ version: z.literal(1), prefixes: z.array(z.string()) });

export class Announcements {
  /** Undefined on a node that is no gateway, or does not check its uplink. */
  readonly uplink: UplinkWatch | undefined;
  readonly configured: Network[];
  /** What an earlier run may have announced. olsrd keeps that until it is withdrawn. */
  readonly earlier: Prefix[];
  readonly #tunnel: string;
  #hasTunnel = false;

  constructor(host: Host, config: Config, address: Address, changed: () => void) {
    const family = familyOf(address);
    this.#tunnel = TUNNELS[family];
    this.configured = announcedNetworks(config, family);
    const prefixes = this.configured.map(({ prefix }) => prefix);
    if (config.gateway.check_uplink && prefixes.some(isInternet)) {
      const hosts = config.gateway.check_hosts.filter((each) => familyOf(each) === family);
      this.uplink = new UplinkWatch(host, family, hosts, changed);
    }

    const file = new StoredJson(
      host,
      `${host.stateDirectory}/announced-${address}.json`,
      remembered,
    );
    const stored = file.read()?.prefixes ?? [];
    if (stored.join() !== prefixes.join()) file.write({ version: 1, prefixes });
    this.earlier = stored
      .flatMap((text) => parseAddressWithLength(text) ?? [])
      .map(networkOf)
      .filter((prefix) => familyOf(prefix) === family);
  }

  async review(interfaces: readonly NetworkInterface[]): Promise<void> {
    this.#hasTunnel = interfaces.some(({ name, running }) => name === this.#tunnel && running);
    await this.uplink?.review(interfaces);
  }

  /** olsrd's SmartGateway clients tunnel to whoever announces a bandwidth, so that needs a tunnel. */
  current(amongStrangers: boolean): Network[] {
    return this.configured
      .filter(({ prefix }) => !isInternet(prefix) || this.uplink?.fault === undefined)
      .map((network) =>
        amongStrangers && !this.#hasTunnel ? { ...network, bandwidth: undefined } : network,
      );
  }
}
