import { setTimeout } from "node:timers/promises";
import { stringify } from "smol-toml";
import { braidProgram } from "../../lab/netns/lab.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { KEY_FILE } from "../../lab/scenario/scenario.ts";
import { canBuildImage } from "../../lab/vm/image.ts";
import { onPath } from "./lab.js";

export const hasVm =
  process.arch === "x64" &&
  ["qemu-system-x86_64", "depmod", "iw"].every((name) => onPath(name)) &&
  canBuildImage();

export const NODES = ["n1", "n2", "n3"];

/** Under emulation, each look takes CPU from the daemons; and so does V8's optimiser, for no gain. */
export const eventually = (what, check) => waitFor(what, check, 150_000, 400);
const NODE = "node --no-opt --single-threaded";

/** The causes of a rollback that mean only that the new links were not proven in time. */
const TOO_LATE = /no good link|no word came|did not get to/;
const CHANGE_ATTEMPTS = 3;

/** In this time a daemon earns back all its quick HELLOs. No view shows that allowance. */
const HELLOS_EARNED_MS = 48_000;

/** Radios hear each other where these masks overlap, which makes a chain. */
const GROUPS = { n1: 1, n2: 3, n3: 2 };

/** Three namespaces in the VM, each with two bare radios: wlan0 and wlan1. */
export class Chain {
  constructor(vm) {
    this.vm = vm;
  }

  phy(node, place) {
    return `${node}r${place}`;
  }

  async build() {
    const radios = NODES.flatMap((node, index) =>
      [0, 1].map((place) => {
        const [phy, old] = [this.phy(node, place), `wlan${2 * index + place}`];
        return `iw phy $(cat /sys/class/net/${old}/phy80211/name) set name ${phy}
          iw phy ${phy} set netns name ${node}
          ip -n ${node} link set ${old} name wlan${place}
          ${this.group(node, place)}`;
      }),
    );
    await this.vm.sh(`/run/modprobe mac80211_hwsim radios=6
      printf '${KEY_FILE.text}' > mesh.key; chmod 600 mesh.key
      ${NODES.map((node) => `mkdir ${node}; ip netns add ${node}; ip -n ${node} link set lo up`).join("\n")}
      ${radios.join("\n")}
      ip -n n3 address add 192.0.2.1/32 dev lo`);
  }

  async remove() {
    await this.vm.sh(`for node in ${NODES.join(" ")}; do
        for pid in $(ip netns pids $node); do kill -9 $pid; done
        ip netns delete $node; rm -rf $node
      done
      /run/modprobe -r mac80211_hwsim`);
  }

  group(node, place, mask = GROUPS[node]) {
    return `echo ${mask} > /sys/kernel/debug/ieee80211/${this.phy(node, place)}/hwsim/group`;
  }

  sh(node, line) {
    return this.vm.sh(`ip netns exec ${node} sh -es <<'END'\n${line}\nEND`);
  }

  braid(node, words) {
    return this.sh(node, `${NODE} ${braidProgram()} ${words} --socket /run/${node}/braid.sock`);
  }

  /** n3 is a gateway. */
  async start(node, interfaces, more = {}) {
    const config = {
      node: { address: `198.18.0.${node.slice(1)}` },
      interface: interfaces,
      announce: node === "n3" ? [{ prefix: "0.0.0.0/0" }] : [],
      gateway: { check_uplink: false },
      security: { key_file: "../mesh.key" },
      radios: { country: "US", scan_interval_s: 0 },
      channels: { hold_s: 0, alone_after_s: 600 },
      plugins: { names: { name: node } },
      ...more,
    };
    await this.vm.sh(`cat > ${node}/braid.toml <<'END'\n${stringify(config)}\nEND`);
    await this.run(node);
  }

  run(node) {
    const flags = `--config ${node}/braid.toml --socket /run/${node}/braid.sock --state-dir ${node}/state`;
    return this.vm.sh(
      `ip netns exec ${node} ${NODE} ${braidProgram()} run ${flags} >> ${node}/log 2>&1 &\necho $! > ${node}/pid`,
    );
  }

  status(node) {
    return this.vm.ask(`/run/${node}/braid.sock`, "status");
  }

