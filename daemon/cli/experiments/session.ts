/** One test: has its far ends serve, has its runner run, and ends it everywhere, also at Ctrl-C. */
import { randomBytes } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import {
  MAX_SECONDS,
  type Measurement,
  type Report,
  type Run,
  type Stream,
} from "../../../plugins/experiments/terms.ts";
import { printable } from "../../text/printable.ts";
import { UserError } from "../../text/user-error.ts";
import { Progress } from "../progress.ts";
import { labelOf, type Node, type RemoteClient, resultOf } from "../remote-client.ts";

const LOOK_MS = 1000;

/** For a step's pause and its connecting, and for the whole to start and end. */
const SLACK_S = { step: 5, whole: 25 };
const MAX_ROUNDS = 10;

export interface TestFlags {
  time: number | undefined;
  rate: number | undefined;
  rounds: number | undefined;
  csv: boolean;
  json: boolean;
}

export interface Test {
  title: string;
  runner: Node;
  seconds: number;
  /** `back` is the runner's address on the link that the peer is to send on. */
  streams: (Omit<Stream, "peer" | "port"> & { peer: Node; back?: string })[];
  steps: Run["steps"];
}

export function checkedFlags({ time = 10, rate, rounds = 1, csv, json }: TestFlags) {
  const isWithin = (value: number, most: number): boolean =>
    Number.isInteger(value) && value >= 1 && value <= most;
  if (!isWithin(time, MAX_SECONDS))
    throw new UserError(`--time needs whole seconds, from 1 to ${MAX_SECONDS}`);
  if (!isWithin(rounds, MAX_ROUNDS))
    throw new UserError(`--rounds needs a whole number from 1 to ${MAX_ROUNDS}`);
  if (rate !== undefined && !(rate >= 0.01 && rate <= 10_000))
    throw new UserError("--rate needs Mbit/s, from 0.01 to 10000");
  if (csv && json) throw new UserError("choose --csv or --json");
  return { seconds: time, mbit: rate, rounds };
}

async function portOf(client: RemoteClient, node: Node, id: string): Promise<number> {
  const answer = await client.ask<Report>(node, "experiment", { id });
  if (answer.state === "refused" && answer.cause.includes("no plugin"))
    throw new UserError(
      `${labelOf(node)} takes no part in tests; give it [plugins.experiments], and iperf3`,
    );
  return resultOf(answer).port;
}

async function watch(
  client: RemoteClient,
  test: Test,
  id: string,
  limitS: number,
  stop: AbortSignal,
): Promise<Measurement[]> {
  const [startMs, progress] = [performance.now(), new Progress()];
  const elapsedS = (): number => Math.round((performance.now() - startMs) / 1000);
  try {
    while (elapsedS() < limitS && !stop.aborted) {
      await setTimeout(LOOK_MS);
      const answer = await client.ask<Report>(test.runner, "experiment", { id });
      // The test itself may crowd the question out.
      if (answer.state === "silent") continue;
      const { state, step, cause, measurements } = resultOf(answer);
      if (state === "done") return measurements;
      if (state !== "running")
        throw new UserError(
          printable(`${labelOf(test.runner)}: ${cause ?? "it has restarted meanwhile"}`),
        );
      progress.show(
        `${test.title}: step ${step + 1} of ${test.steps.length}, after ${elapsedS()} s`,
      );
    }
    throw new UserError(
      stop.aborted ? "stopped" : `${labelOf(test.runner)} has not finished in ${limitS} s`,
    );
  } finally {
    progress.end();
  }
}

export async function runTest(client: RemoteClient, test: Test): Promise<Measurement[]> {
  const { runner, seconds, steps } = test;
  const id = randomBytes(8).toString("hex");
  const limitS = steps.length * (seconds + SLACK_S.step) + SLACK_S.whole;
  const hosts = [...new Set(test.streams.map(({ peer }) => peer))];
  if (hosts.some(({ address }) => address === runner.address))
    throw new UserError("a test needs two different nodes");
  await portOf(client, runner, id);
  const streams: Stream[] = [];
  for (const [slot, { peer, back: _, ...rest }] of test.streams.entries())
    streams.push({ ...rest, peer: peer.address, port: (await portOf(client, peer, id)) + slot });
  const senders = await client.prepare([
    ...hosts.map((node) => {
      const link = test.streams.find(({ peer, back }) => peer === node && back)?.back;
      return { node, verb: "host", terms: { id, seconds: limitS, link, address: node.address } };
    }),
    { node: runner, verb: "test", terms: { id, seconds, streams, steps } satisfies Run },
  ]);
  const stop = new AbortController();
  const interrupt = (): void => stop.abort();
  process.once("SIGINT", interrupt);
  try {
    for (const { send } of senders) resultOf(await send());
    return await watch(client, test, id, limitS, stop.signal);
  } finally {
    process.off("SIGINT", interrupt);
    await client.askAll([runner, ...hosts], "end", { id });
  }
}
