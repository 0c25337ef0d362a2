/** ALTO (RFC 7285) from the live mesh, with D'Elia's (2010) agent and tracker. Any node can be any of the three. */
import {
  type Call,
  causeOf,
  familyOf,
  type Plugin,
  type PluginContext,
  type Reply,
  type Request,
} from "../../daemon/plugin/contract.ts";
import { Agent, inquiry } from "./agent.ts";
import { Atlas } from "./atlas.ts";
import { Needs } from "./needs.ts";
import { Registry } from "./registry.ts";
import { json, Refusal } from "./replies.ts";
import { AltoError, parsed } from "./requests.ts";
import { mediaType, RESOURCES } from "./resources.ts";
import { check, SETTINGS, type Settings } from "./settings.ts";
import { Tracker } from "./tracker.ts";

const ROUND_MS = 5000;

/** A map takes its time and memory, so few are made at once. */
const MAX_AT_WORK = 4;

/** Without `type`, a GET. A browser lets no other site send JSON unasked. */
function insist(call: Call, type?: string): void {
  if (call.method !== (type ? "POST" : "GET"))
    throw new Refusal(405, `use ${type ? "POST" : "GET"}`);
  if (type && call.type !== type) throw new Refusal(415, `send it as ${type}`);
}

function tlsOf({ settings, readFile }: PluginContext<Settings>): {
  certificate: string;
  key: string;
} {
  const [certificate = "", key = ""] = [settings.certificate_file, settings.key_file].map(
    (path = "") => {
      const text = readFile(path);
      if (text === undefined) throw new Error(`there is no ${path}`);
      return text;
    },
  );
  return { certificate, key };
}

function start(context: PluginContext<Settings>): Promise<void> {
  const { settings } = context;
  const kept = context.acrossReloads(() => ({
    mappings: new Map(),
    agents: new Map(),
    swarms: new Map(),
    needs: new Map(),
  }));
  const atlas = new Atlas(context);
  const [agent, registry] = [
    new Agent(context, atlas, kept.mappings),
    new Registry(context, kept.agents),
  ];
  const tracker = new Tracker({ context, atlas, agent, registry }, kept.swarms);
  const needs = new Needs(context, atlas, kept.needs);
  let [atWork, tlsProblem] = [0, ""];

  async function route(path: string, call: Call): Promise<Reply | undefined> {
    if (path === "/announce") {
      if (!settings.tracker)
        throw new Refusal(404, "this node is no tracker; set tracker = true in [plugins.alto]");
      insist(call);
      return tracker.announce(call);
    }
    if (["/demand", "/agent/register", "/agent/rank"].includes(path)) {
      insist(call, "application/json");
      if (path === "/demand") return json(needs.state(call));
      registry.verify(path, call);
      if (path === "/agent/rank")
        return json(await agent.rank(parsed(inquiry, call.body), "other"));
      registry.register(call);
      return json({});
    }
    const resource = RESOURCES.get(path);
    if (resource === undefined) throw new Refusal(404, "there is no such resource; see /directory");
    insist(call, resource.accepts && mediaType(resource.accepts));
    if (atWork >= MAX_AT_WORK) throw new Refusal(503, "it is busy; try again in a second");
    const asker = call.client.address;
    const question = {
      context,
      atlas,
      asker,
      isInside: atlas.nodeOf(asker) !== undefined,
      body: call.body,
    };
    atWork++;
    try {
      return json(await resource.answer(question), mediaType(resource.gives));
    } finally {
      atWork--;
    }
  }

  /** One who asks on loopback is this node. */
  function asSeenByMesh(call: Call): Call {
    const { address, port } = call.client;
    if (!/^(127\.|::1$)/.test(address)) return call;
    const own = context.addresses();
    return {
      ...call,
      client: {
        port,
        address: own.find((each) => familyOf(each) === familyOf(address)) ?? own[0] ?? address,
      },
    };
  }

  async function answer({ path, call }: Request): Promise<Reply | undefined> {
    try {
      return call && (await route(path, asSeenByMesh(call)));
    } catch (error) {
      if (error instanceof AltoError) return json({ meta: error.meta }, mediaType("error"), 400);
      if (error instanceof Refusal)
        return { status: error.status, type: "text/plain", body: `error: ${error.message}\n` };
      throw error;
    }
  }

  function round(): void {
    context.after(ROUND_MS, round);
    agent.expire();
    registry.expire();
    tracker.expire();
    needs.review();
    context.setProblem(registry.problem ?? agent.problem ?? (tlsProblem || undefined));
  }

  const manner = { accept: settings.accept, takesCalls: true };
  context.serve({ ...manner, listen: settings.listen }, answer);
  try {
    if (settings.listen_tls)
      context.serve({ ...manner, listen: settings.listen_tls, tls: tlsOf(context) }, answer);
  } catch (error) {
    tlsProblem = `cannot serve HTTPS: ${causeOf(error)}; mend that, and reload`;
  }
  context.addView("swarms", () => tracker.rows);
  context.addView("agents", () =>
    registry.agents.map(({ address, port, ranges, failedAtMs }) => ({
      address,
      port,
      ranges: ranges.join(" "),
      answers: failedAtMs === undefined,
    })),
  );
  round();
  return registry.keepRegistered();
}

const plugin: Plugin<Settings> = { contract: 1, needs: ["ibam"], settings: SETTINGS, check, start };

export default plugin;