  async view(node, name) {
    return (await this.vm.ask(`/run/${node}/braid.sock`, name))[name];
  }

  /** Asks again while the answer is "try again". */
  change(node, request) {
    return eventually("a change to be taken up", async () => {
      const result = await this.vm.ask(`/run/${node}/braid.sock`, "channels", request);
      if (/try again|is down/.test(result.cause)) throw new Error(result.cause);
      return result;
    });
  }

  /**
   * A new link has 12 s to get through its probation, which takes half of that where earlier tests
   * have spent the daemons' quick HELLOs. A stall then has the change rightly rolled back, so it is
   * asked for again. An attempt that loses a ping is the last.
   */
  async changeWhilePinging(node, request) {
    for (let attempt = 1; ; attempt++) {
      const { result, lost } = await this.whilePinging(() => this.change(node, request));
      const wasLate = result.outcome === "rolled back" && TOO_LATE.test(result.cause);
      if (!wasLate || lost > 0 || attempt === CHANGE_ATTEMPTS) return { result, lost };
      console.warn(`attempt ${attempt} was rolled back: ${result.cause}`);
      await setTimeout(HELLOS_EARNED_MS);
      await this.waitForLinks([2, 4, 2]);
    }
  }

  waitForNoProblems(node) {
    return eventually(`${node} to have no problems`, async () => {
      const { problems } = await this.status(node);
      if (problems.length > 0) throw new Error(problems.join("; "));
      return true;
    });
  }

  /** As `iw` has them: "36,149 36,149 36,149". */
  async channels() {
    const all = [];
    for (const node of NODES) {
      const listed = [
        ...(await this.sh(node, "iw dev")).matchAll(
          /Interface (\S+)(?:\n\t\t.*)*?\n\t\tchannel (\d+)/g,
        ),
      ];
      all.push(
        listed
          .sort((a, b) => a[1].at(-1) - b[1].at(-1))
          .map(([, , channel]) => channel)
          .join(),
      );
    }
    return all.join(" ");
  }

  /**
   * Until each node has so many proven links. These radios take no airtime, so probes measure the
   * host's stalls, and a sound link may count as slow or late.
   */
  async waitForLinks(counts) {
    for (const [index, node] of NODES.entries()) {
      await eventually(`${counts[index]} links on ${node}`, async () => {
        const links = await this.view(node, "links");
        const sound = links.filter(
          ({ use, passes_tags, etx }) =>
            ["active", "slow", "late"].includes(use) && passes_tags && etx < 1.5,
        );
        if (sound.length === counts[index]) return true;
        throw new Error(JSON.stringify(links));
      });
    }
    await eventually("a way through", () => this.sh("n1", "ping -c 1 -W 1 198.18.0.3"));
  }

  /** Sends 4 MB over TCP from n1 to the gateway's far side. */
  async transfer() {
    await this.sh("n3", "TMPDIR=/run iperf3 --server --one-off --daemon");
    await eventually("iperf3", () => this.sh("n3", "ss -Hltn sport = :5201"));
    await this.sh(
      "n1",
      "TMPDIR=/run timeout 100 iperf3 --client 192.0.2.1 --bytes 4M --window 128K",
    );
  }

  /** Pings from end to end while `job` runs. Gives its result, and how many were lost. */
  async whilePinging(job) {
    await this.vm.sh(
      "ip netns exec n1 ping -n -i 0.05 -w 200 198.18.0.3 > n1/pings 2>&1 &\necho $! > n1/pinger",
    );
    const answered = async () =>
      [...(await this.vm.sh("cat n1/pings")).matchAll(/icmp_seq=(\d+) ttl/g)].map(([, sequence]) =>
        Number(sequence),
      );
    await eventually("a first ping", async () => (await answered()).length > 0);
    const result = await job();
    const count = (await answered()).length;
    await eventually("later pings", async () => (await answered()).length > count + 60);
    await this.vm.sh("kill $(cat n1/pinger)");
    const all = new Set(await answered());
    // The last few may have been overtaken.
    const sent = Math.max(...all) - 20;
    return { result, lost: sent - [...all].filter((sequence) => sequence <= sent).length };
  }

  logs() {
    return this.vm.sh("tail -n 15 n?/log; dmesg | tail -n 10");
  }
}
