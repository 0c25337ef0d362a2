/**
 * Fair association (Zhou, 2010), without his central server. Each router with an access point gets the reports of
 * those nearby, works out the same plan from them, and asks only its own clients to move.
 */
import { advisedPlan, type Question } from "../../daemon/model/association/advice.ts";
import {
  attainable,
  bandwidthsUnder,
  type Plan,
  POLICIES,
} from "../../daemon/model/association/cells.ts";
import { planCount } from "../../daemon/model/association/search.ts";
import { capacityOf } from "../../daemon/model/capacity.ts";
import { GATEWAY, type Mesh, nodeOf } from "../../daemon/model/mesh.ts";
import { gatewaysOf } from "../../daemon/model/routes.ts";
import {
  causeOf,
  hashText,
  type Plugin,
  type PluginContext,
  rounded,
  type ViewRow,
} from "../../daemon/plugin/contract.ts";
import { AccessPoint, type Client } from "./access-point.ts";
import { Gossip } from "./gossip.ts";
import { type Entry, type Picture, pictureOf, type Report } from "./picture.ts";
import { MAX_POINTS, SETTINGS, type Settings } from "./settings.ts";
import { Steering } from "./steering.ts";

const ROUND_MS = 5000;
const SOLVING_MS = 10_000;

/** A search of more plans, times their clients, goes to a worker. */
const LITTLE_WORK = 5000;
const BACKHAUL_STEP = 1.2;

/** What the model gives this router from its gateway, in steps, so that it seldom changes. */
function backhaulOf(mesh: Mesh, self: string): number {
  const { isGateway, uplinkMbit } = nodeOf(mesh, self);
  if (isGateway || gatewaysOf(mesh).length === 0) return uplinkMbit || Number.POSITIVE_INFINITY;
  const { throughputMbit } = capacityOf({
    ...mesh,
    demands: [{ from: GATEWAY, to: self, mbit: 1 }],
  });
  const step = Math.round(Math.log(Math.max(throughputMbit, 0.1)) / Math.log(BACKHAUL_STEP));
  return Number((BACKHAUL_STEP ** step).toFixed(3));
}

