/** Turns a NetJSON NetworkGraph into a scenario document. */

import * as z from "zod/mini";
import { type Checked, checkAgainst, type Fault } from "../../daemon/config/faults.ts";
import { text } from "../../daemon/config/settings.ts";
import { familyOf, isRouterAddress, parseAddress } from "../../daemon/net/address.ts";

const id = z.pipe(
  z.union([z.string(), z.number()], { error: "use a node's ID" }),
  z.transform((value) => String(value).trim()),
);
const costError = "use a number of 0 or more";
const cost = z.pipe(
  // Some exporters quote their numbers.
  z.transform((value) => (typeof value === "string" && /\d/.test(value) ? Number(value) : value)),
  z.number({ error: costError }).check(z.gte(0, { error: costError })),
);
const objects = <Shape extends z.core.$ZodLooseShape>(shape: Shape) =>
  z.array(z.object(shape, { error: "use an object" }), { error: "use a list" });

const graphSchema = z.object({
  type: text(/^NetworkGraph$/i, 'a graph whose type is "NetworkGraph"'),
  metric: z.nullish(z.string({ error: "use text or null" })),
  nodes: objects({ id }),
  links: objects({ source: id, target: id, cost: z.nullish(cost) }),
});

export function isNetJson(document: unknown): boolean {
  return (
    typeof document === "object" && document !== null && ("type" in document || "links" in document)
  );
}

function addressOf(name: string): Record<string, string> {
  const address = parseAddress(name);
  if (address === undefined || !isRouterAddress(address)) return {};
  return { [familyOf(address) === 4 ? "address" : "address6"]: address };
}

export function fromNetJson(document: unknown): Checked<object> {
  const checked = checkAgainst(graphSchema, document);
  if ("faults" in checked) return checked;
  const { nodes, links, metric } = checked.value;
  const ids = new Set(nodes.map((node) => node.id));
  const faults = links.flatMap((link, index) =>
    (["source", "target"] as const)
      .filter((end) => !ids.has(link[end]))
      .map(
        (end): Fault => ({
          path: ["links", index, end],
          message: `"${link[end]}" is not in nodes; add it there`,
        }),
      ),
  );
  if (faults.length > 0) return { faults };

  // Only ETX says anything about loss. It is 1 / (forward × reverse), shared here equally.
  const isEtx = !metric || /etx/i.test(metric);
  const listed = new Set(links.map(({ source, target }) => `${source}\n${target}`));
  const node = nodes.map(({ id: name }) => ({ name, ...addressOf(name) }));
  return {
    value: {
      defaults: {
        ipv4: !node.every((entry) => "address6" in entry),
        ipv6: node.some((entry) => "address6" in entry),
      },
      // The costs are measurements already; measuring them again would only add noise.
      air: { loss: false },
      node,
      link: links
        .filter(({ source, target }) => source !== target)
        .map(({ source, target, cost: etx }) => ({
          between: [source, target],
          one_way: listed.has(`${target}\n${source}`),
          loss: isEtx ? 1 - 1 / Math.sqrt(Math.max(1, etx ?? 1)) : 0,
        })),
    },
  };
}
