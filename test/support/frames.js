import { onTestFinished } from "vitest";
import { builtFile } from "../../daemon/linux/native.ts";
import { macBytes } from "../../daemon/linux/netlink/codec.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { scratchFile } from "./cli.js";
import { sh } from "./lab.js";
import { be16 } from "./pcap.js";

/** `tags` are pairs of EtherType and tag, outermost first. */
export function ethernetFrame({ to, from, tags = [], type, payload }) {
  const etherType = type ?? (payload[0] >> 4 === 6 ? 0x86dd : 0x0800);
  return Buffer.concat([
    macBytes(to),
    macBytes(from),
    Buffer.from([...tags.flat(), etherType].flatMap(be16)),
    Buffer.from(payload),
  ]);
}

export async function describeInterface(lab, node, name) {
  return JSON.parse(await sh(lab, node, `ip -json link show ${name}`))[0];
}

export async function inject(lab, node, name, frames) {
  const { ifindex } = await describeInterface(lab, node, name);
  const list = scratchFile(
    "frames.json",
    JSON.stringify(frames.map((frame) => frame.toString("hex"))),
  );
  const script = `const addon = require("${builtFile("sockets.node")}");
    const socket = addon.openFrames();
    for (const hex of require("${list}")) addon.sendFrames(socket, ${ifindex}, [Buffer.from(hex, "hex")]);`;
  await sh(lab, node, `node --input-type=commonjs -e '${script}'`);
}

/** The frames that arrive on an interface from now on; the list grows as they do. */
export async function capture(lab, node, name, filter = "") {
  const child = lab.spawn(lab.node(node), [
    "tcpdump",
    "-i",
    name,
    "-Q",
    "in",
    "-Z",
    "root",
    "--immediate-mode",
    "-B",
    "16384",
    "-s",
    "1600",
    "-Uw",
    "-",
    filter,
  ]);
  onTestFinished(() => child.kill("SIGKILL"));
  const frames = [];
  let [pending, skip, said] = [Buffer.of(), 24, ""];
  child.stderr.on("data", (text) => {
    said += text;
  });
  child.stdout.on("data", (bytes) => {
    pending = Buffer.concat([pending, bytes]);
    while (
      pending.length >= skip + 16 &&
      pending.length >= skip + 16 + pending.readUInt32LE(skip + 8)
    ) {
      const end = skip + 16 + pending.readUInt32LE(skip + 8);
      frames.push(pending.subarray(skip + 16, end));
      [pending, skip] = [pending.subarray(end), 0];
    }
  });
  await waitFor("tcpdump", () => said.includes("listening"));
  return frames;
}

/** The 802.1ad tag of a frame, if it has one. */
export function labelOf(frame) {
  if (frame.readUInt16BE(12) !== 0x88a8) return undefined;
  return { label: frame.readUInt16BE(14) & 0xfff, priority: frame.readUInt16BE(14) >> 13 };
}
