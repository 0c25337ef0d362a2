/** Contenders that are compared are all up together, and take turns, so that a slow spell of the machine hits them alike. */
import type { Lab } from "../../lab/netns/lab.ts";

export const RUNS = 5;

/** Sets a lab up, and takes it down when `job` is done. */
export type Stage = <Result>(job: (lab: Lab) => Promise<Result>) => Promise<Result>;

export type Labs = Record<string, Lab>;

export async function withAll<Result>(
  stages: Record<string, Stage>,
  job: (labs: Labs) => Promise<Result>,
): Promise<Result> {
  const labs: Labs = {};
  let [start, finish] = [(): void => {}, (): void => {}];
  const ready = new Promise<void>((resolve) => (start = resolve));
  const over = new Promise<void>((resolve) => (finish = resolve));
  const lives = Object.entries(stages).map(([name, stage]) =>
    stage((lab) => {
      labs[name] = lab;
      if (Object.keys(labs).length === Object.keys(stages).length) start();
      return over;
    }),
  );
  try {
    await Promise.race([ready, ...lives]);
    return await job(
      Object.fromEntries(Object.keys(stages).map((name) => [name, labs[name] as Lab])),
    );
  } finally {
    finish();
    await Promise.allSettled(lives);
  }
}

/** Each lab's results, by its name. */
export async function inTurns<Result>(
  labs: Labs,
  measure: (lab: Lab, name: string) => Promise<Result>,
): Promise<Record<string, Result[]>> {
  const runs: Record<string, Result[]> = {};
  for (let run = 0; run < RUNS; run++)
    for (const [name, lab] of Object.entries(labs))
      runs[name] = [...(runs[name] ?? []), await measure(lab, name)];
  return runs;
}
