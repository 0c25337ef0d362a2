/** What is wrong between settings of metrics and paths that are each right. */

import { METRICS } from "../model/paths/election.ts";
import { familyOf } from "../net/address.ts";
import { MAX_PATH_HOPS } from "./bounds.ts";
import { type Fault, repeats, suggestion } from "./faults.ts";
import type { Config } from "./schema.ts";

const MAX_CONFIGURED_PATHS = 64;

export function metricFault(metric: string, { plugins }: Config): string | undefined {
  const own = Object.keys(plugins).filter((name) => plugins[name]?.path !== undefined);
  if ([...METRICS, ...own].includes(metric)) return undefined;
  return `there is no metric "${metric}"; ${suggestion(metric, [...METRICS, ...own])}`;
}

export function* pathFaults(config: Config): Generator<Fault> {
  const { routing, labels, forwarding, path: paths } = config;
  const unknown = metricFault(routing.metric, config);
  if (unknown) yield { path: ["routing", "metric"], message: `routing.metric: ${unknown}` };
  const off = Object.entries({
    "labels.enabled": labels.enabled,
    "forwarding.packet_path": forwarding.packet_path,
  });
  const needs = off.find(([, isOn]) => !isOn)?.[0];
  if (needs && routing.gateway_paths > 1)
    yield {
      path: ["routing", "gateway_paths"],
      message: `two paths need labels; set ${needs} = true, or use one`,
    };
  yield* repeats(
    paths.map(({ to }) => to),
    "path",
    "to",
  );
  for (const [index, { to, via }] of paths.entries()) {
    const [at, most] = [["path", index, "via"], MAX_PATH_HOPS[familyOf(to)] - 1];
    const twice = via.find((node, place) => node === to || via.indexOf(node) < place);
    const foreign = via.find((node) => familyOf(node) !== familyOf(to));
    if (index === MAX_CONFIGURED_PATHS)
      yield { path: at, message: `there are too many paths; the limit is ${MAX_CONFIGURED_PATHS}` };
    if (needs)
      yield {
        path: ["path", index],
        message: `a path needs labels; set ${needs} = true, or remove it`,
      };
    if (twice) yield { path: at, message: `the path would pass ${twice} twice; name it once` };
    if (foreign)
      yield {
        path: at,
        message: `${foreign} is not of the family of ${to}; give each family its own path`,
      };
    if (via.length > most)
      yield { path: at, message: `the path is too long; the limit is ${most} nodes` };
  }
}
