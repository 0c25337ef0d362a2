/** What bundles give one TCP flow. */

import { at } from "../daemon/model/lists.ts";
import { throughputMbit } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import type { Contender } from "./peers.ts";
import { chain, type Document, forEachContender, onRoutedStage } from "./stage.ts";

const SECONDS = 10;

function tcp(document: Document, contender: Contender = "braid"): Promise<number> {
  return onRoutedStage(document, contender, async (lab) => {
    const { nodes, events } = lab.scenario;
    for (const event of events) await lab.act(event);
    return throughputMbit(lab, {
      from: at(nodes, 0),
      to: at(nodes, nodes.length - 1),
      seconds: SECONDS,
      flags: ["--congestion", "cubic"],
    });
  });
}

/** A row whose target is a multiple of `base`. */
function times(
  work: string,
  values: Record<string, number>,
  base: number,
  least: number,
  of: string,
): Row {
  const gain = Number(values.braid) / base;
  return {
    work,
    unit: "Mbit/s",
    values,
    target: { text: `≥ ${least}× ${of}; is ${gain.toFixed(2)}×`, met: gain >= least },
  };
}

const all = (document: Document): Promise<Record<string, number>> =>
  forEachContender((contender) => tcp(document, contender));

/** What one channel carries alone on the path: with no bundle and no shaper in the way. */
async function alone(work: string, document: Document): Promise<[Row, number]> {
  const plain = await tcp(document, "plain");
  return [{ work, unit: "Mbit/s", values: { plain } }, plain];
}

export async function bundles(): Promise<Row[]> {
  const one = await all(chain(3, 1));
  return [
    { work: "two hops, one radio", unit: "Mbit/s", values: one },
    times(
      "two hops, three radios",
      await all(chain(3, 3)),
      Math.max(...Object.values(one)),
      2.7,
      "the best with one",
    ),
  ];
}

/** The 802.11 rates at which one link carries about 10, 20 and 30 Mbit/s. */
const RATE = { 10: 12, 20: 30, 30: 54 };

export async function unequal(): Promise<Row[]> {
  const single = (mbit: keyof typeof RATE) =>
    alone(`one channel of ${mbit}`, chain(3, 1, {}, { rate_mbit: RATE[mbit] }));
  const second = (conditions: Document): Document => ({
    link: [
      ["n1", "n2"],
      ["n2", "n3"],
    ].map((between) => ({ between, channel: 44, ...conditions })),
  });
  const [[row10, ten], [row20, twenty], [row30, thirty]] = [
    await single(10),
    await single(20),
    await single(30),
  ];
  const at20 = { rate_mbit: RATE[20] };
  return [
    row10,
    row20,
    row30,
    times("three channels of 20", await all(chain(3, 3, {}, at20)), 3 * twenty, 0.9, "their sum"),
    times(
      "10 + 30",
      await all(chain(3, 2, second({ rate_mbit: RATE[10] }))),
      ten + thirty,
      0.85,
      "their sum",
    ),
    times(
      "20 + 20, one 10 ms later on each hop",
      await all(chain(3, 2, second({ delay_ms: 10 }), at20)),
      twenty,
      0.95,
      "the better alone",
    ),
  ];
}

export async function radios(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [work, nodes, least] of [
    ["one hop", 2, 5.5],
    ["two hops", 3, 5],
  ] as const) {
    const [row, one] = await alone(`${work}, one radio`, chain(nodes, 1));
    rows.push(row, times(`${work}, six radios`, await all(chain(nodes, 6)), one, least, "one"));
  }
  return rows;
}

export async function foreign(): Promise<Row[]> {
  const jam = (...channels: number[]): Document => ({
    event: channels.map((channel) => ({ at_s: 0, action: "jam", channel, share: 0.5 })),
  });
  const [row, one] = await alone(
    "four hops, one radio on a disturbed channel",
    chain(5, 1, jam(36)),
  );
  const roundRobin = await tcp(
    chain(5, 3, { ...jam(36, 44), braid: { forwarding: { scheduler: "round_robin" } } }),
  );
  const values = { ...(await all(chain(5, 3, jam(36, 44)))), "braid, round robin": roundRobin };
  const three = times(
    "four hops, two of three channels disturbed",
    values,
    one,
    3.6,
    "one radio, and above round robin",
  );
  if (three.target) three.target.met &&= Number(three.values.braid) > roundRobin;
  return [row, three];
}
