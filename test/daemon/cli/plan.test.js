import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PLANNER_NAMES } from "../../../daemon/model/planners/names.ts";
import { braid, scratchFile, scratchFolder } from "../../support/cli.js";

const CHAIN = ["chain:4", "--radios", "2", "--gateway", "n1"];
const file = (document) => scratchFile("mesh.json", JSON.stringify(document));
const GATEWAY = { announce: ["0.0.0.0/0"] };

test("a plan shows its changes, and the mesh before and after", async () => {
  const { stdout, status } = await braid("plan", ...CHAIN);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^STEP +NODE +RADIO +FROM +TO\n +1 +n\d +wlan\d +\d+ +\d+$/m);
  expect(stdout).toMatch(
    /throughput +[\d.]+ > [\d.]+ Mbit\/s \(\+[1-9]\d*%\)\nfairness .*\nheadroom .*\nbottleneck +before: .*after: /s,
  );
  expect(Math.max(...stdout.split("\n").map((line) => line.length))).toBeLessThanOrEqual(80);
});

test("--compare ranks all planners, and the MIP tells its gap", async () => {
  const { plans, failures } = JSON.parse(
    (await braid("plan", ...CHAIN, "--compare", "--time-limit", "20", "--json")).stdout,
  );
  expect([plans.map(({ algorithm }) => algorithm).sort(), failures]).toEqual([
    PLANNER_NAMES.toSorted(),
    [],
  ]);
  const rates = plans.map(({ throughput_mbit }) => throughput_mbit);
  expect(rates).toEqual(rates.toSorted((a, b) => b - a));
  expect(plans.find(({ algorithm }) => algorithm === "mip").gap).toBeGreaterThanOrEqual(0);
});

test("--svg draws each channel in a colour of its own, and a name stays text", async () => {
  const names = ["<script>&", "b", "c"];
  const graph = {
    type: "NetworkGraph",
    nodes: names.map((id) => ({ id })),
    links: [0, 1].map((place) => ({ source: names[place], target: names[place + 1], cost: 1 })),
  };
  const path = join(scratchFolder(), "map.svg");
  const { stdout } = await braid(
    "plan",
    file(graph),
    "--radios",
    "2",
    "--gateway",
    "c",
    "--svg",
    path,
    "--json",
  );
  const picture = readFileSync(path, "utf8");
  const [onLeft, onMiddle] = Object.values(JSON.parse(stdout).channels);
  expect(picture).toContain(`channel ${onLeft.find((channel) => onMiddle.includes(channel))}`);
  expect(new Set(picture.match(/stroke="#\w+"/g)).size).toBe(picture.match(/>channel \d+/g).length);
  expect(picture).toContain("&#60;script&#62;&#38;");
  expect(picture).not.toContain("<script");
});

test.each([
  ["no gateway", () => ["chain:3"], /no gateway and no demand/],
  [
    "no common band",
    () => [
      file({
        node: [
          { name: "a", x: 0, y: 0, channels: [6], ...GATEWAY },
          { name: "b", x: 50, y: 0, channels: [36] },
        ],
      }),
    ],
    /a and b are in range, but have no band or channel in common/,
  ],
  [
    "a split mesh",
    () => [
      file({
        node: [
          { name: "a", x: 0, y: 0, ...GATEWAY },
          { name: "b", x: 5000, y: 0 },
        ],
      }),
    ],
    /split into 2 parts: no link leads from a to b/,
  ],
  [
    "an unknown planner",
    () => [...CHAIN, "--algorithm", "fcrpa"],
    /no planner "fcrpa"; did you mean "?fcpra/,
  ],
  ["a bad budget", () => [...CHAIN, "--budget", "-1"], /--budget must be a whole number/],
  [
    "a picture that cannot be written",
    () => [...CHAIN, "--svg", "/nowhere/map.svg"],
    /cannot write \/nowhere\/map.svg/,
  ],
])("%s is explained", async (_, words, cause) => {
  expect(await braid("plan", ...words())).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(cause),
  });
});
