// Small services and hosts behind routers, for tests of what a firewall lets through.
import { once } from "node:events";
import { createInterface } from "node:readline";
import { ip } from "../../lab/netns/namespaces.ts";
import { execute } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scratchFile } from "./cli.js";
import { capture } from "./frames.js";
import { kernelRoutes, sh } from "./lab.js";

const LIFETIME_MS = 300_000;

/** A place is where a program runs: a node's name, or `{ node, namespace }` for a host beside one. */
function commandAt(place, command) {
  if (typeof place === "string") return [place, command];
  return [place.node, ["ip", "netns", "exec", place.namespace, ...command]];
}

export function runAt(lab, place, command) {
  const [node, whole] = commandAt(place, command);
  return execute(lab, lab.node(node), whole);
}

export function spawnAt(lab, place, command) {
  const [node, whole] = commandAt(place, command);
  return lab.spawn(lab.node(node), whole);
}

export const internetOf = (lab, node) => ({ node, namespace: lab.internetOf(lab.node(node)) });

/** A host with the address `subnet`.2, on the router's new interface `name`. It ends with the lab. */
export function addHost(lab, node, name, subnet) {
  const router = lab.namespace(lab.node(node));
  const namespace = `${router}.${name}`;
  ip([`netns add ${namespace}`]);
  const pair = `link add ${name} up type veth peer name eth0 netns ${namespace}`;
  ip([pair, `address add ${subnet}.1/24 dev ${name}`], router);
  const address = `address add ${subnet}.2/24 dev eth0`;
  ip(["link set eth0 up", address, `route add default via ${subnet}.1`], namespace);
  return { node, namespace };
}

/** Replaces all of a node's nftables rules at once. */
export function setFirewall(lab, node, rules) {
  return sh(lab, node, `nft -f ${scratchFile("rules", `flush ruleset\n${rules}\n`)}`);
}

/** The packets that the rule with this comment has counted. */
export async function counted(lab, node, comment) {
  const { nftables } = JSON.parse(await sh(lab, node, "nft --json list ruleset"));
  const { rule } = nftables.find(({ rule }) => rule?.comment === comment);
  return rule.expr.find(({ counter }) => counter).counter.packets;
}

/** Starts a TCP server that returns all it gets. The list that this returns collects its clients' addresses. */
export async function startEcho(lab, place, port) {
  const program = `net.createServer((client) => {
      console.log(client.remoteAddress);
      client.on("error", () => {}).pipe(client);
    }).listen(${port}, "0.0.0.0", () => console.error("ready"));
    setTimeout(process.exit, ${LIFETIME_MS});`;
  const server = spawnAt(lab, place, [process.execPath, "-e", program]);
  const clients = [];
  createInterface({ input: server.stdout }).on("line", (address) => clients.push(address));
  await once(server.stderr, "data");
  return clients;
}

/** Opens one connection to an echo server. `echo` sends on it, and tells whether all came back in time. */
export function connectTo(lab, place, address, port) {
  const program = `const socket = net.connect(${port}, "${address}").on("error", process.exit);
    process.stdin.pipe(socket).pipe(process.stdout);
    setTimeout(process.exit, ${LIFETIME_MS});`;
  const client = spawnAt(lab, place, [process.execPath, "-e", program]);
  let awaited = 0;
  client.stdin.on("error", () => {});
  client.stdout.on("data", (data) => {
    awaited -= data.length;
  });
  return {
    async echo(bytes = 200_000, timeoutMs = 20_000) {
      awaited += bytes;
      client.stdin.write(Buffer.alloc(bytes));
      const isOver = () => awaited === 0 || client.exitCode !== null;
      await waitFor("the echo", isOver, timeoutMs).catch(() => {});
      return awaited === 0;
    },
    close: () => client.kill(),
  };
}

/** Whether one new connection carries data both ways. */
export async function echoes(lab, place, address, port, bytes, timeoutMs) {
  const connection = connectTo(lab, place, address, port);
  const isWhole = await connection.echo(bytes, timeoutMs);
  connection.close();
  return isWhole;
}

/** How many of `count` pings, 10 ms apart, are answered. */
export async function answered(lab, place, address, count = 30, flags = []) {
  const command = ["ping", "-nq", "-i", "0.01", "-W", "1", "-c", String(count), ...flags, address];
  const { stdout, stderr } = await runAt(lab, place, command);
  const [, received] = /(\d+) received/.exec(stdout) ?? [];
  if (received === undefined) throw new Error(`ping failed: ${stderr}`);
  return Number(received);
}

/** The findings of `braid doctor` that are not "ok". */
export async function doctor(lab, node) {
  const config = lab.file(lab.node(node), "braid.toml");
  const { status, stdout } = await runAt(lab, node, [
    "braid",
    "doctor",
    "--json",
    "--config",
    config,
  ]);
  return { status, findings: JSON.parse(stdout).findings.filter(({ level }) => level !== "ok") };
}

/** The interfaces by which a node's routes leave. */
export async function routeDevices(lab, node) {
  return [...new Set((await kernelRoutes(lab, node)).map(({ dev }) => dev))].sort();
}

/** How many packets a node has switched by label toward an endpoint. */
export async function switched(lab, node, endpoint) {
  const labels = await lab.view(lab.node(node), "labels");
  return labels.find(({ destination }) => destination === endpoint).packets;
}

/** Returns a function that tells on which of a node's two radios full-size data has arrived since. */
export async function watchRadios(lab, node) {
  const radios = ["wlan0", "wlan1"];
  // Probes are large too, but they are not TCP.
  const filter = "greater 1000 and (tcp or (vlan and tcp))";
  const frames = await Promise.all(radios.map((radio) => capture(lab, node, radio, filter)));
  return () => radios.filter((_, index) => frames[index].length > 0);
}
