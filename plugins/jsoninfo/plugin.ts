/** Serves what olsrd's jsoninfo does, for the maps and scripts that were written for it. */
import {
  IPV6_SETTING,
  type Plugin,
  type ServerSettings,
  serverSettings,
} from "../../daemon/plugin/contract.ts";
import { TABLES } from "./tables.ts";

const ALL = Object.keys(TABLES);
const STARTUP = ["version", "config", "plugins"];
const GROUPS = new Map([
  ["all", ALL],
  ["startup", STARTUP],
  ["runtime", ALL.filter((name) => !STARTUP.includes(name))],
  ["neighbours", ["neighbors", "links"]],
]);

/** A path may name several, as in /links/topology. */
function tablesIn(path: string): string[] | undefined {
  const words = path.split("/").filter(Boolean);
  const named = words.length === 0 ? ALL : words.flatMap((word) => GROUPS.get(word) ?? word);
  return named.every((name) => ALL.includes(name))
    ? ALL.filter((name) => named.includes(name))
    : undefined;
}

const plugin: Plugin<ServerSettings & { ipv6: boolean }> = {
  contract: 1,
  settings: { ...serverSettings(9090), ipv6: IPV6_SETTING },

  start(context) {
    const startMs = context.nowMs();
    context.serve({ ...context.settings, answersLines: true }, ({ path, unixTimeS }) => {
      const [names, state] = [
        tablesIn(path),
        context.linkState(context.settings.ipv6 ? 6 : undefined),
      ];
      if (names === undefined || state === undefined) return undefined;
      const status = context.status();
      const document = {
        systemTime: unixTimeS,
        timeSinceStartup: Math.round(context.nowMs() - startMs),
        ...Object.fromEntries(names.map((name) => [name, TABLES[name]?.(state, status)])),
      };
      return { type: "application/json; charset=utf-8", body: `${JSON.stringify(document)}\n` };
    });
  },
};

export default plugin;
