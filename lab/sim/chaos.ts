/** One seed's mesh, through storms of faults and the calm after each. The same seed gives the same run. */
import type { Random } from "../../daemon/host/clock.ts";
import { causeOf } from "../../daemon/host/log.ts";
import { at } from "../../daemon/model/lists.ts";
import { hashText } from "../../daemon/net/hash.ts";
import type { PluginSources } from "../../daemon/plugin/loader.ts";
import { scenarioOf } from "../scenario/load.ts";
import { seededRandom } from "../scenario/random.ts";
import { violationIn } from "./invariants.ts";
import type { Machine } from "./machine.ts";
import { Simulation } from "./simulation.ts";

const STORMS = 2;
const FAULTS_IN_STORM = 5;
const LONGEST_GAP_MS = 4000;
const STEP = { lookMs: 10, patienceMs: 15_000 };

/** All must hold at so many looks in a row. A node that has lost the channels may search for minutes. */
const CALM = { looks: 15, lookMs: 1000, patienceS: 120, withChannelsS: 1800 };

const OLSRD_LIKE = {
  forwarding: { packet_path: false },
  routing: { metric: "etx" },
  olsr: { dialect: "etx", refresh_interval_s: 5, tc_interval_s: 5, tc_validity_s: 60 },
};

export interface ChaosRun {
  seed: number;
  faults: string[];
  /** After each storm. */
  healedS: number[];
  violation: string | undefined;
  /** Of all that the nodes have logged. */
  fingerprint: number;
}

class Dice {
  readonly roll: Random;

  constructor(seed: number) {
    this.roll = seededRandom(seed);
  }

  pick<Item>(items: readonly Item[]): Item {
    return at(items, Math.floor(this.roll() * items.length));
  }
}

/** A third each: with olsrd-like nodes, with a key and routing plugins, and with a strategy. */
function meshFor(
  seed: number,
  dice: Dice,
): { document: Record<string, unknown>; strangers: string[] } {
  const names = Array.from({ length: dice.pick([3, 4, 4, 5, 6]) }, (_, place) => `n${place + 1}`);
  const pairs = names.slice(1).flatMap((name, place) => {
    const earlier = names.slice(0, place + 1);
    return [...new Set([dice.pick(earlier), dice.pick(earlier)])].map((other) => ({
      between: [other, name],
    }));
  });
  const kind = dice.pick(["mixed", "keyed", "strategy"]);
  const strangers = kind === "mixed" ? [dice.pick(names), dice.pick(names)] : [];
  const gateways = [dice.pick(names), dice.pick(names)];
  const node = names.map((name) => ({
    name,
    announce: gateways.includes(name) ? ["0.0.0.0/0"] : [],
    braid: strangers.includes(name) ? OLSRD_LIKE : {},
  }));
  const byKind = {
    mixed: { defaults: { channels: dice.pick([[36], [36, 149]]) } },
    keyed: {
      defaults: { signed: true, ipv6: dice.roll() < 0.3 },
      braid: {
        routing: {
          metric: dice.pick(["ett", "etx", "aetd", "weights"]),
          gateway_paths: dice.pick([1, 2]),
        },
        plugins: { reservations: {}, replicas: {} },
      },
    },
    strategy: {
      defaults: { channels: [36, 149] },
      strategy: dice.pick(["auto", "priority", "cluster"]),
    },
  }[kind];
  return { document: { seed, node, link: pairs, ...byKind }, strangers };
}

type Fault = (simulation: Simulation, dice: Dice, victim: Machine) => unknown;

function someLink({ scenario }: Simulation, dice: Dice): string[] {
  const { from, to } = dice.pick(scenario.links);
  return [from, to].map((radio) => at(scenario.nodes, at(scenario.radios, radio).node).name);
}

const onLink =
  (change: (dice: Dice) => object): Fault =>
  (simulation, dice) =>
    simulation.act({
      action: "disturb",
      between: someLink(simulation, dice),
      one_way: false,
      ...change(dice),
    });

const onNode =
  (action: "crash" | "stop" | "power_off" | "start"): Fault =>
  (simulation, _, { node }) =>
    simulation.act({ action, node: node.name, one_way: false });

