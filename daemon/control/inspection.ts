/** The control socket's documents, as plugins get them. */
import type { Router } from "../node/router.ts";
import type { Inspection } from "../plugin/contract.ts";
import { linkStateOf } from "./olsr-tables.ts";
import { overviewOf } from "./overview.ts";
import { statusOf } from "./status.ts";
import { VIEWS } from "./views.ts";

export function inspectionOf(router: Router): Inspection {
  return {
    ...overviewOf(router),
    status: () => statusOf(router),
    view: async (name) => (await VIEWS[name](router)) as never,
    linkState: (family) => linkStateOf(router, family),
  };
}
