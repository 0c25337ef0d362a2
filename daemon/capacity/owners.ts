/** Whose traffic an address stands for. */
import { GATEWAY, type NodeId } from "../model/mesh.ts";
import type { Address } from "../net/address.ts";
import { hostPrefix, isInternet, type Prefix, PrefixTable } from "../net/prefix.ts";
import type { Route } from "../routing/routes.ts";
import { SELF } from "./report.ts";

/** Gives the node behind the longest prefix; SELF for one of `local`, and GATEWAY for the Internet. */
export function ownersBy(
  routes: ReadonlyMap<Prefix, Route>,
  local: readonly Prefix[],
): (address: Address) => NodeId {
  const known = new Map<Address, NodeId>();
  let table: PrefixTable<NodeId> | undefined;
  const at = (prefix: Prefix): NodeId | undefined =>
    local.includes(prefix) ? SELF : routes.get(prefix)?.path.node;
  const behindNetwork = (address: Address): NodeId | undefined => {
    table ??= new PrefixTable(
      [...local, ...routes.keys()]
        .filter((prefix) => !isInternet(prefix))
        .map((prefix) => [prefix, at(prefix) ?? GATEWAY]),
    );
    return table.lookUp(address);
  };
  return (address) => {
    const owner =
      known.get(address) ?? at(hostPrefix(address)) ?? behindNetwork(address) ?? GATEWAY;
    known.set(address, owner);
    return owner;
  };
}
