/**
 * Zhou's (2010) map, as a page. The node hands over what it already knows, and changes nothing; layout, loads and
 * plans are computed in the browser.
 */
import { sum } from "../../daemon/model/lists.ts";
import { portable } from "../../daemon/model/portable.ts";
import {
  hashText,
  type Plugin,
  type PluginContext,
  type Reply,
  type ServerSettings,
  serverSettings,
} from "../../daemon/plugin/contract.ts";
import type { LiveDocument, MapDocument } from "./documents.ts";

const PORT = 8080;
const EVENTS = 50;

const FILES = new Map([
  ["/", ["index.html", "text/html"]],
  ["/main.css", ["main.css", "text/css"]],
  ["/main.js", ["main.js", "text/javascript"]],
  ["/worker.js", ["worker.js", "text/javascript"]],
]);

type Context = PluginContext<ServerSettings>;

async function mapDocument({ wholeMesh, document }: Context, known: number): Promise<MapDocument> {
  const mesh = wholeMesh();
  if (mesh === undefined) return { version: 0 };
  const { clusters = [] }: { clusters?: { node: string; head: string }[] } = await document(
    "clusters",
  ).catch(() => ({}));
  const content = {
    mesh: portable(mesh),
    heads: clusters.map(({ node, head }): [string, string] => [node, head]),
  };
  const version = hashText(JSON.stringify(content));
  return version === known ? { version } : { version, ...content };
}

async function liveDocument({ status, view, nowMs }: Context): Promise<LiveDocument> {
  const { address, address6, name, metric, problems, interfaces } = status();
  const [links, survey, queues] = [await view("links"), await view("survey"), await view("queues")];
  // The two families' links between two radios have the same counters.
  const distinct = [
    ...new Map(links.map((link) => [`${link.interface} ${link.remote_mac}`, link])).values(),
  ];
  return {
    atMs: nowMs(),
    address: address ?? address6,
    name,
    metric,
    problems,
    interfaces: interfaces.map(({ name: radio }) => {
      const own = distinct.filter((link) => link.interface === radio);
      const {
        channel = null,
        busy = null,
        foreign = null,
      } = survey.find((row) => row.interface === radio && row.in_use) ?? {};
      return {
        name: radio,
        links: own.map((link) => ({
          remote: link.remote_address,
          sentBytes: link.sent_bytes ?? 0,
          receivedBytes: link.received_bytes ?? 0,
          rateMbit: link.rate_mbit,
        })),
        channel,
        busy,
        foreign,
      };
    }),
    queues: [...new Set(queues.map((row) => row.class))].map((name) => {
      const own = queues.filter((row) => row.class === name);
      return {
        name,
        backlog: sum(own, (row) => row.backlog_packets),
        drops: sum(own, (row) => row.drops),
      };
    }),
    events: (await view("events")).toSorted((a, b) => a.age_s - b.age_s).slice(0, EVENTS),
  };
}

function documentAt(context: Context, path: string): unknown {
  const [, area, name, first = "", second = ""] = path.split("/");
  if (area !== "api") return undefined;
  if (name === "map") return mapDocument(context, Number(first));
  if (name === "live") return liveDocument(context);
  if (name === "routes") return context.routesOf(first);
  return name === "paths" ? context.pathsBetween(first, second) : undefined;
}

const plugin: Plugin<ServerSettings> = {
  contract: 1,
  // To show the path by each. None has any effect unless it is `routing.metric`.
  needs: ["wcett", "mic", "aetd", "ibam"],
  settings: serverSettings(PORT),

  start(context) {
    context.serve(
      { ...context.settings, isPage: true },
      async ({ path }): Promise<Reply | undefined> => {
        const [file, type] = FILES.get(path) ?? [];
        const body = file
          ? context.system.asset(`web/${file}`)
          : JSON.stringify(await documentAt(context, path));
        return body === undefined
          ? undefined
          : { type: `${type ?? "application/json"}; charset=utf-8`, body };
      },
    );
  },
};

export default plugin;
