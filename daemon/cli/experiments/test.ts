/** `braid test`: Zhou's (2010) three procedures, for a path, a link, and the radios of one box. */
import type { Measurement } from "../../../plugins/experiments/terms.ts";
import { type LinkRow, rounded, type ViewRows } from "../../documents/views.ts";
import { overlap } from "../../model/spectrum.ts";
import { printable } from "../../text/printable.ts";
import { UserError } from "../../text/user-error.ts";
import { labelOf, type Node, RemoteClient, type RemoteFlags, resultOf } from "../remote-client.ts";
import { type Isolation, printResults, type Series, type TestDocument } from "./results.ts";
import { checkedFlags, runTest, type Test, type TestFlags } from "./session.ts";

/** Of a link's measured rate, to be sure that it is full: a radio that was just disturbed measures half. */
const OVERLOAD = 2.2;
const UNMEASURED_MBIT = 60;

/** Of TCP's rate, so that UDP's loss is the path's and not a queue's. */
const BEARABLE = 0.8;
const INDEPENDENT_FROM = 0.9;
const DISTURBED_BELOW = 0.7;

function seriesOf(
  from: Node,
  to: Node,
  step: string,
  radio: string | null,
  measurement: Measurement,
): Series {
  const { mbit, loss, jitter_ms, delay_ms, seconds } = measurement;
  const ends = { from: from.address, from_name: from.name, to: to.address, to_name: to.name };
  return { ...ends, step, interface: radio, mbit, loss, jitter_ms, delay_ms, seconds };
}

async function viewOf<Name extends keyof ViewRows>(
  client: RemoteClient,
  node: Node,
  view: Name,
): Promise<ViewRows[Name]> {
  return resultOf(await client.ask<ViewRows>(node, "show", { view }))[view];
}

function saturating({ rate_mbit }: LinkRow, flags: TestFlags): number {
  return flags.rate ?? OVERLOAD * (rate_mbit || UNMEASURED_MBIT);
}

/** The idle delay; then TCP, and UDP a little below what that got. With a rate, UDP alone. */
async function measurePath(
  client: RemoteClient,
  from: Node,
  to: Node,
  flags: TestFlags,
): Promise<Series[]> {
  const { seconds, mbit } = checkedFlags(flags);
  const run = async (rate: number | undefined, steps: Test["steps"]): Promise<Series[]> => {
    const name = rate === undefined ? "tcp" : "udp";
    const title = `${labelOf(from)} to ${labelOf(to)}, by ${name.toUpperCase()}`;
    const streams = [{ peer: to, receives: false, mbit: rate }];
    const made = await runTest(client, { title, runner: from, seconds, streams, steps });
    return made.map((each) => seriesOf(from, to, each.stream === null ? "idle" : name, null, each));
  };
  const first = await run(mbit, [[], [0]]);
  return mbit === undefined
    ? [...first, ...(await run(Math.max(0.05, BEARABLE * (first.at(-1)?.mbit ?? 0)), [[0]]))]
    : first;
}

/** One sender after the other, as they would disturb each other. */
export async function testPaths(
  client: RemoteClient,
  senders: readonly Node[],
  to: Node,
  flags: TestFlags,
): Promise<void> {
  checkedFlags(flags);
  const document: TestDocument = { test: "path", series: [], isolation: [], notes: [] };
  for (const from of senders.filter(
    (node) => senders.length === 1 || node.address !== to.address,
  )) {
    try {
      document.series.push(...(await measurePath(client, from, to, flags)));
    } catch (error) {
      if (!(error instanceof UserError) || senders.length === 1 || error.message === "stopped")
        throw error;
      document.notes.push(error.message);
      process.exitCode = 1;
    }
  }
  printResults(document, flags);
}

async function testLinks(
  client: RemoteClient,
  from: Node,
  to: Node,
  flags: TestFlags,
): Promise<TestDocument> {
  const { seconds, rounds } = checkedFlags(flags);
  const links = (await viewOf(client, from, "links")).filter(
    ({ neighbour }) => neighbour === to.address,
  );
  if (links.length === 0)
    throw new UserError(
      `${labelOf(from)} and ${labelOf(to)} are no neighbours; leave out "link" to test the path`,
    );
  const document: TestDocument = { test: "link", series: [], isolation: [], notes: [] };
  for (const link of links) {
    if (link.use !== "active") {
      document.notes.push(
        `the link on ${link.interface} is not in use, and cannot be tested: it is ${link.use}`,
      );
      continue;
    }
    const made = await runTest(client, {
      title: `the link on ${link.interface}`,
      runner: from,
      seconds,
      streams: [
        { peer: to, receives: false, link: link.remote_address, mbit: saturating(link, flags) },
      ],
      steps: Array.from({ length: rounds }, () => [0]),
    });
    document.series.push(...made.map((each) => seriesOf(from, to, "link", link.interface, each)));
  }
  return document;
}

