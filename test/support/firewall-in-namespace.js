// Runs in a network namespace of its own. For each line of input it sends some frames, runs a shell
// script, and then reports what the firewall port reads.
import { execSync } from "node:child_process";
import { createInterface } from "node:readline";
import { LinuxKernel } from "../../daemon/linux/kernel.ts";
import { socketsAddon } from "../../daemon/linux/native.ts";

const kernel = new LinuxKernel();
let reports = 0;
let previous;
let socket;
kernel.watch((change) => {
  if (change === "firewall") reports++;
}, 0);

for await (const line of createInterface({ input: process.stdin })) {
  const { script, reads, frames } = JSON.parse(line);
  for (const [device, list] of Object.entries(frames)) {
    const { index } = (await kernel.interfaces()).find(({ name }) => name === device);
    socket ??= socketsAddon().openFrames();
    for (const hex of list) socketsAddon().sendFrames(socket, index, [Buffer.from(hex, "hex")]);
  }
  const output = script && execSync(`set -e\n${script}`, { encoding: "utf8", timeout: 30_000 });
  const rules = reads ? await kernel.firewall.read() : previous;
  console.log(JSON.stringify({ output, rules, reports, isSame: rules === previous }));
  previous = rules;
}
kernel.close();
process.exit();