const FAULTS: Record<string, Fault> = {
  loss: onLink((dice) => ({ loss: dice.pick([0.2, 0.5, 0.8]) })),
  reordering: onLink((dice) => ({ jitter_ms: dice.pick([50, 3000]) })),
  "a one-way link": onLink(() => ({ loss: 1, one_way: true })),
  duplication: ({ air }) => Object.assign(air, { duplication: 0.3 }),
  "a partition": ({ air, scenario }, dice) => {
    const sides = scenario.nodes.map(() => dice.roll() < 0.5);
    const sideOf = (radio: number): boolean => at(sides, at(scenario.radios, radio).node);
    for (const link of air.linksFrom.flat())
      if (sideOf(link.from) !== sideOf(link.to)) link.loss = 1;
  },
  "a crash": onNode("crash"),
  "a stop": onNode("stop"),
  "a power cut": onNode("power_off"),
  "a restart": (_, __, victim) => {
    victim.crash();
    return victim.start();
  },
  "a clock step": (_, dice, victim) =>
    Object.assign(victim, { clockErrorMs: dice.pick([-1.7e12, -3.6e6, 8.64e7]) }),
  "a full disk": (_, __, victim) =>
    Object.assign(victim, { diskFault: "ENOSPC: no space left on device" }),
  "a read-only disk": (_, __, victim) =>
    Object.assign(victim, { diskFault: "EROFS: read-only file system" }),
  "a corrupt state file": (_, dice, victim) => {
    victim.crash();
    for (const [path, text] of victim.files)
      if (path.startsWith("/state/"))
        victim.files.set(path, dice.pick(["", "\0\0\0", "{}", text.slice(0, text.length / 2)]));
  },
};

export const FAULT_NAMES = Object.keys(FAULTS);

/** Time goes on while a daemon starts or stops, as it may wait for its radios. */
async function through(simulation: Simulation, step: unknown): Promise<void> {
  let isDone = false;
  const outcome = Promise.allSettled([step]).finally(() => {
    isDone = true;
  });
  await simulation.advance(0);
  for (let waitedMs = 0; !isDone; waitedMs += STEP.lookMs) {
    if (waitedMs > STEP.patienceMs) throw new Error("a daemon takes too long to start or stop");
    await simulation.advance(STEP.lookMs);
  }
  const [result] = await outcome;
  if (result.status === "rejected") throw result.reason;
}

/** Clocks and disks stay as they are. */
async function calm(
  simulation: Simulation,
): Promise<{ healedS: number; violation: string | undefined }> {
  const { air, scenario, machines } = simulation;
  air.duplication = 0;
  for (const link of scenario.links) air.change(link);
  for (const machine of machines) await through(simulation, machine.start());
  let [violation, sound] = ["", 0];
  for (
    let second = 1;
    second <= (scenario.isTunable ? CALM.withChannelsS : CALM.patienceS);
    second++
  ) {
    await simulation.advance(CALM.lookMs);
    const found = violationIn(simulation);
    [violation, sound] = found ? [found, 0] : [violation, sound + 1];
    if (sound === CALM.looks) return { healedS: second - sound, violation: undefined };
  }
  return { healedS: Number.NaN, violation };
}

export async function runChaos(
  seed: number,
  plugins: PluginSources,
  inspect?: (simulation: Simulation) => void,
): Promise<ChaosRun> {
  const dice = new Dice(seed);
  const { document, strangers } = meshFor(seed, dice);
  const simulation = await Simulation.create(scenarioOf(document), plugins);
  for (const name of strangers) simulation.machine(name).isDisguised = true;
  const run: ChaosRun = { seed, faults: [], healedS: [], violation: undefined, fingerprint: 0 };
  try {
    await simulation.advance(1000 + 15_000 * dice.roll());
    for (let storm = 0; storm < STORMS && !run.violation; storm++) {
      for (let count = 0; count < FAULTS_IN_STORM; count++) {
        const name = dice.pick(FAULT_NAMES);
        run.faults.push(name);
        await through(simulation, FAULTS[name]?.(simulation, dice, dice.pick(simulation.machines)));
        await simulation.advance(Math.round(LONGEST_GAP_MS * dice.roll()));
      }
      const { healedS, violation } = await calm(simulation);
      run.healedS.push(healedS);
      run.violation = violation;
    }
  } catch (error) {
    run.violation = `an exception: ${causeOf(error)}`;
  }
  inspect?.(simulation);
  return {
    ...run,
    fingerprint: hashText(JSON.stringify(simulation.machines.map(({ logs }) => logs))),
  };
}
