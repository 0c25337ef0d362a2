/**
 * A BitTorrent swarm of unmodified aria2 clients, on both sides of a gateway's NAT. Each outside peer has a namespace
 * of its own, and the tracker is a braid daemon in the one that plays the Internet.
 */
import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import bencode from "bencode";
import { stringify } from "smol-toml";
import { ask } from "../../daemon/linux/control-client.ts";
import { type ScenarioNode, UPLINK } from "../scenario/scenario.ts";
import { braidProgram, type Lab } from "./lab.ts";
import { ip } from "./namespaces.ts";
import { execute } from "./traffic.ts";
import { waitFor } from "./wait.ts";

const [PUBLIC, INTERNET] = [UPLINK.near[4], UPLINK.far[4]];
const PIECE_BYTES = 256 * 1024;
const FIRST_PORT = 6881;
const LIFE_S = 600;
export const TRACKER = `${INTERNET}:8181`;

export interface SwarmPlan {
  gateway: ScenarioNode;
  /** Those that run a client; the first seeds. */
  inside: readonly ScenarioNode[];
  /** How many, of which the first seeds. */
  outside: number;
  bytes: number;
  /** Of the gateway and of each outside peer, each way. */
  accessMbit: number;
  /** Without the agent and the distances, the tracker is an ordinary one. */
  isRanked: boolean;
  stopsAtSeed: boolean;
}

interface Client {
  namespace: string;
  port: number;
  folder: string;
}

const outsideAddress = (place: number, end: number): string => `203.0.113.${4 * place + end}`;

export class Swarm {
  readonly folder = fs.mkdtempSync(join(tmpdir(), "braid-swarm-"));
  readonly socket: string;
  readonly #lab: Lab;
  readonly #plan: SwarmPlan;
  readonly #internet: string;
  readonly #inside: Client[];
  readonly #outside: Client[];

