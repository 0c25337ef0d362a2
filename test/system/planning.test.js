import { describe, expect, test } from "vitest";
import { readDriver } from "../../lab/netns/radios.ts";
import { channelsOf } from "../../lab/netns/strategies.ts";
import { execute, waitForBundles } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { hasRoot, logOf, reaches, sh, startLab } from "../support/lab.js";
import { chain } from "../support/sim.js";

const DUAL = { defaults: { channels: [36, 149] } };
const GATEWAY = { name: "n1", announce: ["0.0.0.0/0"] };
const eventually = (what, check) => waitFor(what, check, 200_000, 400);
const channels = (lab) => channelsOf(lab).join(" ");
const planAt = async (lab, node) => (await lab.view(lab.node(node), "plan"))[0];
const rollouts = (lab) => logOf(lab, "n1").filter(({ msg }) => msg === "rolling a plan out");

function startChain(auto, schedule) {
  const braid = {
    channels: { hold_s: 0, ...(schedule && { plan_schedule: schedule }) },
    plugins: { auto },
  };
  return startLab(chain(4, { ...DUAL, strategy: "auto", node: [GATEWAY], braid }));
}

function midRollout(lab) {
  const hasMoved = (channel) => ![0, 36, 149].includes(channel);
  return waitFor("a radio to move", () => channelsOf(lab).flat().some(hasMoved), 200_000, 10);
}

describe.skipIf(!hasRoot)("real daemons under auto", () => {
  test("show a plan, carry it out from the coordinator's worker, and undo it", async () => {
    const braid = { channels: { hold_s: 0 }, plugins: { auto: { by_itself: false } } };
    const lab = await startLab(chain(4, { ...DUAL, strategy: "auto", node: [GATEWAY], braid }));
    await eventually("a plan to look at", async () =>
      /throughput .*\(\+[1-9]\d+%/.test(await sh(lab, "n4", "braid plan")),
    );
    await eventually("a coordinator", async () =>
      /198.18.0.1 +settled/.test(await sh(lab, "n4", "braid show plan")),
    );
    // The coordinator may lack a report that this node has, or a change may be refused for the moment.
    const before = await eventually("a plan to be carried out", async () => {
      const was = channels(lab);
      const said = await sh(lab, "n4", "braid plan apply");
      return (
        /done: by the model, auto takes the mesh from/.test(said) && channels(lab) !== was && was
      );
    });
    await reaches(lab, "n4", "192.0.2.1");
    await eventually("the way back", async () =>
      /done: the last plan is undone/.test(await sh(lab, "n3", "braid plan undo")),
    );
    expect(channels(lab)).toBe(before);
  });

  test("solve the MIP in the worker, and lower the power as FCPRA says", async () => {
    const braid = { channels: { hold_s: 0 }, plugins: { auto: { by_itself: false } } };
    const node = [0, 1, 2].map((place) => ({
      name: `n${place + 1}`,
      x: 6 * place,
      y: 0,
      ...(place === 0 && GATEWAY),
    }));
    const lab = await startLab({ ...DUAL, strategy: "auto", node, braid });
    const apply = (flags) =>
      eventually(flags, async () =>
        /done: by the model/.test(await sh(lab, "n3", `braid plan apply ${flags}`)),
      );
    const leastDbm = () =>
      Math.min(
        ...lab.scenario.radios.map((radio) => readDriver(lab.folder, lab.scenario, radio).powerDbm),
      );
    await apply("--algorithm mip --time-limit 10");
    const fullDbm = leastDbm();
    await apply("--algorithm fcpra");
    await eventually("less power", () => leastDbm() < fullDbm);
    await reaches(lab, "n3", "192.0.2.1");
  });

  test.skipIf(!process.env.LONG)(
    "cap a radio's rates as MVCRA-R says, and tell where the driver refuses",
    async () => {
      const braid = { channels: { hold_s: 0 }, plugins: { auto: { by_itself: false } } };
      const node = [0, 1, 2, 3, 4].map((place) => ({
        ...(place === 1 && GATEWAY),
        name: `n${place + 1}`,
        x: 85 * place,
        y: 0,
      }));
      const lab = await startLab({ ...DUAL, strategy: "auto", node, braid });
      const refusals = async () =>
        (await Promise.all(lab.scenario.nodes.map((each) => lab.status(each))))
          .flatMap(({ problems }) => problems)
          .filter((problem) => /the rates of wlan\d: an emulated link/.test(problem));
      await waitForBundles(lab, 2);
      expect(await refusals()).toEqual([]);
      await eventually("a cap", async () => {
        await execute(lab, lab.node("n3"), "braid plan apply --algorithm mvcra-r".split(" "));
        return waitFor("its refusal", async () => (await refusals()).length > 0, 10_000, 400);
      });
      await reaches(lab, "n5", "192.0.2.1");
    },
  );

  test("go back from a plan that turns out worse", async () => {
    const lab = await startChain({ trial_s: 45 });
    await eventually("the trial", async () => (await planAt(lab, "n1")).state === "on trial");
    expect(new Set(channelsOf(lab).flat()).size).toBeGreaterThan(2);
    await lab.act({ action: "disturb", node: "n1", rate_mbit: 2 });
    lab.spawn(lab.node("n4"), "ping -q -i 0.5 -w 60 192.0.2.1".split(" "));
    await eventually("the way back", async () => {
      const { detail } = await planAt(lab, "n4");
      if (!/gone back, since as measured/.test(detail)) throw new Error(detail);
      return true;
    });
    expect(channels(lab)).toBe("36,149 36,149 36,149 36,149");
    await reaches(lab, "n4", "192.0.2.1");
  });

  test("outlive their only coordinator in mid-rollout, and fall back on priority", async () => {
    const others = ["n1", "n2", "n3"].map((name) => ({
      name,
      ...(name === "n1" && GATEWAY),
      braid: { plugins: { auto: { coordinate: false } } },
    }));
    const lab = await startLab(
      chain(4, { ...DUAL, strategy: "auto", node: others, braid: { channels: { hold_s: 0 } } }),
    );
    await eventually("the plan", () =>
      logOf(lab, "n4").some(({ msg }) => msg === "rolling a plan out"),
    );
    await midRollout(lab);
    await lab.act({ action: "power_off", node: "n4" });
    await eventually("priority", async () => (await planAt(lab, "n2")).state === "priority");
    await reaches(lab, "n3", "192.0.2.1", 120_000);
    const jammed = channelsOf(lab)[1].find((channel) => channelsOf(lab)[0].includes(channel));
    await lab.act({ action: "jam", channel: jammed, share: 0.8 });
    await eventually("a move without a coordinator", () => !channelsOf(lab)[1].includes(jammed));
    await reaches(lab, "n3", "192.0.2.1", 120_000);
  });

  test.skipIf(!process.env.LONG)(
    "plan on their schedule, and come through a partition in mid-rollout",
    async () => {
      const lab = await startChain({ by_itself: false }, "* * * * *");
      await midRollout(lab);
      await lab.act({ action: "cut", between: ["n2", "n3"] });
      expect(rollouts(lab)).toMatchObject([{ cause: "it is the scheduled time" }]);
      const isLedBy = (address) => async () => (await planAt(lab, "n4")).coordinator === address;
      await eventually("a coordinator for the far half", isLedBy("198.18.0.3"));
      await reaches(lab, "n2", "192.0.2.1", 120_000);
      await reaches(lab, "n4", "198.18.0.3", 120_000);
      await lab.act({ action: "restore" });
      await eventually("one coordinator", isLedBy("198.18.0.1"));
      await reaches(lab, "n4", "192.0.2.1", 120_000);
    },
  );
});
