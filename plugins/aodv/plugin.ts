/**
 * AODV as the source of IPv4 routes. Its routes and OLSR's could loop if they were mixed, so it takes over
 * only while every reachable node says that it is ready.
 */

import type {
  Codec,
  LinkCosts,
  NodeAddress,
  Plugin,
  PluginContext,
  ViewRow,
} from "../../daemon/plugin/contract.ts";
import { familyOf, isFull, rounded } from "../../daemon/plugin/contract.ts";
import { AODV_PORT, decode, encode } from "./messages.ts";
import { Aodv } from "./protocol.ts";
import { Readiness } from "./readiness.ts";

const TICK_MS = 1000;
const LONGEST_HELLO_GAP_MS = 16_000;

/** The version of the protocol that a node is ready for. */
const VERSION = 1;
const READY: Codec<number> = {
  encode: (version) => Uint8Array.of(version),
  decode: ([version = 0]) => version,
};

interface Settings {
  route_timeout_s: number;
}

const isIpv4 = (node: NodeAddress): boolean => familyOf(node) === 4;

function rowsOf({ table }: Aodv, nowMs: number): ViewRow[] {
  return [...table.entries].map(([destination, entry]) => ({
    destination,
    state: entry.isValid ? "valid" : "invalid",
    next_hop: entry.nextHop,
    weight: rounded(entry.cost),
    hops: entry.hops,
    sequence: entry.sequence,
    expires_s: Math.max(0, Math.round((entry.untilMs - nowMs) / 1000)),
  }));
}

function start(context: PluginContext<Settings>): void {
  const { nowMs, log } = context;
  const self = (): NodeAddress => context.addresses().find(isIpv4) ?? "0.0.0.0";
  const readiness = new Readiness();
  const channel = context.channel(READY);
  const routing = context.provideRoutes({
    needed: (node) => aodv.table.valid(node) ?? aodv.discover(node),
    used: (node, entersHere) => aodv.noteUse(node, entersHere),
  });
  let neighbours: ReadonlyMap<NodeAddress, LinkCosts> = routing.neighbours();
  let obstacle: string | undefined = "it has just started";
  let isReady = false;
  let hello = { atMs: 0, gapMs: TICK_MS / 2, answeredAtMs: Number.NEGATIVE_INFINITY };

  const aodv = new Aodv(
    {
      self,
      nowMs,
      random: context.random,
      after: context.after,
      neighbours: () => neighbours,
      broadcast: (message) => socket.broadcast(encode(message)),
      send: (neighbour, message) => socket.send(neighbour, encode(message)),
      isFull: (table, ...figures) => isFull(log, `AODV's ${table}`, ...figures),
      routesChanged: () => obstacle ?? routing.set(aodv.table.validEntries),
      discoveryEnded: (node, isFound) =>
        readiness.noteDiscovery(node, isFound || !context.nodes().includes(node), nowMs()),
    },
    Math.round(1000 * context.settings.route_timeout_s),
  );
  const sayHello = (wantsAck: boolean): void =>
    socket.broadcast(encode({ kind: "hello", node: self(), sequence: aodv.sequence, wantsAck }));

  const socket = context.datagrams(AODV_PORT, (payload, from, wasBroadcast) => {
    const message = decode(payload);
    if (message === undefined) return;
    readiness.noteHeard(wasBroadcast);
    if (!isReady && readiness.hasHeard) reviewCompany();
    if (message.kind !== "hello" || !message.wantsAck) return aodv.receive(message, from);
    socket.send(from, encode({ kind: "ack" }));
    if (nowMs() - hello.answeredAtMs < TICK_MS / 4) return;
    hello.answeredAtMs = nowMs();
    sayHello(false);
  });

  function reviewCompany(): void {
    const own = routing.obstacle() ?? readiness.whyNot(nowMs());
    if (isReady !== (own === undefined)) channel.publish(own === undefined ? VERSION : undefined);
    isReady = own === undefined;
    const ready = channel.published();
    const missing = context.nodes().find((node) => isIpv4(node) && ready.get(node) !== VERSION);
    const before = obstacle;
    obstacle = own ?? (missing && `${missing} is not ready for it`);
    context.setProblem(obstacle && `OLSR's routes hold, as ${obstacle}`);
    if ((before === undefined) === (obstacle === undefined)) return;
    routing.set(obstacle === undefined ? aodv.table.validEntries : undefined);
    if (obstacle === undefined) log.info({}, "AODV finds the routes");
    else log.warn({ cause: obstacle }, "OLSR's routes take the place of AODV's");
  }

  function tick(): void {
    context.after(TICK_MS, tick);
    aodv.review();
    if (!isReady || routing.obstacle() || readiness.whyNot(nowMs())) reviewCompany();
    if (readiness.hasHeard || nowMs() < hello.atMs) return;
    hello = {
      ...hello,
      atMs: nowMs() + hello.gapMs,
      gapMs: Math.min(2 * hello.gapMs, LONGEST_HELLO_GAP_MS),
    };
    sayHello(true);
  }

  routing.onChange(() => {
    const known = neighbours;
    neighbours = routing.neighbours();
    if ([...neighbours.keys()].some((node) => !known.has(node)))
      hello = { ...hello, atMs: 0, gapMs: TICK_MS / 2 };
    aodv.review();
    reviewCompany();
  });
  channel.onPublished(reviewCompany);
  context.addView("aodv", () => rowsOf(aodv, nowMs()));
  context.addView("discovery", () => [
    { routes_by: obstacle ? "olsr" : "aodv", reason: obstacle ?? null },
  ]);
  tick();
}

const plugin: Plugin<Settings> = {
  contract: 1,
  settings: {
    route_timeout_s: {
      type: "number",
      min: 5,
      max: 3600,
      default: 15,
      help: "How long a route lasts without traffic.",
    },
  },
  start,
};

export default plugin;
