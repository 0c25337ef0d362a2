// One seeded channel change, with lost messages and a crash or a power cut at some step of it.
import { CHANNELS_TOPIC, decodeStep } from "../../daemon/radio/messages.ts";
import { seededRandom } from "../../lab/scenario/random.ts";
import { audit } from "../../lab/sim/audit.ts";
import { chain, ring, simulate } from "./meshes.js";
import { channels, startChange, tunable } from "./radios.js";

export const STEPS = [
  "proposal",
  "agreed",
  "commit",
  "counting",
  "switch",
  "verified",
  "outcome",
  "done",
];
const CALM_FOR_S = 15;
const PATIENCE_S = 1800;

function scenarioFor(seed, pick) {
  const count = pick([2, 3, 3, 4, 4, 5]);
  const equipment = pick([[[36]], [[36]], [[36, 149]], [[36], [36, 149]]]);
  const node = Array.from({ length: count }, (_, index) => ({
    name: `n${index + 1}`,
    channels: pick(equipment),
  }));
  const shape = count > 3 ? pick([chain, ring]) : chain;
  const braid = {
    channels: { announce_switches: pick([true, false]) },
    radios: { country: "US", scan_interval_s: 0 },
  };
  return shape(count, { seed, node, braid, ...tunable([36], { loss: pick([0, 0, 0.1, 0.25]) }) });
}

export async function runChange(seed) {
  const random = seededRandom(seed);
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const mesh = await simulate(scenarioFor(seed, pick), 11);
  const names = mesh.scenario.nodes.map(({ name }) => name);
  const fault = { step: pick(STEPS), action: pick(["crash", "power_off"]), struck: false };
  const lost = {
    step: pick(STEPS),
    share: pick([0, 0.5, 1]),
    at: pick([...names, undefined]),
    untilMs: 11_000 + 40_000 * random(),
  };
  const victims = pick([[pick(names)], [pick(names)], [pick(names), pick(names)], names]);
  let backAtMs = 0;
  if (random() < 0.1) mesh.air.tuners.deadChannels.add(44);

  const strike = (step) => {
    if (step !== fault.step || fault.struck) return;
    fault.struck = true;
    for (const node of new Set(victims)) {
      const [delayMs, downMs] = [pick([0, 3, 150]), pick([1000, 8000, 70_000]) * (0.5 + random())];
      backAtMs = Math.max(backAtMs, mesh.clock.nowMs() + delayMs + downMs);
      mesh.clock.after(delayMs, () => mesh.act({ action: fault.action, node }));
      mesh.clock.after(delayMs + downMs, () => mesh.act({ action: "start", node }));
    }
  };
  for (const { router, node } of mesh.machines) {
    const { radios } = router;
    const [receive, setExcursion] = [
      radios.post.receive.bind(radios.post),
      radios.assignment.setExcursion.bind(radios.assignment),
    ];
    radios.post.receive = (topic, payload, from) => {
      if (topic !== CHANNELS_TOPIC) return receive(topic, payload, from);
      const { kind, stage = kind } = decodeStep(payload);
      const isLost =
        stage === lost.step &&
        from !== node.address &&
        (lost.at ?? node.name) === node.name &&
        mesh.clock.nowMs() < lost.untilMs &&
        random() < lost.share;
      if (isLost) return true;
      receive(topic, payload, from);
      strike(stage);
      return true;
    };
    radios.assignment.setExcursion = (kind, choices) => {
      setExcursion(kind, choices);
      if (kind === "trial" && choices) strike("switch");
    };
  }

  let outcome = "unknown";
  const propose = () => {
    const place = pick([...names.keys()]);
    const link = { interface: "wlan0", neighbour: names[place + 1] ?? names[place - 1] };
    const scope = pick([{ from: 36 }, { from: 36 }, { interface: "wlan0" }, link]);
    return startChange(mesh, names[place], { channel: pick([44, 44, 157, 6]), ...scope });
  };
  void propose().then((result) => {
    outcome = result.outcome;
  });
  if (random() < 0.2) void propose();

  const isCalm = () => {
    if (
      mesh.clock.nowMs() <= backAtMs ||
      mesh.machines.some(
        ({ router }) => router.radios.participant.isEngaged || router.radios.assignment.excursion,
      )
    )
      return false;
    const { pairs, unreachable, looping } = audit(mesh);
    return pairs === names.length * (names.length - 1) && unreachable + looping === 0;
  };
  let calmS = 0;
  for (let second = 0; calmS < CALM_FOR_S && second < PATIENCE_S; second++) {
    await mesh.advance(1000);
    calmS = isCalm() ? calmS + 1 : 0;
  }
  const healedS = (mesh.clock.nowMs() - Math.max(backAtMs, 11_000)) / 1000 - CALM_FOR_S;
  return {
    seed,
    isConnected: calmS === CALM_FOR_S,
    healedS,
    outcome,
    fault,
    channels: channels(mesh),
    mesh,
  };
}