class Association {
  rows: ViewRow[] = [];
  readonly #points: AccessPoint[];
  readonly #context: PluginContext<Settings>;
  readonly #gossip: Gossip;
  readonly #steering: Steering;
  #solved = { question: "", plan: [] as Plan };

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
    this.#gossip = new Gossip(context);
    this.#steering = new Steering(context);
    this.#points = [...new Set(context.settings.interfaces)].map(
      (name) => new AccessPoint(context, name),
    );
  }

  async round(): Promise<void> {
    const { addresses, wholeMesh, settings, setProblem } = this.#context;
    for (const point of this.#points) await point.look();
    setProblem(this.#points.find(({ problem }) => problem)?.problem);
    const [[self = ""], mesh] = [addresses(), wholeMesh()];
    if (!mesh?.nodes.has(self)) return;
    const up = this.#points.filter(({ bss }) => bss);
    const reports = this.#gossip.reports;
    const own = this.#reportOf(up, reports, settings.backhaul_mbit ?? backhaulOf(mesh, self));
    this.#gossip.tell(own, mesh, self);
    const picture = pictureOf(reports.set(self, own), settings.min_signal_dbm, settings.steer);
    const plan = await this.#solve(picture);
    const ours = picture.clients.map(({ at, tag, point: place }) => {
      const point = at.node === self ? up[place] : undefined;
      const client = [...(point?.clients.values() ?? [])].find((each) => each.tag === tag);
      return point && client && { point, client };
    });
    this.#steering.review(ours.flatMap((each) => each?.client ?? []));

    const points = [...reports.values()].flatMap((report) => report.points);
    for (const [index, { at, options }] of picture.clients.entries()) {
      const { point, client } = ours[index] ?? {};
      if (!point || !client) continue;
      const to = options.get(plan[index] ?? at.cell)?.place;
      await this.#steering.advise(point, client, to === at ? undefined : to);
      const others = points.filter(
        ({ network, bssid }) => network === at.network && bssid !== at.bssid,
      );
      await this.#steering.prompt(
        point,
        client,
        others.map(({ frequencyMhz }) => frequencyMhz),
      );
    }
    this.rows = this.#rowsOf(picture, plan, ours, mesh);
  }

  /** Passers-by are not told of. */
  #reportOf(
    up: readonly AccessPoint[],
    others: ReadonlyMap<string, Report>,
    backhaulMbit: number,
  ): Report {
    const nowMs = this.#context.nowMs();
    const connected = up.flatMap(({ clients }, point) =>
      [...clients.values()].map((client): Entry => {
        const { tag, signalDbm, mbit, connectedS } = client;
        const mustStay = this.#steering.whyStays(client) !== undefined;
        return { tag, point, signalDbm, mbit, mustStay, connectedAtMs: nowMs - 1000 * connectedS };
      }),
    );
    const known = [...connected, ...[...others.values()].flatMap(({ entries }) => entries)];
    const tags = [...new Set(known.flatMap(({ tag, mbit }) => (mbit > 0 ? tag : [])))].sort();
    const heard = up.flatMap(({ sightings }, point) =>
      tags.flatMap((tag) => {
        const { signalDbm } = sightings.get(tag) ?? {};
        return signalDbm
          ? { tag, point, signalDbm, mbit: 0, mustStay: false, connectedAtMs: 0 }
          : [];
      }),
    );
    const points = up.flatMap(({ bss }) =>
      bss ? { bssid: bss.bssid, frequencyMhz: bss.frequencyMhz, network: hashText(bss.ssid) } : [],
    );
    return {
      points,
      backhaulMbit,
      onlyAdvises: !this.#context.settings.steer,
      entries: [...connected, ...heard],
    };
  }

  async #solve({ problem, now }: Picture): Promise<Plan> {
    const { settings, work, log } = this.#context;
    const policy = POLICIES.find((name) => name === settings.policy) ?? "fulfilment";
    const question: Question = { problem, now, policy, leastGain: settings.min_gain_percent / 100 };
    const text = JSON.stringify(question);
    if (text === this.#solved.question) return this.#solved.plan;
    const plan =
      planCount(problem) * now.length <= LITTLE_WORK
        ? advisedPlan(question)
        : await work<Plan>("advise", question, SOLVING_MS).catch((error: unknown) => {
            log.warn({ cause: causeOf(error) }, "cannot work out where clients belong");
            return now;
          });
    this.#solved = { question: text, plan };
    return plan;
  }

  #rowsOf(
    { clients, problem, now }: Picture,
    plan: Plan,
    ours: readonly ({ point: AccessPoint; client: Client } | undefined)[],
    mesh: Mesh,
  ): ViewRow[] {
    const [shares, advised, most] = [
      bandwidthsUnder(problem, now),
      bandwidthsUnder(problem, plan),
      attainable(problem),
    ];
    return clients.flatMap(({ at, options, signalDbm, mbit }, index) => {
      const { point, client } = ours[index] ?? {};
      if (!point || !client) return [];
      const to = plan[index] === at.cell ? undefined : options.get(plan[index] ?? at.cell)?.place;
      const moving = this.#steering.isAsked(client) ? "asked to move" : to && "should move";
      return {
        client: client.mac,
        interface: point.name,
        signal_dbm: signalDbm,
        alone_mbit: rounded(mbit),
        share_mbit: rounded(shares[index] ?? 0),
        fulfilment: rounded((shares[index] ?? 0) / (most[index] ?? 1)),
        options: options.size,
        state: this.#steering.whyStays(client) ?? moving ?? "well placed",
        to: to ? (mesh.nodes.get(to.node)?.name ?? to.node) : null,
        to_bssid: to?.bssid ?? null,
        advised_mbit: rounded(advised[index] ?? 0),
      };
    });
  }
}

const plugin: Plugin<Settings> = {
  contract: 1,
  settings: SETTINGS,
  check: ({ interfaces: { length } }) => ({
    interfaces:
      (length === 0 || length > MAX_POINTS) &&
      `list 1 to ${MAX_POINTS} of hostapd's interfaces, as in interfaces = ["ap0"]`,
  }),
  jobs: { advise: advisedPlan },

  async start(context) {
    const association = new Association(context);
    context.addView("clients", () => association.rows);
    for (;;) {
      await association.round();
      await context.sleep(ROUND_MS);
    }
  },
};

export default plugin;
