// Real daemons on the kernel's own Wi-Fi stack. The tests of one network build on each other.

import {
  afterAll,
  beforeAll,
  beforeEach,
  describe,
  expect,
  onTestFailed,
  onTestFinished,
  test,
} from "vitest";
import { RadioVm } from "../../lab/vm/machine.ts";
import { bundled } from "../support/guest.js";
import { ALL_KEPT } from "../support/radio-contract.js";
import { Town } from "../support/town.js";
import { Chain, eventually, hasVm, NODES } from "../support/vm.js";

describe.skipIf(!hasVm)("on the kernel's Wi-Fi stack", () => {
  let vm;
  let chain;

  beforeAll(async () => {
    vm = new RadioVm();
    chain = new Chain(vm);
    expect(await vm.sh("uname -r")).toMatch(/^6\.12\./);
  }, 600_000);

  afterAll(async () => {
    await vm?.stop();
  });

  function onChain(start) {
    beforeAll(async () => {
      await chain.build();
      await start();
    });
    beforeEach(() => onTestFailed(async () => console.log(await chain.logs())));
    afterAll(() => chain.remove());
  }

  async function expectLabelledTraffic() {
    await chain.waitForLinks([2, 4, 2]);
    await eventually("labelled pings", async () => {
      await chain.sh("n1", "ping -c 10 -i 0.02 -W 2 -s 1472 -M do 192.0.2.1");
      const labels = await chain.view("n2", "labels");
      return ["198.18.0.1", "198.18.0.3"].every((end) =>
        labels.some(({ destination, packets }) => destination === end && packets >= 10),
      );
    });
    await eventually("traffic on both links of a bundle", async () => {
      await chain.transfer();
      const links = await chain.view("n2", "links");
      return (
        links.every(({ signed }) => signed) &&
        links.filter(({ sent_bytes }) => sent_bytes > 3000).length >= 3
      );
    });
    await chain.waitForNoProblems("n2");
  }

  test("nl80211 keeps the radios' contract", async () => {
    const guestProgram = await bundled("test/vm/contract-in-guest.js");
    const output = await vm.sh(`/run/modprobe mac80211_hwsim radios=2
      node ${guestProgram} wlan0 wlan1
      /run/modprobe -r mac80211_hwsim cfg80211`);
    expect(JSON.parse(output)).toEqual(ALL_KEPT);
  });

  describe("over 802.11s", () => {
    onChain(async () => {
      await vm.sh("date -s @1000");
      for (const node of NODES) {
        await chain.start(
          node,
          [
            // At its top rate, this link would push the other out of the bundle as too slow.
            {
              name: "wlan0",
              channel: 36,
              power_dbm: 10,
              mcs: [0, 1, 2, 3, 4],
              address: `198.18.1.${node.slice(1)}`,
            },
            { name: "mesh1", channel: 149, radio: chain.phy(node, 1), mcs: [0, 1, 2] },
          ],
          { radios: { country: "US", scan_interval_s: node === "n1" ? 2 : 0 } },
        );
      }
    });

    test("bare radios come to carry bundled, labelled, routed traffic", async () => {
      await expectLabelledTraffic();
      expect(await chain.channels()).toBe("36,149 36,149 36,149");
      expect(await chain.sh("n2", "iw mesh1 get mesh_param mesh_fwding")).toBe("0\n");

      expect(await chain.sh("n2", "ip -4 address show mesh1")).toMatch(/inet 10\.\S+\/32/);
    });

    test("the drivers' figures reach the links and the views", async () => {
      await eventually("the signal of 10 dBm, and no rate beyond MCS 2", async () => {
        const links = await chain.view("n1", "links");
        const [wlan0, mesh1] = ["wlan0", "mesh1"].map((name) =>
          links.find((link) => link.interface === name),
        );
        return (
          Math.abs(wlan0.signal_dbm + 40) <= 1 && mesh1.bitrate_mbit > 0 && mesh1.bitrate_mbit < 22
        );
      });
      await eventually("a scan", async () =>
        (await chain.view("n1", "survey")).some(
          ({ networks, noise_dbm }) => noise_dbm && networks?.some(({ name }) => name === "braid"),
        ),
      );
      expect(await chain.braid("n1", "show radios")).toMatch(
        /n1r0 .*country US[\s\S]*usable: 36 40 44 48[\s\S]*radar: 52[\s\S]*mesh, channel 36/,
      );
    });

    test("a restarted daemon adopts its radios as they are", async () => {
      await vm.sh(`sed -i 's/scan_interval_s = 2/scan_interval_s = 0/' n1/braid.toml
        kill -USR2 $(cat n1/pid); while [ -e n1/braid.sock ]; do sleep 0.1; done`);
      await chain.run("n1");
      await chain.waitForLinks([2, 4, 2]);
      expect((await vm.sh("cat n1/log")).match(/radio joined/g)).toHaveLength(2);
    });

    test.each([
      ["ef", 46, 6],
      ["af4", 34, 4],
      ["af3", 26, 4],
      ["af2", 18, 3],
      ["af1", 10, 0],
      ["best_effort", 0, 0],
      ["gateway", 0, 0],
      ["gateway", 34, 4],
    ])("%s arrives with its 802.11 priority", async (name, dscp, priority) => {
      // All traffic to n3 is gateway traffic, and crosses n2 by label.
      const [receiver, address] = name === "gateway" ? ["n3", "192.0.2.1"] : ["n2", "198.18.0.2"];
      const received = async () => {
        const dump = await chain.sh(receiver, "iw wlan0 station dump -v; iw mesh1 station dump -v");
        const counts = Array(8).fill(0);
        for (const [, table] of dump.matchAll(/MSDU:\n.*\n((?:\t\t\d+\t.*\n)+)/g))
          for (const [, tid, count] of table.matchAll(/^\t\t([0-7])\t(\d+)/gm))
            counts[tid] += Number(count);
        return counts;
      };
      const before = await received();
      // A stall of the VM can take the route away for a while.
      await eventually("200 answers", () =>
        chain.sh("n1", `ping -q -f -c 200 -w 60 -Q ${dscp << 2} ${address}`),
      );
      const counts = (await received()).map((count, tid) => count - before[tid]);
      expect(counts[priority]).toBeGreaterThanOrEqual(200);
      // Probes use 0 and 7, and braid's own messages to one node 6.
      expect([1, 2, 3, 4, 5].filter((tid) => tid !== priority && counts[tid] > 0)).toEqual([]);
    });

    test("a clock that steps both ways from 1970 upsets neither timers nor signatures", async () => {
      const downs = async () => (await vm.sh("cat n?/log")).match(/link down/g)?.length;
      const before = await downs();
      const { lost } = await chain.whilePinging(async () => {
        for (const seconds of [2_000_000_000, 5000]) {
          await vm.sh(`date -s @${seconds}`);
          const { received_packets: start } = (await chain.status("n2")).control_traffic;
          await eventually(
            "HELLOs",
            async () => (await chain.status("n2")).control_traffic.received_packets > start + 8,
          );
        }
      });
      expect([lost, await downs()]).toEqual([0, before]);
      expect((await chain.status("n2")).control_traffic).toMatchObject({
        wrong_key_packets: 0,
        replayed_packets: 0,
      });
    });

    test("a radar channel is refused", async () => {
      await expect(chain.braid("n1", "channel set 52 --interface wlan0")).rejects.toThrow(
        /refused: n\d: channel 52 needs radar detection in US; choose from\s+36, 40/,
      );
      expect(await chain.channels()).toBe("36,149 36,149 36,149");
    });

    test("a whole cell moves by announcement, and no ping is lost", async () => {
      await eventually(
        "stations",
        async () =>
          (await chain.change("n1", { channel: 44, from: 36, dry_run: true })).method ===
          "announcement",
      );
      const { result, lost } = await chain.changeWhilePinging("n1", { channel: 44, from: 36 });
      expect({ ...result, lost }).toMatchObject({
        outcome: "changed",
        method: "announcement",
        lost: 0,
      });
      expect(await chain.channels()).toBe("44,149 44,149 44,149");
      await chain.waitForLinks([2, 4, 2]);
    });

    test("a switch that nobody agreed to is undone, and so is a driver's reset", async () => {
      await chain.sh("n1", "iw wlan0 switch freq 5240 HT20 beacons 2");
      await eventually("the warning", () => vm.sh("grep 'moved without braid' n1/log"));
      await chain.sh("n3", "iw mesh1 mesh leave");
      // This is what the kernel does when a driver does not come back from a reset by itself.
      await chain.sh("n2", "ip link set mesh1 down");
      await eventually(
        "the old channels",
        async () => (await chain.channels()) === "44,149 44,149 44,149",
      );
      await chain.waitForLinks([2, 4, 2]);
    });

    test("a change whose links do not come up is rolled back", async () => {
      const changing = chain.change("n1", { channel: 6, from: 44 });
      await eventually("the countdown", async () =>
        (await chain.view("n3", "links")).some(({ use }) => use === "changing"),
      );
      await vm.sh(chain.group("n3", 0, 8));
      expect(await changing).toMatchObject({
        outcome: "rolled back",
        cause: expect.stringMatching(/no good link/),
      });
      await vm.sh(chain.group("n3", 0));
      await eventually(
        "the old channels",
        async () => (await chain.channels()) === "44,149 44,149 44,149",
      );
      await chain.waitForLinks([2, 4, 2]);
    });

    test("a radio is removed, and plugged in again", async () => {
      await chain.sh("n3", "iw phy n3r1 set netns 1");
      await chain.waitForLinks([2, 3, 1]);
      await eventually("the complaint", async () =>
        /there is no radio n3r1/.test((await chain.status("n3")).problems),
      );
      await vm.sh("iw mesh1 del; iw phy n3r1 set netns name n3");
      await chain.waitForLinks([2, 4, 2]);
      await chain.waitForNoProblems("n3");
    });

    test("one link of a bundle moves by rejoining, and no ping is lost", async () => {
      const { result, lost } = await chain.changeWhilePinging("n1", {
        channel: 11,
        interface: "wlan0",
        neighbour: "n2",
      });
      expect({ ...result, lost }).toMatchObject({ outcome: "changed", method: "rejoin", lost: 0 });
      expect(await chain.channels()).toBe("11,149 11,149 44,149");
      await chain.waitForLinks([2, 3, 1]);
    });

    test("the operator's own 802.1ad VLANs are no labels, even where one had that number", async () => {
      const gatewayLabel = async () =>
        (await chain.view("n2", "labels")).find(({ destination }) => destination === "198.18.0.3");
      const ids = [17, (await gatewayLabel()).in];
      for (const node of ["n1", "n2"]) {
        const vlans = ids.map(
          (id, place) => `ip link add link wlan0 name vlan${id} up type vlan proto 802.1ad id ${id}
            ip address add 198.19.${place}.${node.slice(1)}/24 dev vlan${id}`,
        );
        await chain.sh(node, vlans.join("\n"));
        onTestFinished(() => chain.sh(node, ids.map((id) => `ip link del vlan${id}`).join("\n")));
      }
      await eventually("n1 to use another label", async () => {
        const [{ in: label }, ofN1] = [await gatewayLabel(), await chain.view("n1", "labels")];
        return !ids.includes(label) && ofN1.some(({ out }) => out === label);
      });
      for (const [place, id] of ids.entries()) {
        await chain.sh("n1", `ping -c 20 -i 0.02 -w 60 -I vlan${id} 198.19.${place}.2`);
        const received = await chain.sh("n2", `cat /sys/class/net/vlan${id}/statistics/rx_packets`);
        expect(Number(received)).toBeGreaterThanOrEqual(20);
      }
      const before = (await gatewayLabel()).packets;
      await chain.sh("n1", "ping -c 20 -i 0.02 -w 60 192.0.2.1");
      expect((await gatewayLabel()).packets - before).toBeGreaterThanOrEqual(20);
    });

    test("radios with flow queues get a shaper only on request, and its classes are fq_codel", async () => {
      expect(await chain.sh("n1", "tc qdisc")).not.toContain("htb");
      await vm.sh("printf '[queues]\\nalways_shape = true\\n' >> n1/braid.toml");
      await chain.braid("n1", "reload");
      await chain.waitForLinks([2, 3, 1]);
      await chain.transfer();
      const queues = await chain.view("n1", "queues");
      expect(queues.map(({ kind }) => kind)).toEqual(Array(14).fill("fq_codel"));
      const sent = queues
        .filter((queue) => queue.class === "gateway")
        .map(({ sent_bytes }) => sent_bytes);
      expect(sent[0] + sent[1]).toBeGreaterThan(1_000_000);
    });

    test("a link works again after one end's driver has forgotten the other", async () => {
      const links = await chain.view("n2", "links");
      const { remote_mac: mac } = links.find(
        (link) => link.name === "n1" && link.interface === "wlan0",
      );
      await chain.sh("n2", `iw wlan0 station del ${mac}; ping -q -i 0.05 -w 3 198.18.0.1 || true`);
      await chain.waitForLinks([2, 3, 1]);
    });
  });

  describe("over IBSS", () => {
    onChain(async () => {
      // It makes the call by which `auto` applies a plan's limits.
      await vm.sh(`cat > cap.mjs <<'END'
export default { contract: 1, start: ({ addCommand, limitRadios }) =>
  addCommand("cap", ({ limits }) => limitRadios(new Map(limits)) ?? {}) };
END`);
      const radios = [
        { name: "wlan0", channel: 1, mode: "ibss" },
        { name: "wlan1", channel: 36, width_mhz: 40, mode: "ibss", bssid: "02:ca:fe:00:00:01" },
      ];
      for (const node of NODES)
        await chain.start(node, radios, {
          plugins: { names: { name: node }, cap: { path: "../cap.mjs" } },
        });
    });

    test("bare radios come to carry bundled, labelled, routed traffic", async () => {
      await expectLabelledTraffic();
      expect(await chain.sh("n3", "iw wlan1 link; iw wlan1 info")).toMatch(
        /02:ca:fe:00:00:01[\s\S]*width: 40 MHz/,
      );
    });

    test.skipIf(!process.env.LONG)(
      "the whole mesh changes a channel, and no ping is lost",
      async () => {
        const { result, lost } = await chain.changeWhilePinging("n3", { channel: 11, from: 1 });
        expect({ ...result, lost }).toMatchObject({ outcome: "changed", lost: 0 });
        expect(await chain.channels()).toBe("11,36 11,36 11,36");
        await chain.waitForLinks([2, 4, 2]);
      },
    );

    test.skipIf(!process.env.LONG)(
      "a cap on the rates reaches the driver, and is lifted again",
      async () => {
        const bitrate = (what, holds) =>
          eventually(what, async () => {
            await chain.sh("n1", "ping -q -c 20 -i 0.02 -W 2 -s 1400 198.18.0.2");
            const links = await chain.view("n1", "links");
            const { bitrate_mbit } = links.find((link) => link.interface === "wlan1");
            if (!holds(bitrate_mbit)) throw new Error(`it is ${bitrate_mbit} Mbit/s`);
            return true;
          });
        const cap = (limits) => vm.ask("/run/n1/braid.sock", "cap", { limits });
        // As 802.11a's 12 Mbit/s, MCS 1 is the fastest that is left: 30 Mbit/s on 40 MHz.
        await bitrate("a fast link", (mbit) => mbit > 30);
        await cap([["wlan1", { lessPowerDb: 0, topRateMbit: 12 }]]);
        await bitrate("a capped link", (mbit) => mbit > 0 && mbit <= 30);
        await cap([]);
        await bitrate("a fast link again", (mbit) => mbit > 30);
      },
    );
  });

  describe.skipIf(!process.env.LONG)("under the cluster strategy", () => {
    onChain(async () => {
      for (const node of NODES) {
        const radios = [
          { name: "wlan0", channel: 6 },
          { name: "wlan1", channel: node === "n1" ? 44 : 149 },
        ];
        await chain.start(node, radios, { plugins: { cluster: { thin_out: true } } });
      }
    });

    test("the nodes form a cluster on one channel, and let their common radios rest", async () => {
      await eventually("one channel", async () => {
        const channels = await chain.channels();
        if (!/^(\d{2,}) \1 \1$/.test(channels))
          throw new Error(`${channels}; ${JSON.stringify(await chain.view("n2", "strategy"))}`);
        return true;
      });
      await chain.waitForLinks([1, 2, 1]);
      await eventually(
        "the roles",
        async () =>
          (await chain.view("n1", "clusters")).filter(
            ({ head, resting }) => head === "198.18.0.2" && resting,
          ).length === 3,
      );
    });
  });

  test.skipIf(!process.env.LONG)(
    "real hostapd steers a real wpa_supplicant, and those that cannot or will not move stay",
    async () => {
      const town = new Town(chain);
      onTestFailed(async () => console.log(await chain.logs()));
      onTestFinished(() => chain.remove());
      // Two would have to move to even it out, and only two have 802.11v.
      await town.build({ willing: "", pinned: "", old: "disable_btm=1", older: "disable_btm=1" });
      await town.startAccessPoint("n1", 1);
      await eventually("four clients", async () => (await town.places()).join() === "n1,n1,n1,n1");
      await town.pin("pinned", "n1");
      await town.startAccessPoint("n2", 6);
      await town.startDaemons();

      const statesOn = async (node) =>
        (await chain.view(node, "clients"))
          .map(({ state }) => state)
          .sort()
          .join();
      await eventually("a move and a refusal", async () => {
        const states = `${await statesOn("n1")}; ${await statesOn("n2")}`;
        if (states !== "has not moved,lacks 802.11v,lacks 802.11v; well placed")
          throw new Error(states);
        return true;
      });
      expect(await town.places()).toEqual(["n2", "n1", "n1", "n1"]);
      expect(await chain.braid("n2", "show clients")).toMatch(/02:00:00:00:02:00 +ap +-\d+/);
    },
  );

  describe.skipIf(!process.env.LONG)("over SAE", () => {
    onChain(async () => {
      for (const node of NODES) {
        await chain.sh(
          node,
          `cat > ${node}/wpa.conf <<EOF
ctrl_interface=/run/${node}/wpa
network={
  ssid="braid"
  mode=5
  key_mgmt=SAE
  sae_password="a test's password"
  ieee80211w=2
  disabled=1
}
EOF
          for radio in wlan0 wlan1; do wpa_supplicant -B -i $radio -c ${node}/wpa.conf; done`,
        );
        const table = (name, channel) => ({
          name,
          channel,
          mode: "sae",
          supplicant: `/run/${node}/wpa/${name}`,
        });
        await chain.start(node, [table("wlan0", 36), table("wlan1", 149)]);
      }
    });

    test("bare radios come to carry bundled, labelled, routed traffic", async () => {
      await expectLabelledTraffic();
      expect(await chain.sh("n1", "iw wlan0 station dump")).toMatch(
        /authorized:\s+yes.*MFP:\s+yes/s,
      );
      expect(await chain.sh("n2", "iw wlan0 get mesh_param mesh_fwding")).toBe("0\n");
    });

    test("the whole mesh changes a channel through wpa_supplicant, and no ping is lost", async () => {
      const { result, lost } = await chain.changeWhilePinging("n2", { channel: 44, from: 36 });
      expect({ ...result, lost }).toMatchObject({
        outcome: "changed",
        method: "rejoin",
        lost: 0,
      });
      expect(await chain.channels()).toBe("44,149 44,149 44,149");
      await chain.waitForLinks([2, 4, 2]);
    });
  });
});
