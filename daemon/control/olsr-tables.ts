/** Reads the plugins' link state from a running router. */
import { type Address, compareAddresses, type Family } from "../net/address.ts";
import { sortedByPrefix, splitPrefix } from "../net/prefix.ts";
import type { Router } from "../node/router.ts";
import type * as entries from "../plugin/link-state.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import { linksOf } from "../routing/graph.ts";
import { PERFECT, type Quality } from "../wire/quality.ts";

/** RFC 3626's links have no quality, and count as perfect. */
function qualitiesOf(quality: Quality | undefined): entries.Qualities {
  const { inbound = PERFECT, outbound = PERFECT, cost = 1 } = quality ?? {};
  return { lq: inbound / PERFECT, nlq: outbound / PERFECT, etx: cost };
}

class OlsrTables implements entries.LinkState {
  readonly family: Family;
  readonly address: Address;
  readonly #router: Router;
  readonly #own: FamilyRouter;
  readonly #nowMs: number;
  #etxs: Map<Address, number> | undefined;

  constructor(router: Router, own: FamilyRouter) {
    this.family = own.transmitter.family;
    this.address = own.olsr.address;
    this.#router = router;
    this.#own = own;
    this.#nowMs = router.host.clock.nowMs();
  }

  neighbours(): entries.NeighbourEntry[] {
    const { neighbourhood, topology } = this.#own.olsr;
    return [...neighbourhood.neighbours.values()].map((neighbour) => ({
      address: neighbour.address,
      isSymmetric: neighbour.isSymmetric(this.#nowMs),
      willingness: neighbour.willingness,
      isRelay: neighbour.isRelay,
      isRelaySelector: neighbour.choseUsAsRelay(this.#nowMs),
      links: neighbour.links.size,
      twoHop: [
        ...new Set(
          [...neighbour.twoHop.keys()].map((each) => topology.mainAddresses.get(each) ?? each),
        ),
      ],
    }));
  }

  links(): entries.LinkEntry[] {
    return this.#own.olsr.neighbourhood.links.map((link) => ({
      interface: link.port.name,
      local: link.port.address,
      remote: link.remote,
      status: link.status(this.#nowMs),
      validityMs: link.remainingMs(this.#nowMs),
      ...qualitiesOf(link.quality(this.#nowMs)),
      etx: link.cost(this.#nowMs),
    }));
  }

  routes(): entries.RouteEntry[] {
    const { table, bundling } = this.#own;
    return sortedByPrefix(table.routes.values(), ({ destination }) => destination).flatMap(
      ({ destination, path }) => {
        const link = bundling.bundles.get(path.nextHop)?.primary;
        if (link === undefined) return [];
        const { address, length } = splitPrefix(destination);
        return {
          address,
          length,
          gateway: link.remote,
          interface: link.port.name,
          hops: path.hops,
          etx: this.#etxTo(path.node),
        };
      },
    );
  }

  topology(): entries.TopologyEntry[] {
    const { olsr, table } = this.#own;
    return this.#reachable().flatMap((from) =>
      linksOf(olsr, from, this.#nowMs).map(({ to, quality }) => ({
        from,
        to,
        hops: table.paths.get(from)?.hops ?? 0,
        pathEtx: this.#etxTo(from),
        validityMs: this.#validityOf(from),
        ...qualitiesOf(quality),
      })),
    );
  }

  nodes(): entries.NodeEntry[] {
    return this.#reachable().map((address) => {
      const { aliases = [], networks = [] } = this.#own.olsr.topology.records.get(address) ?? {};
      return {
        address,
        name: this.#router.plugins.nameOf(address) ?? undefined,
        aliases: [...aliases],
        networks: networks.map(({ prefix }) => splitPrefix(prefix)),
        validityMs: this.#validityOf(address),
      };
    });
  }

  gateways(): entries.GatewayEntry[] {
    const { gateways, gateway: selected } = this.#own.table;
    return gateways.map((gateway) => ({
      address: gateway.path.node,
      isSelected: gateway === selected,
      hops: gateway.path.hops,
      etx: this.#etxTo(gateway.path.node),
      uplinkKbit: gateway.bandwidth?.upKbit,
      downlinkKbit: gateway.bandwidth?.downKbit,
    }));
  }

  interfaces(): entries.InterfaceEntry[] {
    return this.#router.config.interface.map(({ name }) => {
      const port = this.#own.transmitter.ports.find((each) => each.name === name);
      return {
        name,
        isWireless: this.#router.radios.keeper.fitting(name) !== undefined,
        port: port && { address: port.address, mtu: port.mtu },
      };
    });
  }

  #reachable(): Address[] {
    return [this.address, ...[...this.#own.table.paths.keys()].sort(compareAddresses)];
  }

  #validityOf(node: Address): number {
    const expiryMs =
      this.#own.olsr.topology.records.get(node)?.nextExpiryMs ?? Number.POSITIVE_INFINITY;
    return node === this.address || !Number.isFinite(expiryMs)
      ? 0
      : Math.max(0, Math.round(expiryMs - this.#nowMs));
  }

  /** Paths come in order of cost, so each one's start has been summed before it. */
  #etxTo(node: Address): number {
    if (this.#etxs === undefined) {
      const etxs = new Map([[this.address, 0]]);
      for (const { node: end, previous } of this.#own.table.paths.values()) {
        const from = previous?.node ?? this.address;
        const last = linksOf(this.#own.olsr, from, this.#nowMs).find(({ to }) => to === end);
        etxs.set(end, (etxs.get(from) ?? 0) + qualitiesOf(last?.quality).etx);
      }
      this.#etxs = etxs;
    }
    return this.#etxs.get(node) ?? Number.POSITIVE_INFINITY;
  }
}

export function linkStateOf(
  router: Router,
  family: number | undefined,
): entries.LinkState | undefined {
  const own = router.families.find(
    ({ transmitter }) => transmitter.family === (family ?? transmitter.family),
  );
  return own && new OlsrTables(router, own);
}
