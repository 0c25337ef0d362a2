/** `npm run bench [-- [--write] [--alone] FIGURE...]`; docs/figures.md explains. */

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { reportingErrors } from "../daemon/cli/errors.ts";
import { packageRoot } from "../daemon/linux/native.ts";
import { UserError } from "../daemon/text/user-error.ts";
import { air } from "./air.ts";
import { association } from "./association.ts";
import { auto } from "./auto.ts";
import { bundles, foreign, radios, unequal } from "./bundles.ts";
import { chaos } from "./chaos.ts";
import { chatter } from "./chatter.ts";
import { city } from "./city/router.ts";
import { cpu } from "./cpu.ts";
import { dense } from "./dense.ts";
import { disjoint } from "./disjoint.ts";
import { failure } from "./failure.ts";
import { barChart, type Figure, markdownTable, type Row } from "./figure.ts";
import { footprint } from "./footprint.ts";
import { joint, scale } from "./joint.ts";
import { metrics } from "./metrics.ts";
import { model } from "./model.ts";
import { onPath } from "./peers.ts";
import { fcpra, mvcra } from "./planners.ts";
import { queues } from "./queues.ts";
import { routes } from "./routes.ts";
import { settling } from "./settling.ts";
import { soak } from "./soak.ts";
import { sources } from "./sources.ts";
import { start } from "./start.ts";
import { steadiness } from "./steadiness.ts";
import { strategies } from "./strategies.ts";
import { partition } from "./study.ts";
import { swarm } from "./swarm.ts";
import { switching } from "./switching.ts";
import { weights } from "./weights.ts";
import { sharing } from "./wifi/neighbours.ts";
import { rates } from "./wifi/rates.ts";
import { floor, striping } from "./wifi/throughput.ts";

const FIGURES: Record<string, Figure> = {
  air,
  striping,
  floor,
  sharing,
  start,
  bundles,
  unequal,
  radios,
  foreign,
  rates,
  failure,
  steadiness,
  queues,
  cpu,
  model,
  strategies,
  switching,
  dense,
  metrics,
  disjoint,
  weights,
  routes,
  fcpra,
  mvcra,
  partition,
  joint,
  scale,
  auto,
  association,
  swarm,
  sources,
  footprint,
  chatter,
  city,
  soak,
  chaos,
  settling,
};

function publish(name: string, rows: Row[]): void {
  const docs = join(packageRoot(), "docs");
  mkdirSync(join(docs, "plots"), { recursive: true });
  writeFileSync(join(docs, "plots", `${name}.svg`), barChart(rows));
  const block = `<!-- ${name} -->\n${markdownTable(rows)}\n\n![The same as bars](plots/${name}.svg)\n<!-- end -->`;
  const page = readFileSync(join(docs, "figures.md"), "utf8");
  writeFileSync(
    join(docs, "figures.md"),
    page.replace(new RegExp(`<!-- ${name} -->[^]*?<!-- end -->`), () => block),
  );
}

await reportingErrors(async () => {
  const words = process.argv.slice(2);
  const chosen = words.filter((word) => !["--write", "--alone"].includes(word));
  const unknown = chosen.find((name) => !Object.hasOwn(FIGURES, name));
  if (unknown !== undefined)
    throw new UserError(
      `there is no figure "${unknown}"; choose from ${Object.keys(FIGURES).join(", ")}`,
    );
  for (const peer of ["babeld", "olsrd"])
    if (!onPath(peer)) console.log(`${peer} is not on PATH, and is left out`);
  for (const [name, measure] of Object.entries(FIGURES)) {
    if (chosen.length > 0 && !chosen.includes(name)) continue;
    console.log(`\n${name}`);
    const rows = await measure();
    console.log(markdownTable(rows));
    if (words.includes("--write")) publish(name, rows);
  }
});
