/** This node's last minutes, on uPlot. The page keeps them, so that the router need not. */

import UPlot from "uplot";
import { sum } from "../../../daemon/model/lists.ts";
import type { LiveDocument } from "../documents.ts";
import { colourAt, DARK, themed } from "./colours.ts";
import { byId, shortName } from "./dom.ts";

const KEPT_SAMPLES = 300;
const BYTES_IN_MBIT = 125_000;
const HEIGHT_PX = 140;
const PADDING_PX = 26;

type Sample = ReadonlyMap<string, number>;

class Chart {
  readonly #parent: HTMLElement;
  readonly #leastTop: number;
  #samples: { atS: number; values: Sample }[] = [];
  #plot: { made: UPlot; names: string } | undefined;

  constructor(id: string, leastTop: number) {
    this.#parent = byId(id);
    this.#leastTop = leastTop;
    new ResizeObserver(() => this.#plot?.made.setSize(this.#size)).observe(this.#parent);
    DARK.addEventListener("change", () => this.#draw(true));
  }

  add(values: Sample): void {
    this.#samples = [...this.#samples, { atS: Date.now() / 1000, values }].slice(-KEPT_SAMPLES);
    this.#draw(false);
  }

  get #size(): { width: number; height: number } {
    return { width: this.#parent.clientWidth - PADDING_PX, height: HEIGHT_PX };
  }

  #draw(anew: boolean): void {
    const names = [...new Set(this.#samples.flatMap(({ values }) => [...values.keys()]))];
    const data: UPlot.AlignedData = [
      this.#samples.map(({ atS }) => atS),
      ...names.map((name) => this.#samples.map(({ values }) => values.get(name) ?? null)),
    ];
    if (this.#plot?.names === names.join() && !anew) {
      this.#plot.made.setData(data);
      return;
    }
    const axis = {
      stroke: themed("faint"),
      grid: { stroke: themed("rule"), width: 1 },
      ticks: { show: false },
    };
    const clock = (atS: number): string => new Date(1000 * atS).toTimeString().slice(0, 8);
    // Without a pointer on it, the legend has the latest values.
    const series = names.map(
      (label, place): UPlot.Series => ({
        label,
        stroke: colourAt(place),
        width: 2,
        points: { show: false },
        value: (plot, value, index) => (value ?? plot.data[index]?.at(-1))?.toFixed(1) ?? "–",
      }),
    );
    const options: UPlot.Options = {
      ...this.#size,
      axes: [
        { ...axis, size: 28, space: 90, values: (_, ticks) => ticks.map(clock) },
        { ...axis, size: 40 },
      ],
      scales: {
        x: { range: (_, min, max) => [Math.min(min, max - 30), max] },
        y: { range: (_, __, max) => [0, Math.max(1.1 * max, this.#leastTop)] },
      },
      series: [
        { label: "at", value: (plot, atS) => clock(atS ?? plot.data[0].at(-1) ?? 0) },
        ...series,
      ],
      cursor: { drag: { x: false } },
    };
    this.#plot?.made.destroy();
    this.#plot = { made: new UPlot(options, data, this.#parent), names: names.join() };
  }
}

export class Charts {
  readonly #throughput = new Chart("throughput", 1);
  readonly #air = new Chart("air", 100);
  readonly #queues = new Chart("queues", 10);
  #last: LiveDocument | undefined;

  add(live: LiveDocument): void {
    const last = this.#last;
    this.#last = live;
    const seconds = (live.atMs - (last?.atMs ?? live.atMs)) / 1000;
    if (last === undefined || seconds <= 0) return;
    // A counter falls when a link goes.
    const growth = (now: number, before = now): number => Math.max(0, now - before) / seconds;
    const [rates, shares] = [new Map<string, number>(), new Map<string, number>()];
    for (const { name, links, channel, busy, foreign } of live.interfaces) {
      const earlier = last.interfaces.find((each) => each.name === name)?.links;
      const flows = links.map(({ remote, sentBytes, receivedBytes, rateMbit }) => {
        const before = earlier?.find((link) => link.remote === remote);
        const out = growth(sentBytes, before?.sentBytes) / BYTES_IN_MBIT;
        const into = growth(receivedBytes, before?.receivedBytes) / BYTES_IN_MBIT;
        return { out, into, share: rateMbit ? (out + into) / rateMbit : 0 };
      });
      rates.set(
        `${shortName(name)} out`,
        sum(flows, ({ out }) => out),
      );
      rates.set(
        `${shortName(name)} in`,
        sum(flows, ({ into }) => into),
      );
      // Not every driver tells how busy its channel is.
      shares.set(
        `${channel ?? shortName(name)} ours`,
        Math.min(100, 100 * sum(flows, ({ share }) => share)),
      );
      if (busy !== null) shares.set(`${channel} busy`, 100 * busy);
      if (foreign !== null) shares.set(`${channel} foreign`, 100 * foreign);
    }
    const drops = ({ queues }: LiveDocument): number => sum(queues, (queue) => queue.drops);
    this.#throughput.add(rates);
    this.#air.add(shares);
    this.#queues.add(
      new Map([
        ...live.queues.flatMap(({ name, backlog }) =>
          backlog > 0 || name === "best_effort" ? [[name, backlog] as const] : [],
        ),
        ["drops/s", growth(drops(live), drops(last))],
      ]),
    );
  }
}