  constructor(lab: Lab, plan: SwarmPlan) {
    this.#lab = lab;
    this.#plan = plan;
    this.#internet = lab.internetOf(plan.gateway);
    this.socket = join(this.folder, "tracker.sock");
    const clientIn = (namespace: string, place: number): Client => ({
      namespace,
      port: FIRST_PORT + place,
      folder: join(this.folder, namespace),
    });
    this.#inside = plan.inside.map((node, place) => clientIn(lab.namespace(node), place));
    this.#outside = Array.from({ length: plan.outside }, (_, place) =>
      clientIn(`${this.#internet}.${place}`, place),
    );
  }

  /** Before the daemons start, as it makes the gateway an agent. */
  async build(): Promise<void> {
    const { gateway, isRanked, stopsAtSeed } = this.#plan;
    await this.#wire();
    const secret = { secret_file: join(this.folder, "secret") };
    fs.writeFileSync(secret.secret_file, randomBytes(16).toString("hex"));
    const agent = { listen: "0.0.0.0:8181", public: [`${PUBLIC}/32`], server: TRACKER, ...secret };
    if (isRanked)
      fs.appendFileSync(
        this.#lab.file(gateway, "braid.toml"),
        `\n[plugins.alto]\n${stringify(agent)}\n`,
      );
    const table = {
      networks: [`home ${PUBLIC}/32`, "abroad 203.0.113.0/24"],
      distances: ["home abroad 3"],
    };
    const alto = {
      listen: TRACKER,
      tracker: true,
      stop_at_seed: stopsAtSeed,
      interval_s: 30,
      ...(isRanked && { ...secret, ...table }),
    };
    const config = join(this.folder, "tracker.toml");
    fs.writeFileSync(
      config,
      stringify({ interface: [{ name: "idle", address: "198.19.0.1/32" }], plugins: { alto } }),
    );
    const flags = [
      "--config",
      config,
      "--socket",
      this.socket,
      "--state-dir",
      join(this.folder, "state"),
    ];
    this.#start(this.#internet, [process.execPath, braidProgram(), "run", ...flags], "tracker.log");
  }

  /** Gives when each downloader in the mesh was done, and what crossed the gateway until all were, outside too. */
  async download(): Promise<{ doneS: number[]; gatewayBytes: number }> {
    const { bytes, isRanked } = this.#plan;
    const data = randomBytes(bytes);
    const rows = async (view: string): Promise<{ seeds?: number }[]> =>
      (await ask<Record<string, []>>(this.socket, view))[view] ?? [];
    await waitFor(
      "the tracker, and its agent",
      async () => (await rows("agents")).length === Number(isRanked),
    );
    this.#writeTorrent(data);
    const [seeds, leeches] = [[0, 1], [1]].map((range) =>
      [this.#inside, this.#outside].flatMap((side) => side.slice(...range)),
    );
    for (const seed of seeds ?? []) this.#startClient(seed, data);
    await waitFor("the seeds", async () => (await rows("swarms"))[0]?.seeds === seeds?.length);

    const [before, startMs] = [await this.#uplinkBytes(), Date.now()];
    for (const leech of leeches ?? []) this.#startClient(leech);
    const doneAtMs = ({ folder }: Client): number | undefined =>
      fs.statSync(join(folder, "file.done"), { throwIfNoEntry: false })?.mtimeMs;
    await waitFor("the downloads", () => leeches?.every(doneAtMs), 1000 * LIFE_S, 200);
    const gatewayBytes = (await this.#uplinkBytes()) - before;
    for (const { folder } of leeches ?? [])
      if (!fs.readFileSync(join(folder, "file")).equals(data))
        throw new Error(`${folder} has another file`);
    return {
      doneS: this.#inside.slice(1).map((leech) => ((doneAtMs(leech) ?? 0) - startMs) / 1000),
      gatewayBytes,
    };
  }

  /** Its processes end with the lab. */
  remove(): void {
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }

  /** Each mesh peer's port is forwarded, also for those within, so that an ordinary tracker's addresses all work. */
  async #wire(): Promise<void> {
    const { gateway, inside, accessMbit } = this.#plan;
    const limit = (name: string): string =>
      `tc qdisc add dev ${name} root tbf rate ${accessMbit}mbit burst 32k latency 50ms`;
    ip(this.#outside.map(({ namespace }) => `netns add ${namespace}`));
    ip(["link add idle up type veth peer name idle-end", "link set idle-end up"], this.#internet);
    for (const [place, { namespace }] of this.#outside.entries()) {
      const [near, far] = [outsideAddress(place, 1), outsideAddress(place, 2)];
      ip(
        [
          `link add peer${place} up type veth peer name access netns ${namespace}`,
          `address add ${near}/30 dev peer${place}`,
        ],
        this.#internet,
      );
      ip(
        [
          "link set lo up",
          "link set access up",
          `address add ${far}/30 dev access`,
          `route add default via ${near}`,
        ],
        namespace,
      );
      await this.#sh(namespace, [limit("access")]);
    }
    const lines = [UPLINK.name, ...this.#outside.map((_, place) => `peer${place}`)].map(limit);
    await this.#sh(this.#internet, ["echo 1 > /proc/sys/net/ipv4/ip_forward", ...lines]);
    const forwards = inside.map(
      ({ address }, place) =>
        `ip daddr ${PUBLIC} tcp dport ${FIRST_PORT + place} dnat to ${address}`,
    );
    const rules = `table ip nat {
      chain in { type nat hook prerouting priority dstnat; ${forwards.join("; ")}; }
      chain out { type nat hook postrouting priority srcnat; ip saddr 198.18.0.0/15 ct status dnat snat to ${PUBLIC}; oifname ${UPLINK.name} masquerade; }
    }`;
    await this.#sh(this.#lab.namespace(gateway), [
      limit(UPLINK.name),
      `echo '${rules}' | nft -f -`,
    ]);
  }

  #writeTorrent(data: Buffer): void {
    const pieces = Array.from({ length: Math.ceil(data.length / PIECE_BYTES) }, (_, place) =>
      createHash("sha1")
        .update(data.subarray(place * PIECE_BYTES, (place + 1) * PIECE_BYTES))
        .digest(),
    );
    const info = {
      name: "file",
      length: data.length,
      "piece length": PIECE_BYTES,
      pieces: Buffer.concat(pieces),
    };
    fs.writeFileSync(
      join(this.folder, "file.torrent"),
      bencode.encode({ announce: `http://${TRACKER}/announce`, info }),
    );
    fs.writeFileSync(join(this.folder, "done"), '#!/bin/sh\ntouch "$3.done"\n', { mode: 0o755 });
  }

  #startClient({ namespace, port, folder }: Client, data?: Buffer): void {
    fs.mkdirSync(folder);
    if (data) fs.writeFileSync(join(folder, "file"), data);
    const off = ["enable-dht", "enable-dht6", "bt-enable-lpd", "enable-peer-exchange"].map(
      (name) => `--${name}=false`,
    );
    const flags = [
      `--dir=${folder}`,
      `--listen-port=${port}`,
      `--stop=${LIFE_S}`,
      `--on-bt-download-complete=${join(this.folder, "done")}`,
    ];
    const seeding = ["--seed-ratio=0.0", "--check-integrity", "--file-allocation=none"];
    this.#start(
      namespace,
      [
        "aria2c",
        "--no-conf",
        "--no-proxy=0.0.0.0/0",
        ...off,
        ...flags,
        ...seeding,
        join(this.folder, "file.torrent"),
      ],
      `${namespace}.log`,
    );
  }

  #start(namespace: string, command: readonly string[], log: string): void {
    this.#lab.startInBackground(
      this.#plan.gateway,
      ["ip", "netns", "exec", namespace, ...command],
      join(this.folder, log),
    );
  }

  async #sh(namespace: string, lines: readonly string[]): Promise<string> {
    const { status, stdout, stderr } = await execute(this.#lab, this.#plan.gateway, [
      "ip",
      "netns",
      "exec",
      namespace,
      "sh",
      "-ec",
      lines.join("\n"),
    ]);
    if (status !== 0) throw new Error(stderr);
    return stdout;
  }

  async #uplinkBytes(): Promise<number> {
    const [{ stats64 }] = JSON.parse(
      await this.#sh(this.#internet, [`ip -json -statistics link show ${UPLINK.name}`]),
    );
    return stats64.rx.bytes + stats64.tx.bytes;
  }
}
