import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { describe, expect, test } from "vitest";
import { execute, waitForRoutes } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { KEY_FILE } from "../../lab/scenario/scenario.ts";
import {
  bundledRoutes,
  hasRoot,
  kernelRoutes,
  logOf,
  reaches,
  sh,
  startLab,
} from "../support/lab.js";
import { chain } from "../support/sim.js";

const SIGNED = { defaults: { signed: true } };
const OTHER_KEY = `${"fe".repeat(32)}\n`;
const N2 = "198.18.0.2";

const LISTENER = `dgram.createSocket({ type: "udp4", reuseAddr: true })
  .on("message", (packet, { address }) => address === "${N2}" && console.log(packet.toString("hex")))
  .bind(698, "255.255.255.255", () => console.error("ready"))`;

const SPEAKER = `const socket = dgram.createSocket("udp4").bind(0, "${N2}", async () => {
  socket.setBroadcast(true);
  for (const hex of process.argv.slice(1))
    await new Promise((sent) => socket.send(Buffer.from(hex, "hex"), 698, "255.255.255.255", () => setTimeout(sent, 5)));
  socket.close();
})`;

const traffic = async (lab, node) => (await lab.status(lab.node(node))).control_traffic;
const linksLost = (lab, node) => logOf(lab, node).filter(({ msg }) => msg === "link down").length;

describe.skipIf(!hasRoot)("real daemons with a key", () => {
  test("take nothing from recorded, altered or wrongly signed packets", async () => {
    const lab = await startLab(chain(3, { ...SIGNED, node: [{ name: "n3", daemon: false }] }));
    await waitForRoutes(lab);
    const recorded = [];
    const listener = lab.spawn(lab.node("n3"), [process.execPath, "-e", LISTENER]);
    createInterface({ input: listener.stdout }).on("line", (hex) => recorded.push(hex));
    await once(listener.stderr, "data");

    // The recording holds a goodbye, and packets of the run that follows it.
    for (const action of ["stop", "start"]) await lab.act({ action, node: "n2" });
    await waitForRoutes(lab);
    const count = recorded.length;
    await waitFor("a later packet", () => recorded.length > count);
    const [routes, lost] = [await bundledRoutes(lab, "n1", 1), linksLost(lab, "n1")];
    const originals = [...recorded];
    const altered = originals.map((hex) => `${hex.slice(0, 4)}ffff${hex.slice(8)}`);
    await execute(lab, lab.node("n2"), [process.execPath, "-e", SPEAKER, ...originals, ...altered]);
    await waitFor("the refusals", async () => {
      const { replayed_packets, wrong_key_packets } = await traffic(lab, "n1");
      return replayed_packets > 0 && wrong_key_packets === altered.length;
    });

    listener.kill();
    writeFileSync(lab.file(lab.node("n3"), KEY_FILE.name), OTHER_KEY);
    await lab.act({ action: "start", node: "n3" });
    await waitFor(
      "the other key's refusal",
      async () => (await traffic(lab, "n2")).wrong_key_packets > 1,
    );
    expect(await lab.view(lab.node("n2"), "neighbours")).toMatchObject([{ address: "198.18.0.1" }]);
    expect([await kernelRoutes(lab, "n1"), linksLost(lab, "n1")]).toEqual([routes, lost]);
    await reaches(lab, "n1", N2);
  });

  test("change it without an outage, and never show it", async () => {
    const lab = await startLab(chain(2, SIGNED));
    await waitForRoutes(lab);
    const [old] = (await lab.status(lab.node("n1"))).security.fingerprints;
    const routes = await bundledRoutes(lab, "n1", 1);
    for (const [text, keys] of [
      [KEY_FILE.text + OTHER_KEY, 2],
      [OTHER_KEY, 1],
    ]) {
      for (const node of lab.scenario.nodes) {
        writeFileSync(lab.file(node, KEY_FILE.name), text);
        await waitFor(
          "the key file to be read",
          async () => (await lab.status(node)).security.keys === keys,
        );
      }
    }
    const { received_packets: before } = await traffic(lab, "n1");
    await waitFor(
      "a packet under the new key",
      async () => (await traffic(lab, "n1")).received_packets > before,
    );
    for (const node of lab.scenario.nodes) {
      const { security, control_traffic } = await lab.status(node);
      expect(security.fingerprints).not.toContain(old);
      expect([control_traffic.wrong_key_packets, linksLost(lab, node.name)]).toEqual([0, 0]);
    }
    expect(await kernelRoutes(lab, "n1")).toEqual(routes);
    const shown =
      (await sh(lab, "n1", "braid status --json")) +
      readFileSync(lab.file(lab.node("n1"), "braid.log"));
    expect(shown).not.toMatch(/0123456789abcdef|fefefefe/);
  });
});
