// What every plan of every planner must be, on meshes of all kinds.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { linksBetween } from "../../../daemon/model/links.ts";
import { hopsFrom, plainRadio, retuned } from "../../../daemon/model/mesh.ts";
import { linksAsTheyAre } from "../../../daemon/model/planners/mvcra.ts";
import { PLANNER_NAMES } from "../../../daemon/model/planners/names.ts";
import { makePlan } from "../../../daemon/model/planners/plan.ts";
import { UNHURRIED, USUAL_OPTIONS } from "../../../daemon/model/planners/planner.ts";
import { needsOf } from "../../../daemon/model/planners/sinr-links.ts";
import { Site } from "../../../daemon/model/planners/site.ts";
import { overlap } from "../../../daemon/model/spectrum.ts";
import { scenarioOf } from "../../../lab/scenario/load.ts";
import { meshToPlan } from "../../../lab/scenario/planning.ts";
import { chain, grid } from "../../support/meshes.js";

const GATEWAY = { name: "n1", announce: ["0.0.0.0/0"] };
const FAST = PLANNER_NAMES.filter((name) => !["auto", "mip"].includes(name));
const plan = (mesh, name, options) =>
  makePlan(mesh, name, { ...USUAL_OPTIONS, timeLimitS: 15, ...options }, UNHURRIED);

const kinds = fc.record({
  channels: fc.constantFrom([36], [36, 149], [36, 149], [36, 6], [149, 36], [36, 44, 1]),
  quirk: fc.constantFrom(
    "none",
    "none",
    "none",
    "stays",
    "few choices",
    "cable",
    "foreign",
    "control",
  ),
});

function meshes(maxLength) {
  return fc
    .record({
      seed: fc.nat(1000),
      nodes: fc.array(kinds, { minLength: 2, maxLength }),
      choices: fc.constantFrom([36, 149], [1, 6, 36, 44, 149], undefined),
      demands: fc.array(fc.tuple(fc.nat(), fc.nat(), fc.integer({ min: 1, max: 9 })), {
        maxLength: 3,
      }),
    })
    .map(({ seed, nodes, choices, demands }) => {
      const node = nodes.map(({ channels }, place) => ({
        ...(place === 0 && GATEWAY),
        name: `n${place + 1}`,
        channels,
      }));
      const demand = demands
        .map(([from, to, mbit]) => ({
          from: `n${1 + (from % node.length)}`,
          to: `n${1 + (to % node.length)}`,
          mbit,
        }))
        .filter(
          ({ from, to }, place, all) =>
            from !== to && all.findIndex((other) => other.from === from) === place,
        );
      const mesh = meshToPlan(
        scenarioOf({ seed, generate: { shape: "random", nodes: node.length }, node, demand }),
        choices,
      );
      for (const [place, each] of [...mesh.nodes.values()].entries())
        if (place > 0) QUIRKS[nodes[place].quirk](each, mesh);
      return mesh;
    });
}

const QUIRKS = {
  none() {},
  stays(node) {
    for (const radio of node.radios) radio.choices = [];
  },
  "few choices"(node) {
    for (const radio of node.radios)
      radio.choices = radio.choices.filter((channel) => channel < 100);
  },
  foreign(node) {
    node.foreign = new Map([[36, { share: 0.7, networks: 1 }]]);
  },
  control({ radios }) {
    Object.assign(
      radios.find(({ channel }) => channel === 36),
      { role: "shared control", choices: [] },
    );
  },
  cable(node, { nodes }) {
    const other = nodes.get([...node.neighbours.keys()][0]);
    for (const [near, far] of [
      [node, other],
      [other, node],
    ]) {
      if (near.radios.every(({ channel }) => channel))
        near.radios.push(plainRadio("eth0", undefined));
      near.neighbours.set(far.id, [
        ...near.neighbours.get(far.id),
        { channel: undefined, mbit: 90 },
      ]);
    }
  },
};

function linked({ nodes }, id) {
  return [...nodes.get(id).neighbours.keys()].filter(
    (other) => linksBetween(nodes.get(id), nodes.get(other)).length > 0,
  );
}

