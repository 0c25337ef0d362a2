/** Plays frames through the C air in virtual time, so that the same script gives the same result. */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setupCommands } from "../../lab/netns/air.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";

const IPV4_UDP_BYTES = 28;
export const BROADCAST = -1;

/** Compiles the rig. Returns its path, and a function that removes it. */
export function buildRig() {
  const folder = mkdtempSync(join(tmpdir(), "braid-air-"));
  const program = join(folder, "rig");
  const sources = readdirSync("lab/air")
    .filter((name) => name.endsWith(".c") && !["main.c", "tap.c"].includes(name))
    .map((name) => join("lab/air", name));
  const flags = ["-O1", "-Wall", "-Wextra", "-Werror", ...(process.env.CFLAGS?.split(" ") ?? [])];
  execFileSync("cc", [...flags, "-o", program, "test/support/air-rig.c", ...sources, "-lm"]);
  return { program, remove: () => rmSync(folder, { recursive: true }) };
}

/** An IPv4 and a UDP header, and a number that tells the frame from others. */
function packetOf({ tos = 0, port = 1, number }) {
  const packet = Buffer.alloc(IPV4_UDP_BYTES + 4);
  packet.set([0x45, tos]);
  packet[9] = 17;
  packet.writeUInt16BE(0xffff - 0x4500 - tos - 17, 10);
  packet.writeUInt16BE(port, 20);
  packet.writeUInt32BE(number, IPV4_UDP_BYTES);
  return packet.toString("hex");
}

function arrivalOf(line) {
  const [, atNs, radio, bytes, hex] = line.split(" ");
  const frame = Buffer.from(hex, "hex");
  const packet = frame.subarray(frame.readUInt16BE(12) === 0x88a8 ? 18 : 14);
  return {
    atMs: Number(atNs) / 1e6,
    radio: Number(radio),
    bytes: Number(bytes),
    port: packet.readUInt16BE(20),
    number: packet.readUInt32BE(IPV4_UDP_BYTES),
    packet,
  };
}

export class Script {
  #program;
  #steps = [];
  #count = 0;

  constructor(program, document) {
    this.#program = program;
    this.scenario = scenarioOf(document);
  }

  command(atMs, ...lines) {
    for (const line of lines) this.#steps.push({ atMs, line });
    return this;
  }

  /** `from` and `to` are radios' numbers. With a `priority` the frame has an 802.1ad tag. */
  send(atMs, from, to, { bytes = 1512, count = 1, priority, type = "0800", ...fields } = {}) {
    const mac =
      to === BROADCAST ? "ff".repeat(6) : this.scenario.radios[to].mac.replaceAll(":", "");
    const tag = priority === undefined ? "" : `88a8${(2 * priority).toString(16)}001`;
    for (let sent = 0; sent < count; sent++) {
      const packet = packetOf({ ...fields, number: this.#count++ });
      this.command(atMs, `send ${from} ${bytes} ${mac}${"00".repeat(6)}${tag}${type}${packet}`);
    }
    return this;
  }

  /** Offers 1,470-byte datagrams at a steady rate. */
  flood(from, to, mbit, forMs, fields) {
    for (let atMs = 0; atMs < forMs; atMs += (8 * 1470) / (1000 * mbit))
      this.send(atMs, from, to, fields);
    return this;
  }

  play(untilMs) {
    const until = (atMs) => `until ${Math.round(1e6 * atMs)}`;
    const steps = this.#steps.toSorted((a, b) => a.atMs - b.atMs);
    const input = [
      ...setupCommands(this.scenario, () => "nowhere"),
      ...steps.flatMap(({ atMs, line }, place) =>
        atMs === steps[place - 1]?.atMs ? line : [until(atMs), line],
      ),
      `${until(untilMs)}\n`,
    ].join("\n");
    const output = execFileSync(this.#program, { input, encoding: "utf8", maxBuffer: 2 ** 28 });
    const lines = output.split("\n").filter(Boolean);
    return {
      arrivals: lines.filter((line) => line.startsWith("got ")).map(arrivalOf),
      answers: lines.filter((line) => !line.startsWith("got ")),
    };
  }
}

/** Of 1,470-byte datagrams. */
export function goodputMbit(arrivals, fromMs, toMs) {
  const count = arrivals.filter(({ atMs }) => atMs > fromMs && atMs <= toMs).length;
  return (8 * 1470 * count) / (1000 * (toMs - fromMs));
}
