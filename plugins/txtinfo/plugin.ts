/** Serves the tables of olsrd's txtinfo, for the scripts that were written for it. */
import {
  IPV6_SETTING,
  type Plugin,
  type ServerSettings,
  serverSettings,
} from "../../daemon/plugin/contract.ts";
import { TABLES } from "./tables.ts";

const EVERY_TABLE = Object.keys(TABLES);

/** Three letters name a table; earlier olsrd took any word that begins with them, as in /links. */
function tablesFor(word: string): string[] {
  if (word === "all") return EVERY_TABLE;
  if (word === "runtime") return EVERY_TABLE.slice(0, -1);
  if (word === "neighbours") return ["nei", "lin"];
  return [word === "startup" ? "ver" : word.slice(0, 3)];
}

const plugin: Plugin<ServerSettings & { ipv6: boolean }> = {
  contract: 1,
  settings: { ...serverSettings(2006), ipv6: IPV6_SETTING },

  start(context) {
    const { settings } = context;
    context.serve({ ...settings, answersLines: true }, ({ path }) => {
      const wanted = new Set((path.match(/[^/]+/g) ?? ["all"]).flatMap(tablesFor));
      const known = EVERY_TABLE.filter((name) => wanted.has(name));
      const state = context.linkState(settings.ipv6 ? 6 : undefined);
      if (state === undefined || known.length < wanted.size) return undefined;
      const { version } = context.status();
      return {
        type: "text/plain; charset=utf-8",
        body: known.map((name) => TABLES[name]?.(state, version)).join(""),
      };
    });
  },
};

export default plugin;
