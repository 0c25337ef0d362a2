/** All the chains of a host, from nftables, iptables and the policy rules. */
import type { FirewallRules, InterfaceTraits } from "../host/firewall.ts";
import { withAddressListsFolded } from "./address-lists.ts";
import type { Chain, Rule } from "./chain.ts";
import { iptablesChains, listedTables } from "./iptables.ts";
import { descendants, fieldsOf, textOf } from "./json.ts";
import { nftablesChains } from "./nftables.ts";
import { policyChains } from "./policy-rules.ts";
import { dependsOnInterface } from "./specialise.ts";

export const ETHERNET = 1;

export interface PlacedRule {
  chain: Chain;
  rule: Rule;
}

export class Ruleset {
  readonly chains = new Map<string, Chain>();
  readonly #interfaces: Map<string, InterfaceTraits>;
  readonly #interfaceRules = new Map<Chain, PlacedRule[]>();

  constructor({ nftables, iptables, policyRules, interfaces }: FirewallRules) {
    // Of a table that iptables-nft made, its own listing tells more than nft's.
    const superseded = iptables.filter(({ backend }) => backend === "nft").flatMap(listedTables);
    const native = nftablesChains(nftables).filter(
      ({ name }) => !superseded.some((table) => name.startsWith(`${table} `)),
    );
    const all = [...native, ...iptables.flatMap(iptablesChains), ...policyChains(policyRules)];
    for (const chain of all) this.chains.set(chain.name, withAddressListsFolded(chain));
    this.#interfaces = new Map(interfaces.map((traits) => [traits.name, traits]));
  }

  get baseChains(): Chain[] {
    return [...this.chains.values()].filter(({ hook }) => hook !== undefined);
  }

  get interfaceNames(): string[] {
    return [...this.#interfaces.keys()];
  }

  /** An interface that does not exist is taken for a radio in the default group. */
  traitsOf(name: string): InterfaceTraits {
    return this.#interfaces.get(name) ?? { name, index: -1, group: 0, type: ETHERNET, kind: "" };
  }

  /** The rules that depend on an interface, in a base chain and in all chains to which it leads. */
  interfaceRules(base: Chain): PlacedRule[] {
    const known = this.#interfaceRules.get(base);
    if (known !== undefined) return known;
    const found: PlacedRule[] = [];
    const reached = new Set([base]);
    for (const chain of reached) {
      for (const rule of chain.rules) {
        if (dependsOnInterface(rule.statements, chain.family)) found.push({ chain, rule });
        for (const target of this.#targetsOf(rule)) reached.add(target);
      }
    }
    this.#interfaceRules.set(base, found);
    return found;
  }

  *#targetsOf({ statements }: Rule): Generator<Chain> {
    for (const part of descendants(statements)) {
      const { jump, goto, enter } = fieldsOf(part);
      const target = this.chains.get(textOf(jump ?? goto ?? enter));
      if (target !== undefined) yield target;
    }
  }
}
