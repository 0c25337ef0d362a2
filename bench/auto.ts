/** `auto` against common channels, on the download scenario. */

import { serially } from "../daemon/timing/serial.ts";
import { layouts, type Run, run } from "./downloads.ts";
import type { Row } from "./figure.ts";
import { mean } from "./stage.ts";

const LAYOUTS = 10;

export async function auto(): Promise<Row[]> {
  const runs: { seed: unknown; auto: Run; common: Run }[] = [];
  for (const layout of layouts(LAYOUTS)) {
    const alone = serially();
    const [planned, common] = await Promise.all([
      run(layout, "auto", alone),
      run(layout, "common", alone),
    ]);
    runs.push({ seed: layout.seed, auto: planned, common });
  }
  const cases = [
    ["quiet", "in quiet", 2],
    ["disturbed", "beside foreign networks", 3],
  ] as const;
  return cases.flatMap(([key, where, factor]): Row[] => {
    const over = (some: typeof runs) => ({
      common: mean(some.map(({ common }) => Math.max(...common[key]))),
      auto: mean(some.map((each) => Math.max(...each.auto[key]))),
    });
    const values = over(runs);
    const gain = values.common / values.auto;
    return [
      ...runs.map((each) => ({
        work: `${where}, seed ${each.seed}: all are done after`,
        unit: "s",
        values: over([each]),
      })),
      {
        work: `${where}: the mean of those`,
        unit: "s",
        values,
        target: { text: `≥ ${factor}× sooner; is ${gain.toFixed(2)}×`, met: gain >= factor },
      },
    ];
  });
}
