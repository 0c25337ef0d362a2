/** Serves this node's figures at /metrics, for Prometheus. */
import { Counter, Gauge, Registry } from "prom-client";
import { type Plugin, type ServerSettings, serverSettings } from "../../daemon/plugin/contract.ts";
import { type Metric, readMetrics } from "./metrics.ts";

/** A new one for each scrape, so that a link that is gone leaves nothing behind. */
function registryOf(metrics: readonly Metric[]): Registry {
  const registry = new Registry();
  for (const { name, help, samples } of metrics) {
    const known = samples.filter(([, value]) => value !== null);
    if (known[0] === undefined) continue;
    const options = {
      name: `braid_${name}`,
      help,
      labelNames: Object.keys(known[0][0]),
      registers: [registry],
    };
    const metric = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
    for (const [labels, value] of known) metric.inc(labels, Number(value));
  }
  return registry;
}

const plugin: Plugin<ServerSettings> = {
  contract: 1,
  settings: serverSettings(9698),

  start(context) {
    context.serve(context.settings, async ({ path }) => {
      if (path !== "/metrics") return undefined;
      const registry = registryOf(await readMetrics(context));
      return { type: registry.contentType, body: await registry.metrics() };
    });
  },
};

export default plugin;
