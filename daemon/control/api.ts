/** What the control socket answers to each request. */

import * as z from "zod/mini";
import { suggestion } from "../config/faults.ts";
import { BUILT_IN_VIEWS } from "../documents/views.ts";
import { portable } from "../model/portable.ts";
import { BadQuestion } from "../model/what-if.ts";
import type { Router } from "../node/router.ts";
import { channelRequest } from "../radio/selection.ts";
import { answerWhatIf, type CapacityRequest, capacityRequest } from "./capacity-views.ts";
import { type Answer, command } from "./command.ts";
import { setChannel } from "./radio-views.ts";
import { statusOf } from "./status.ts";
import { VIEWS } from "./views.ts";
import { explain, whyRequest } from "./why.ts";

const TOO_EARLY: Answer = {
  status: 503,
  body: { error: "braid has only just started; try again" },
};

const PLUGIN_FAILED = { error: "its plugin failed; see `braid status`" };

/** For the commands of built-in plugins that do not run. */
const LACKING: Record<string, string> = {
  plan: "plans are carried out by the plugin auto; give all nodes [plugins.auto]",
  content:
    "this node stores no files; give all nodes [plugins.push] for braid push, or [plugins.replicas] for braid content",
  replicas: "files are kept by the plugin replicas; give the nodes [plugins.replicas]",
  select: "sources are selected by the plugin replicas; give this node [plugins.replicas]",
  remote: PLUGIN_FAILED.error,
};

async function whatIf({ surveyor, host }: Router, request: CapacityRequest): Promise<Answer> {
  const mesh = surveyor.wholeMesh();
  if (mesh === undefined) return TOO_EARLY;
  try {
    return {
      status: 200,
      body: await answerWhatIf(
        mesh,
        request,
        () => new Promise((resolve) => host.clock.after(0, resolve)),
      ),
    };
  } catch (error) {
    if (error instanceof BadQuestion) return { status: 400, body: { error: error.message } };
    throw error;
  }
}

export async function answer(
  router: Router,
  method: string,
  target: string,
  body = "",
): Promise<Answer> {
  const [path = ""] = target.split("?");
  if (method === "POST" && path === "/v1/channels")
    return command(channelRequest, '{"channel": 44, "from": 36}', body, async (request) => ({
      status: 200,
      body: await setChannel(router, request),
    }));
  if (method === "POST" && path === "/v1/capacity")
    return command(capacityRequest, '{"add_radio": ["all"]}', body, (request) =>
      whatIf(router, request),
    );
  if (method === "POST" && path === "/v1/why")
    return command(whyRequest, '{"destination": "198.18.0.2"}', body, (request) =>
      explain(router, request),
    );
  const commanded = ["POST", "PUT"].includes(method) ? path.replace("/v1/", "") : "";
  await router.plugins.wake(commanded);
  const obey = router.plugins.command(commanded);
  if (obey !== undefined)
    return command(z.looseObject({}), "{}", body, async (request) => {
      const given = (await obey(request)) ?? PLUGIN_FAILED;
      return { status: "error" in given ? 409 : 200, body: given };
    });
  if (Object.hasOwn(LACKING, commanded))
    return { status: 409, body: { error: LACKING[commanded] } };
  if (method === "GET" && path === "/v1/model") {
    const mesh = router.surveyor.knownMesh();
    return mesh === undefined ? TOO_EARLY : { status: 200, body: portable(mesh) };
  }
  if (method !== "GET") return { status: 405, body: { error: "use GET" } };
  const views = [...BUILT_IN_VIEWS, ...router.plugins.viewNames];
  const name = /^\/v1\/(.+)$/.exec(path)?.[1];
  if (name === undefined) {
    const paths = ["status", ...views].map((view) => `/v1/${view}`);
    const isIndex = ["/", "/v1", "/v1/"].includes(path);
    return isIndex
      ? { status: 200, body: { paths } }
      : { status: 404, body: { error: "no such path", paths } };
  }
  if (name === "status") return { status: 200, body: statusOf(router) };

  const builtIn = BUILT_IN_VIEWS.find((view) => view === name);
  const rows = builtIn === undefined ? router.plugins.view(name) : await VIEWS[builtIn](router);
  if (rows !== undefined) return { status: 200, body: { [name]: rows } };
  if (views.includes(name)) return { status: 500, body: PLUGIN_FAILED };
  return { status: 404, body: { error: `there is no view "${name}"; ${suggestion(name, views)}` } };
}
