/** Which of the mesh's announcements the operator accepts. */
import type { Config } from "../config/schema.ts";
import { type Address, familyOf } from "../net/address.ts";
import { memoised } from "../net/memo.ts";
import { contains, hostPrefix, type Prefix, splitPrefix } from "../net/prefix.ts";

export interface Filter {
  acceptsPrefix(prefix: Prefix): boolean;
  acceptsGateway(node: Address): boolean;
}

/** The longest rule that holds the whole prefix decides, and a denial wins a tie. */
function judge(
  accepted: readonly Prefix[],
  denied: readonly Prefix[],
): (prefix: Prefix) => boolean {
  if (accepted.length + denied.length === 0) return () => true;
  const rules = [
    ...denied.map((rule) => ({ rule, accepts: false })),
    ...accepted.map((rule) => ({ rule, accepts: true })),
  ]
    .map((each) => ({ ...each, length: splitPrefix(each.rule).length }))
    .sort((a, b) => b.length - a.length);
  return memoised((prefix: Prefix) => {
    const { address, length } = splitPrefix(prefix);
    const found = rules.find((each) => each.length <= length && contains(each.rule, address));
    return found?.accepts ?? !accepted.some((rule) => familyOf(rule) === familyOf(prefix));
  });
}

export function filterOf(settings: Config["filter"]): Filter {
  const ofGateways = judge(settings.accept_gateways, settings.deny_gateways);
  return {
    acceptsPrefix: judge(settings.accept_prefixes, settings.deny_prefixes),
    acceptsGateway: (node) => ofGateways(hostPrefix(node)),
  };
}
