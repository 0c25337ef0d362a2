import { describe, expect, test } from "vitest";
import { throughputMbit } from "../../lab/netns/traffic.ts";
import { buildLab, expectSoon, hasRoot, sh, startLab } from "../support/lab.js";
import { chain } from "../support/sim.js";

const PLAIN = { forwarding: { packet_path: false } };

function expectRate(lab, mbit) {
  return expectSoon(`a rate of ${mbit} Mbit/s`, async () => {
    const [{ rate_mbit }] = await lab.view(lab.node("n1"), "links");
    expect(Math.abs(rate_mbit / mbit - 1)).toBeLessThan(0.2);
  });
}

/** All nodes hear each other by radio, and a cable joins each to the next. */
async function cabledLab(count) {
  const numbers = Array.from({ length: count }, (_, place) => place + 1);
  const node = numbers.map((n) => {
    const east = n < count ? [{ name: "east", address: `198.19.${n}.1` }] : [];
    const west = n > 1 ? [{ name: "west", address: `198.19.${n - 1}.2` }] : [];
    return { name: `n${n}`, braid: { interface: [{ name: "wlan0" }, ...east, ...west] } };
  });
  const link = count > 2 ? [{ between: ["n1", `n${count}`] }] : [];
  const lab = await buildLab(chain(count, { node, link, braid: PLAIN }));
  for (const n of numbers.slice(1)) {
    const far = lab.namespace(lab.node(`n${n}`));
    await sh(lab, `n${n - 1}`, `ip link add east type veth peer name west netns ${far}`);
  }
  return lab;
}

function expectWayOut(lab, address, device) {
  return expectSoon(`a route over ${device}`, async () => {
    const links = await lab.view(lab.node("n1"), "links");
    expect(links.filter(({ rate_mbit }) => rate_mbit === null)).toEqual([]);
    expect(links.map((link) => link.interface)).toContain("east");
    expect(await sh(lab, "n1", `ip route get ${address}`)).toContain(`dev ${device}`);
  });
}

describe.runIf(hasRoot)("a link's rate", () => {
  test("is found with no driver on an idle 802.11n link, and falls and rises under traffic", async () => {
    const defaults = { standard: "n", driver: "none", rate_mbit: 144 };
    const lab = await startLab(chain(2, { defaults }));
    await expectRate(lab, 130);
    const flow = throughputMbit(lab, { from: lab.node("n1"), to: lab.node("n2"), seconds: 120 });
    // The flow ends with the lab.
    flow.catch(() => {});
    await expectSoon("the flow to fill the link", async () => {
      const [{ sent_bytes }] = await lab.view(lab.node("n1"), "links");
      expect(sent_bytes).toBeGreaterThan(30e6);
    });
    await lab.act({ action: "disturb", rate_mbit: 43.3 });
    await expectRate(lab, 40);
    await lab.act({ action: "disturb", rate_mbit: 144 });
    await expectRate(lab, 130);
  });

  test("without the packet path, puts a cable before a radio, as a link and as a path", async () => {
    const lab = await cabledLab(3);
    await lab.startDaemons();
    await expectWayOut(lab, "198.18.0.2", "east");
    await expectWayOut(lab, "198.18.0.3", "east");
  });

  test("without the packet path, sees the slow radio behind a fast port", async () => {
    const lab = await cabledLab(2);
    await sh(lab, "n1", "tc qdisc add dev east root tbf rate 5mbit burst 1600 limit 150000");
    await lab.startDaemons();
    await expectWayOut(lab, "198.18.0.2", "wlan0");
  });
});