/** For each two radios, a link of each: the fastest, and to two neighbours if there are, whose own radios then play no part. */
export function pairsAmong(links: readonly LinkRow[]): [LinkRow, LinkRow][] {
  const fastest = links.toSorted((a, b) => (b.rate_mbit ?? 0) - (a.rate_mbit ?? 0));
  const radios = [...new Set(links.map((link) => link.interface))].sort();
  const on = (radio: string): LinkRow[] => fastest.filter((link) => link.interface === radio);
  return radios.flatMap((first, place) =>
    radios.slice(place + 1).flatMap((second) => {
      const all = on(first).flatMap((a) => on(second).map((b): [LinkRow, LinkRow] => [a, b]));
      return [...all.filter(([a, b]) => a.neighbour !== b.neighbour), ...all].slice(0, 1);
    }),
  );
}

export function verdictOn(share: number, doOverlap: boolean): Isolation["verdict"] {
  if (share >= INDEPENDENT_FROM) return "independent";
  if (doOverlap) return "same channel";
  return share < DISTURBED_BELOW ? "disturbed" : "some interference";
}

/** As a relay would: one radio receives while the other sends, against each by itself. */
async function testIsolation(
  client: RemoteClient,
  node: Node,
  flags: TestFlags,
): Promise<TestDocument> {
  const { seconds } = checkedFlags(flags);
  const links = (await viewOf(client, node, "links")).filter(
    ({ use, neighbour }) =>
      use === "active" && client.roster.some(({ address }) => address === neighbour),
  );
  const interfaces = (await viewOf(client, node, "radios")).flatMap((radio) => radio.interfaces);
  const document: TestDocument = { test: "isolation", series: [], isolation: [], notes: [] };
  for (const pair of pairsAmong(links)) {
    const [inward, outward] = pair;
    const [sender, receiver] = [client.node(inward.neighbour), client.node(outward.neighbour)];
    const made = await runTest(client, {
      title: `${inward.interface} and ${outward.interface}`,
      runner: node,
      seconds,
      streams: [
        {
          peer: sender,
          receives: true,
          link: inward.remote_address,
          back: inward.local_address,
          mbit: saturating(inward, flags),
        },
        {
          peer: receiver,
          receives: false,
          link: outward.remote_address,
          mbit: saturating(outward, flags),
        },
      ],
      steps: [[0], [1], [0, 1]],
    });
    for (const each of made) {
      const step = each.step < 2 ? "alone" : "together";
      document.series.push(
        each.stream === 0
          ? seriesOf(sender, node, step, inward.interface, each)
          : seriesOf(node, receiver, step, outward.interface, each),
      );
    }
    const [inAlone = 0, outAlone = 0, inTogether = 0, outTogether = 0] = made.map(
      ({ mbit }) => mbit ?? 0,
    );
    if (inAlone * outAlone === 0)
      throw new UserError(
        printable(`nothing got through on ${inAlone ? outward.interface : inward.interface}`),
      );
    const share = rounded((inTogether / inAlone + outTogether / outAlone) / 2);
    const [a, b] = pair.map((link) => {
      const { channel, width_mhz } = interfaces.find(({ name }) => name === link.interface) ?? {};
      return channel ? { channel, widthMhz: width_mhz ?? 20 } : undefined;
    });
    document.isolation.push({
      interfaces: pair.map((link) => link.interface),
      channels: [a?.channel ?? null, b?.channel ?? null],
      share,
      verdict: verdictOn(share, !!a && !!b && overlap(a, b)),
    });
    if (sender === receiver)
      document.notes.push(`both links lead to ${labelOf(sender)}, so its radios are tested too`);
  }
  if (document.series.length === 0)
    throw new UserError(
      `${labelOf(node)} needs links in use on two radios, to nodes that run braid`,
    );
  return document;
}

export async function test(
  flags: TestFlags & RemoteFlags & { first: string; second: string; third: string | undefined },
): Promise<void> {
  const { first, second, third } = flags;
  checkedFlags(flags);
  if ((first === "link") !== (third !== undefined))
    throw new UserError("use `braid test A B`, `braid test link A B`, or `braid test isolation A`");
  if (flags.rounds !== undefined && first !== "link")
    throw new UserError("--rounds is for `braid test link`");
  const client = await RemoteClient.open(flags);
  const node = client.node(second);
  if (third !== undefined)
    printResults(await testLinks(client, node, client.node(third), flags), flags);
  else if (first === "isolation") printResults(await testIsolation(client, node, flags), flags);
  else await testPaths(client, [client.node(first)], node, flags);
}
