import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { execute } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { hasRoot, logOf, sh, startLab } from "../support/lab.js";
import { chain } from "../support/sim.js";

const ROUTES = 5000;

test.skipIf(!hasRoot)(
  "slow and vanishing clients that ask for 5,000 routes cost no HELLO, and bounded memory",
  async () => {
    const announce = Array.from(
      { length: ROUTES },
      (_, index) => `100.64.${index >> 6}.${4 * (index % 64)}/30`,
    );
    // With no probes to vouch for it, the neighbour drops the link once three HELLOs are missing.
    const braid = {
      olsr: { hello_interval_s: 1, hello_validity_s: 3 },
      forwarding: { packet_path: false },
    };
    const plugins = { jsoninfo: {}, txtinfo: {}, netjson: {} };
    const lab = await startLab(
      chain(2, {
        braid,
        node: [
          { name: "n1", braid: { plugins } },
          { name: "n2", announce },
        ],
      }),
    );
    const node = lab.node("n1");
    await waitFor(
      "the routes",
      async () =>
        (await lab.view(node, "routes")).filter(({ installed }) => installed).length > ROUTES,
    );
    const peakMb = () =>
      Number(
        /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${lab.daemonPid(node)}/status`, "utf8"))[1],
      ) / 1024;
    const [beforeMb, linesBefore] = [peakMb(), logOf(lab, "n2").length];

    await execute(lab, node, ["node", "test/support/crowd.js", "12", lab.file(node, "braid.sock")]);
    expect(logOf(lab, "n2").slice(linesBefore)).toEqual([]);
    // Kept, the 2,000 answers would come to over a gigabyte.
    expect(peakMb() - beforeMb).toBeLessThan(150);
    const script =
      'fetch("http://127.0.0.1:9090/routes").then((reply) => reply.json()).then(({ routes }) => console.log(routes.length))';
    expect(Number(await waitFor("an answer", () => sh(lab, "n1", `node -e '${script}'`)))).toBe(
      ROUTES + 1,
    );
    expect(await sh(lab, "n1", "ss -Hltn | awk '{print $4}' | sort")).toBe(
      "127.0.0.1:2005\n127.0.0.1:2006\n127.0.0.1:9090\n",
    );
  },
);
