/** Reports to and from the nearby routers that serve a network of the same name. */
import { hopsFrom, type Mesh, nodeOf } from "../../daemon/model/mesh.ts";
import type { Channel, PluginContext } from "../../daemon/plugin/contract.ts";
import { clients } from "./generated/clients.js";
import type { Entry, Point, Report } from "./picture.ts";
import { MAX_POINTS, type Settings } from "./settings.ts";

const MAX_ROUTERS = 16;
const ENTRIES_IN_PART = 28;
const MAX_PARTS = 16;
const AGAIN_MS = 20_000;
const VALID_MS = 70_000;

const hex = (bytes: Uint8Array | null | undefined): string =>
  Buffer.from(bytes ?? []).toString("hex");

export function partsOf(
  { points, backhaulMbit, onlyAdvises, entries }: Report,
  edition: number,
  nowMs: number,
): clients.Report.$Properties[] {
  const parts = Math.min(Math.ceil(entries.length / ENTRIES_IN_PART) || 1, MAX_PARTS);
  return Array.from({ length: parts }, (_, part) => ({
    edition,
    part,
    parts,
    onlyAdvises,
    backhaulKbit: Number.isFinite(backhaulMbit) ? Math.round(1000 * backhaulMbit) : 0,
    points: points.map((point) => ({
      ...point,
      bssid: Buffer.from(point.bssid.replaceAll(":", ""), "hex"),
    })),
    entries: entries.slice(part * ENTRIES_IN_PART, (part + 1) * ENTRIES_IN_PART).map((entry) => ({
      tag: Buffer.from(entry.tag, "hex"),
      point: entry.point,
      signalDbm: -entry.signalDbm,
      rateKbit: Math.round(1000 * entry.mbit),
      connectedS: entry.mbit && Math.round((nowMs - entry.connectedAtMs) / 1000),
      mustStay: entry.mustStay,
    })),
  }));
}

/** Undefined if it is malformed. */
export function reportOf(
  parts: readonly clients.Report.$Properties[],
  nowMs: number,
): Report | undefined {
  const { points: listed, backhaulKbit, onlyAdvises } = parts[0] ?? {};
  const points = (listed ?? []).map(
    ({ bssid, network, frequencyMhz }): Point => ({
      bssid: hex(bssid).replace(/..(?!$)/g, "$&:"),
      network: network ?? 0,
      frequencyMhz: frequencyMhz ?? 0,
    }),
  );
  const entries = parts
    .flatMap((part) => (part.entries ?? []).slice(0, ENTRIES_IN_PART))
    .map(
      (entry): Entry => ({
        tag: hex(entry.tag),
        point: entry.point ?? 0,
        signalDbm: -(entry.signalDbm ?? 0),
        mbit: (entry.rateKbit ?? 0) / 1000,
        connectedAtMs: entry.rateKbit ? nowMs - 1000 * (entry.connectedS ?? 0) : 0,
        mustStay: entry.mustStay ?? false,
      }),
    );
  const isSound = ({ bssid, frequencyMhz }: Point): boolean =>
    bssid.length === 17 && frequencyMhz > 2407 && frequencyMhz < 7200;
  if (points.length > MAX_POINTS || !points.every(isSound)) return undefined;
  return {
    points,
    entries,
    onlyAdvises: onlyAdvises ?? false,
    backhaulMbit: backhaulKbit ? backhaulKbit / 1000 : Number.POSITIVE_INFINITY,
  };
}

export class Gossip {
  readonly #context: PluginContext<Settings>;
  readonly #offers: Channel<clients.Offer.$Properties>;
  readonly #mail: Channel<clients.Report.$Properties>;
  readonly #drafts = new Map<string, Map<number, clients.Report.$Properties>>();
  readonly #heard = new Map<string, { report: Report; atMs: number }>();
  #nearby: string[] = [];
  #offered = "";
  #sent = { text: "", atMs: 0 };

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
    this.#offers = context.channel<clients.Offer.$Properties>(clients.Offer);
    this.#mail = context.channel<clients.Report.$Properties>(clients.Report, "report");
    this.#mail.onMessage((part, from) => this.#take(part, from));
  }

  get reports(): Map<string, Report> {
    for (const node of new Set([...this.#heard.keys(), ...this.#drafts.keys()])) {
      const { atMs = Number.POSITIVE_INFINITY } = this.#heard.get(node) ?? {};
      if (!this.#nearby.includes(node) || this.#context.nowMs() - atMs > VALID_MS)
        for (const table of [this.#heard, this.#drafts]) table.delete(node);
    }
    return new Map([...this.#heard].map(([node, { report }]) => [node, report]));
  }

  tell(report: Report, mesh: Mesh, self: string): void {
    const { settings, nowMs, random } = this.#context;
    const networks = [...new Set(report.points.map(({ network }) => network))];
    if (networks.join() !== this.#offered) this.#offers.publish({ networks });
    this.#offered = networks.join();
    const offers = this.#offers.published();
    this.#nearby = [
      ...hopsFrom([self], (id) => nodeOf(mesh, id).neighbours.keys(), settings.hops).keys(),
    ]
      .filter(
        (node) =>
          node !== self && offers.get(node)?.networks?.some((each) => networks.includes(each)),
      )
      .slice(0, MAX_ROUTERS);

    const text = JSON.stringify([report, this.#nearby, [...this.#heard.keys()]], (key, value) =>
      key === "connectedAtMs" ? undefined : value,
    );
    if (text === this.#sent.text && nowMs() - this.#sent.atMs < AGAIN_MS) return;
    this.#sent = { text, atMs: nowMs() };
    for (const part of partsOf(report, Math.floor(random() * 0x3fff), nowMs()))
      for (const node of this.#nearby) void this.#mail.toNode(node, part);
  }

  #take(part: clients.Report.$Properties, from: string): void {
    const [place, count, nowMs] = [part.part ?? 0, part.parts ?? 0, this.#context.nowMs()];
    if (!this.#nearby.includes(from) || place >= count || count > MAX_PARTS) return;
    const earlier = [...(this.#drafts.get(from) ?? [])].filter(
      ([, { edition }]) => edition === part.edition,
    );
    const draft = new Map(earlier).set(place, part);
    this.#drafts.set(from, draft);
    if (draft.size < count) return;
    this.#drafts.delete(from);
    const report = reportOf([...draft.values()], nowMs);
    if (report) this.#heard.set(from, { report, atMs: nowMs });
  }
}
