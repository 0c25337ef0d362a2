/** The built-in plugins. Each is loaded only if the configuration has a table for it, or names it as the metric. */
const STRATEGIES = {
  auto: () => import("./auto/plugin.ts"),
  da1: () => import("./dual/routes-first.ts"),
  da2: () => import("./dual/channels-first.ts"),
  balance: () => import("./balance/plugin.ts"),
  cluster: () => import("./cluster/plugin.ts"),
  common: () => import("./common/plugin.ts"),
  demand: () => import("./demand/plugin.ts"),
  priority: () => import("./priority/plugin.ts"),
  static: () => import("./static/plugin.ts"),
};

export const STRATEGY_NAMES = Object.keys(STRATEGIES);

/** Those that run on a fixed and a switchable radio. */
export const SWITCHING_STRATEGIES: readonly string[] = ["balance", "demand"];

export const BUILT_IN_PLUGINS: Readonly<Record<string, () => Promise<unknown>>> = {
  jsoninfo: () => import("./jsoninfo/plugin.ts"),
  netjson: () => import("./netjson/plugin.ts"),
  prometheus: () => import("./prometheus/plugin.ts"),
  txtinfo: () => import("./txtinfo/plugin.ts"),
  names: () => import("./names/plugin.ts"),
  aetd: () => import("./aetd/plugin.ts"),
  ibam: () => import("./ibam/plugin.ts"),
  mic: () => import("./mic/plugin.ts"),
  wcett: () => import("./wcett/plugin.ts"),
  weights: () => import("./weights/plugin.ts"),
  aodv: () => import("./aodv/plugin.ts"),
  web: () => import("./web/plugin.ts"),
  remote: () => import("./remote/plugin.ts"),
  content: () => import("./content/plugin.ts"),
  push: () => import("./push/plugin.ts"),
  experiments: () => import("./experiments/plugin.ts"),
  reservations: () => import("./reservations/plugin.ts"),
  clients: () => import("./clients/plugin.ts"),
  alto: () => import("./alto/plugin.ts"),
  replicas: () => import("./replicas/plugin.ts"),
  ...STRATEGIES,
};
