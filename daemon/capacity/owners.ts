/** Whose traffic an address stands for. */
import { GATEWAY, type NodeId } from "../model/mesh.ts";
import { type Address, familyOf } from "../net/address.ts";
import { hostPrefix, isInternet, networkOf, type Prefix, splitPrefix } from "../net/prefix.ts";
import type { Route } from "../routing/routes.ts";
import { SELF } from "./report.ts";

/** Gives the node behind the longest prefix; SELF for one of `local`, and GATEWAY for the Internet. */
export function ownersBy(
  routes: ReadonlyMap<Prefix, Route>,
  local: readonly Prefix[],
): (address: Address) => NodeId {
  const known = new Map<Address, NodeId>();
  let lengths: number[] | undefined;
  const at = (prefix: Prefix): NodeId | undefined =>
    local.includes(prefix) ? SELF : routes.get(prefix)?.path.node;
  const find = (address: Address): NodeId => {
    lengths ??= [
      ...new Set(
        [...routes.keys(), ...local]
          .filter((prefix) => !isInternet(prefix) && familyOf(prefix) === familyOf(address))
          .map((prefix) => splitPrefix(prefix).length),
      ),
    ].sort((a, b) => b - a);
    return (
      at(hostPrefix(address)) ??
      lengths.map((length) => at(networkOf({ address, length }))).find(Boolean) ??
      GATEWAY
    );
  };
  return (address) => {
    const owner = known.get(address) ?? find(address);
    known.set(address, owner);
    return owner;
  };
}
