/** Zhou's (2010) remote views and commands: a fixed list of verbs, to which other plugins add theirs. */
import * as z from "zod/mini";
import type { Outcome, Plugin, PluginContext, Remote } from "../../daemon/plugin/contract.ts";
import { type Answers, Callee } from "./callee.ts";
import { Caller, ID_BYTES, type Line, MAX_REQUEST_BYTES } from "./caller.ts";
import { remote } from "./generated/remote.js";
import { type Challenges, Orders, type Verb } from "./orders.ts";
import { type Memory, Trials } from "./trials.ts";

interface Settings {
  answer: boolean;
  without_key: boolean;
}

const NO_TERMS = z.object({});
const NO_KEY =
  "remote commands need a mesh key; set [security] key_file, or without_key in [plugins.remote], on all nodes";

function addOwnVerbs(
  { document, system }: PluginContext<Settings>,
  { answer, obey }: Remote,
  orders: Orders,
  trials: Trials,
): void {
  answer("challenge", NO_TERMS, () => orders.challenge());
  answer("show", z.object({ view: z.string() }), ({ view }) => document(view));
  answer("trial", NO_TERMS, () => trials.report());
  obey("metric", z.object({ metric: z.string() }), ({ metric }) =>
    system.configuration.switchMetric(metric),
  );
  obey("flush", NO_TERMS, () => system.configuration.flush());
  obey(
    "reload",
    z.object({ confirm_within_s: z.number().check(z.gte(1), z.lte(86_400)) }),
    (terms) => trials.begin(undefined, terms.confirm_within_s),
  );
  obey("confirm", z.object({ trial: z.optional(z.string()) }), ({ trial }) =>
    trials.confirm(trial),
  );
}

function start(context: PluginContext<Settings>): void {
  const { settings } = context;
  const kept = context.acrossReloads<Memory & { answers: Answers; challenges: Challenges }>(() => ({
    answers: new Map(),
    challenges: new Map(),
  }));
  const isTrusted = settings.without_key || context.status().security.keys > 0;
  const [orders, trials] = [new Orders(context, kept.challenges), new Trials(context, kept)];
  const line: Line = context.channel<remote.Message.$Properties>(remote.Message);
  const caller = new Caller(context, line);
  const callee = new Callee(context, line, kept.answers, async (request, from) =>
    settings.answer
      ? orders.carryOut(request, from)
      : { state: "refused", cause: "it has answer = false in [plugins.remote]" },
  );
  line.onMessage(({ id: bytes, call, part }, from) => {
    const id = Buffer.from(bytes ?? []).toString("hex");
    if (!isTrusted || bytes?.length !== ID_BYTES) return undefined;
    if (call) return callee.hear(id, call.request ?? "", call.first ?? 0, from);
    return part instanceof remote.Part && caller.hear(id, part, from);
  });

  async function send(node: string, request: object): Promise<Outcome> {
    const text = JSON.stringify(request);
    if (context.addresses().includes(node)) return orders.carryOut(text, node);
    if (!isTrusted) return { state: "refused", cause: NO_KEY };
    if (Buffer.byteLength(text) > MAX_REQUEST_BYTES)
      return { state: "refused", cause: `the command is over ${MAX_REQUEST_BYTES} bytes` };
    if (context.nextHop(node) === undefined)
      return { state: "silent", cause: "no route leads there" };
    return caller.call(node, text);
  }

  function serviceFor(onStop: (handler: () => unknown) => void): Remote {
    const add = (name: string, verb: Verb): void => {
      if (orders.verbs.has(name)) throw new Error(`the verb "${name}" exists`);
      orders.verbs.set(name, verb);
      onStop(() => orders.verbs.delete(name));
    };
    return {
      answer: (name, terms, handler) => add(name, { mustBeSigned: false, terms, handler }),
      obey: (name, terms, handler) => add(name, { mustBeSigned: true, terms, handler }),
      ask: (node, verb, terms) => send(node, { verb, terms }),
      tryConfiguration: (text, confirmWithinS) => trials.begin(text, confirmWithinS),
    };
  }

  addOwnVerbs(context, serviceFor(context.onStop), orders, trials);
  context.provideService("remote", serviceFor);
  context.addCommand("remote", (body) => {
    const { node, ...request } = body as { node?: unknown };
    return node === undefined ? { nodes: context.roster() } : send(String(node), request);
  });
}

const plugin: Plugin<Settings> = {
  contract: 1,
  settings: {
    answer: {
      type: "boolean",
      default: true,
      help: "Answer other nodes. This plugin needs no table, and starts when it is first asked.",
    },
    without_key: {
      type: "boolean",
      default: false,
      help: "Work in a mesh without a key too, where anyone in range can then read this node's views.",
    },
  },
  start,
};

export default plugin;
