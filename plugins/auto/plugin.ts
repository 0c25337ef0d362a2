/**
 * One node plans the channels of the whole mesh. It is the first by address among those that offer to; every
 * node sees the same offers, so there is no ballot. Without one, or while it can make no plan, the nodes run the
 * priority strategy. With a mesh key, all that the coordinator says is signed by it.
 */

import { byId } from "../../daemon/model/mesh.ts";
import { plannerNamed } from "../../daemon/model/planners/names.ts";
import { USUAL_SETTINGS } from "../../daemon/model/priority/edges.ts";
import { Plan, underPriority } from "../../daemon/model/priority/plan.ts";
import type { NodeAddress, Plugin, PluginContext } from "../../daemon/plugin/contract.ts";
import { causeOf } from "../../daemon/plugin/contract.ts";
import { Briefed, briefsOf } from "./briefs.ts";
import { Caution } from "./caution.ts";
import { Coordinator } from "./coordinator.ts";
import { auto } from "./generated/auto.js";
import { judge, plan } from "./jobs.ts";
import { messageFor, requestOf } from "./requests.ts";
import { NAME, SETTINGS, type Settings } from "./settings.ts";

const LOOK_MS = 2000;

/** By then the others' offers have come. */
const FIRST_LOOK_MS = 6000;

/** A node may have restarted, or missed its brief. */
const BRIEF_AGAIN_MS = [3000, 20_000, 300_000];
const MAX_DETAIL_LENGTH = 240;

function start(context: PluginContext<Settings>): void {
  const { settings, log } = context;
  const standings = context.channel(auto.Standing);
  const requests = context.channel(auto.Request, "request");
  const mail = context.channel(auto.Brief, "brief");
  const briefed = new Briefed(context);
  const caution = new Caution();
  const newId = (): number => 1 + Math.floor(context.random() * (2 ** 32 - 1));
  const isOurs = (node: NodeAddress | undefined): boolean =>
    context.addresses().includes(node ?? "");
  let coordinator: Coordinator | undefined;
  let planId = 0;
  let leader: { node: NodeAddress; standing: auto.Standing.$Properties } | undefined;
  let told = "";

  function elect(): void {
    const [offers, nodes] = [standings.published(), context.knownMesh()?.nodes];
    const [node] = [...offers.keys()]
      .filter((each) => nodes?.has(each) && offers.get(each)?.mayCoordinate)
      .sort(byId);
    if (node !== leader?.node)
      log.info(
        { coordinator: node },
        node ? "coordinator elected" : "there is no coordinator, so priority chooses the channels",
      );
    leader = node === undefined ? undefined : { node, standing: offers.get(node) ?? {} };
  }

  function publish(): void {
    const { state = "", detail = "", answer } = coordinator ?? {};
    const fields = {
      state,
      detail: detail.slice(0, MAX_DETAIL_LENGTH),
      plan: planId,
      request: answer?.id ?? 0,
      outcome: answer?.outcome ?? "",
    };
    if (told !== JSON.stringify(fields))
      standings.publish(new auto.Standing({ mayCoordinate: settings.coordinate, ...fields }));
    told = JSON.stringify(fields);
    reviewAgain();
  }

  function sendBriefs(
    briefs: ReadonlyMap<NodeAddress, auto.Brief>,
    id: number,
    round: number,
  ): void {
    context.after(BRIEF_AGAIN_MS[round] ?? BRIEF_AGAIN_MS.at(-1) ?? 0, () => {
      if (id !== planId) return;
      for (const [node, brief] of briefs)
        if (isOurs(node)) briefed.take(brief);
        else void mail.toNode(node, brief);
      sendBriefs(briefs, id, round + 1);
    });
  }

  async function coordinate(): Promise<void> {
    coordinator = new Coordinator({
      context,
      caution,
      algorithm: plannerNamed(settings.algorithm) ?? "auto",
      isElected: () => isOurs(leader?.node),
      changed: publish,
      adopt: (adopted) => {
        planId = adopted && adopted.limits.length + adopted.flows.length > 0 ? newId() : 0;
        if (adopted && planId) sendBriefs(briefsOf(adopted, planId), planId, 0);
        publish();
      },
    });
    publish();
    await coordinator.run();
    [coordinator, planId] = [undefined, 0];
    publish();
  }

  function look(): unknown {
    context.after(LOOK_MS, look);
    caution.note(context.knownMesh(), context.nowMs());
    elect();
    briefed.review(leader?.standing.plan ?? 0);
    return isOurs(leader?.node) && coordinator === undefined ? coordinate() : undefined;
  }

  const reviewAgain = context.chooseChannels((mesh, self) => {
    elect();
    if (!settings.by_itself || (leader !== undefined && leader.standing.state !== "stuck"))
      return coordinator?.isAtWork ? "undecided" : undefined;
    return new Plan(
      underPriority(mesh, ({ strategy }) => strategy === NAME),
      USUAL_SETTINGS,
    ).stepOf(self);
  });
  requests.onMessage((fields) => coordinator?.ask(requestOf(fields)));
  mail.onMessage((brief, from) => from === leader?.node && briefed.take(brief));
  context.addCommand("plan", (body) => {
    const message = messageFor(body, newId());
    if (message === undefined)
      return {
        error: 'send one such as {"verb": "apply", "algorithm": "auto"}, or {"verb": "undo"}',
      };
    if (leader === undefined)
      return {
        error:
          "the mesh has no coordinator just now; one node needs coordinate = true in [plugins.auto]",
      };
    if (!leader.standing.state)
      return { error: "the coordinator has only just been elected; try again" };
    if (isOurs(leader.node)) coordinator?.ask(requestOf(message));
    else
      try {
        void requests.toNode(leader.node, message, { reliable: true });
      } catch (error) {
        return { error: `${causeOf(error)}; try again` };
      }
    return { request: message.id, coordinator: leader.node };
  });
  context.addView("plan", () => {
    const { state, detail, request, outcome } = standings.published().get(leader?.node ?? "") ?? {};
    return [
      {
        coordinator: leader?.node ?? null,
        state: state || (leader ? "deciding" : "priority"),
        detail: detail || null,
        request: request || null,
        outcome: outcome || null,
      },
    ];
  });
  publish();
  context.after(FIRST_LOOK_MS, look);
}

const plugin: Plugin<Settings> = {
  contract: 1,
  isStrategy: true,
  settings: SETTINGS,
  jobs: { plan, judge },
  start,
};

export default plugin;
