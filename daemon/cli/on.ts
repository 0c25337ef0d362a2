/** `braid on`. */
import { BUILT_IN_VIEWS, type Status } from "../documents/views.ts";
import { printable, shortened } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import type { TestFlags } from "./experiments/session.ts";
import { printJson } from "./json.ts";
import {
  type Answer,
  type Node,
  RemoteClient,
  type RemoteFlags,
  resultOf,
} from "./remote-client.ts";
import { rendered, reportAll } from "./remote-report.ts";
import { viewNamed } from "./show.ts";
import { renderStatus } from "./status.ts";
import { confirmWithinS } from "./times.ts";
import { renderKept, tryEverywhere } from "./trial.ts";
import { renderView } from "./view-tables.ts";

interface Flags extends RemoteFlags, TestFlags {
  nodes: string;
  verb: string;
  what: string | undefined;
  confirmWithin: string;
  partial: boolean;
}

/** Each with what must follow it. */
const VERBS: Record<string, string | undefined> = {
  status: undefined,
  show: `a view: ${BUILT_IN_VIEWS.join(", ")}`,
  metric: "a metric, such as aetd",
  flush: undefined,
  reload: undefined,
  confirm: undefined,
  test: "the node to send to",
};

/** One node's answer is printed as that node would print it. */
function report<Result>(
  answers: Answer<Result>[],
  { nodes, json }: Flags,
  render: (result: Result) => string,
): void {
  const [only] = answers;
  if (only === undefined || nodes.toLowerCase() === "all" || nodes.includes(","))
    reportAll(answers, json, render);
  else if (json) printJson(resultOf(only));
  else console.log(rendered(resultOf(only), render));
}

async function show(
  client: RemoteClient,
  nodes: Node[],
  view: string,
  flags: Flags,
): Promise<void> {
  const answers = await client.askAll<Status & Record<string, unknown[]>>(nodes, "show", { view });
  report(answers, flags, (document) =>
    view === "status" ? renderStatus(document) : renderView(view, document[view] ?? []),
  );
}

export async function on(flags: Flags): Promise<void> {
  const [verb, what = ""] = [flags.verb.toLowerCase(), flags.what];
  if (!Object.hasOwn(VERBS, verb))
    throw new UserError(
      printable(
        `"${shortened(flags.verb, 40)}" cannot be done on another node; choose from ${Object.keys(VERBS).join(", ")}`,
      ),
    );
  if ((what === "") !== (VERBS[verb] === undefined))
    throw new UserError(what === "" ? `name ${VERBS[verb]}` : `nothing follows ${verb}`);
  const withinS = confirmWithinS(flags.confirmWithin);
  const client = await RemoteClient.open(flags);
  const nodes = client.nodes(flags.nodes);
  if (verb === "status" || verb === "show")
    return show(client, nodes, viewNamed(what || verb), flags);
  if (verb === "test")
    return (await import("./experiments/test.ts")).testPaths(
      client,
      nodes,
      client.node(what),
      flags,
    );
  if (verb === "reload")
    return report(
      await tryEverywhere(client, nodes, verb, { confirm_within_s: withinS }, flags.partial),
      flags,
      renderKept,
    );
  const metric = what.toLowerCase();
  const said = {
    metric: `routes by ${printable(metric)} until its next reload or restart`,
    flush: "flushed",
  }[verb];
  const terms = verb === "metric" ? { metric } : {};
  report(
    await client.orderAll(nodes.map((node) => ({ node, verb, terms }))),
    flags,
    () => said ?? "confirmed",
  );
}