function expectSound(mesh, { steps, flows }) {
  const moves = steps.flat();
  expect(new Set(moves.map(({ node, name }) => `${node} ${name}`)).size).toBe(moves.length);
  for (const { node, name, channel } of moves)
    expect(mesh.nodes.get(node).radios.find((radio) => radio.name === name).choices).toContain(
      channel,
    );
  let state = mesh;
  for (const step of steps) {
    state = retuned(state, step);
    expect(hopsFrom([[...state.nodes.keys()][0]], (id) => linked(state, id)).size).toBe(
      mesh.nodes.size,
    );
    for (const { id, radios } of state.nodes.values()) {
      const tuned = radios.filter(({ channel }) => channel);
      expect(
        tuned.filter((radio) => tuned.some((other) => other !== radio && overlap(radio, other))),
      ).toEqual([]);
      if (radios.every(({ choices }) => choices.length === 0))
        expect(linked(state, id)).toEqual(expect.arrayContaining(linked(mesh, id)));
    }
  }
  for (const { path } of flows)
    for (const [place, next] of path.slice(1).entries())
      expect(linked(state, path[place])).toContain(next);
}

describe("a plan is legal, fits the radios, and keeps the mesh connected at each step", () => {
  test.each([...FAST.map((name) => [name, 14, 60]), ["auto", 10, 12], ["mip", 5, 8]])(
    "by %s",
    async (name, nodes, numRuns) => {
      let moved = 0;
      const holds = async (mesh) => {
        const made = await plan(mesh, name);
        expectSound(mesh, made);
        moved += made.steps.length;
      };
      await fc.assert(fc.asyncProperty(meshes(nodes), holds), { numRuns });
      expect(moved).toBeGreaterThan(0);
    },
  );
});

test.each(["mvcra-r", "mvcra"])(
  "%s never overruns its budget, or makes things worse",
  async (name) => {
    const holds = async (mesh, budget) => {
      const { steps, before, after, peakUtilisation } = await plan(mesh, name, { budget });
      const site = new Site(mesh);
      expect(steps.flat().length).toBeLessThanOrEqual(budget);
      expect(after.merit).toBeGreaterThanOrEqual(before.merit - 1e-9);
      expect(peakUtilisation).toBeLessThanOrEqual(
        linksAsTheyAre(site, needsOf(site, USUAL_OPTIONS.rates)).peak + 1e-6,
      );
    };
    await fc.assert(fc.asyncProperty(meshes(12), fc.nat(12), holds), { numRuns: 60 });
  },
);

test("auto is never below another fast planner", async () => {
  const holds = async (mesh) => {
    const { after } = await plan(mesh, "auto");
    for (const name of FAST)
      expect(after.throughputMbit).toBeGreaterThanOrEqual(
        (await plan(mesh, name)).after.throughputMbit - 1e-9,
      );
  };
  await fc.assert(fc.asyncProperty(meshes(10), holds), { numRuns: 10 });
});

test("auto keeps off a channel that another network has taken", async () => {
  const mesh = meshToPlan(scenarioOf(chain(3, { node: [GATEWAY] })), [36, 40, 44]);
  for (const node of mesh.nodes.values())
    node.foreign = new Map([36, 40].map((channel) => [channel, { share: 0.6, networks: 1 }]));
  expect((await plan(mesh, "auto")).steps.flat().map(({ channel }) => channel)).toEqual([
    44, 44, 44,
  ]);
});

test("a planner that has run out of time still gives a sound plan", async () => {
  const mesh = meshToPlan(
    scenarioOf(grid(4, { defaults: { channels: [36, 149] }, node: [GATEWAY] })),
  );
  let looks = 0;
  const made = await makePlan(mesh, "auto", USUAL_OPTIONS, {
    ...UNHURRIED,
    hasTime: () => looks++ < 2,
  });
  expectSound(mesh, made);
  expect(made.after.merit).toBeGreaterThan(made.before.merit);
});
