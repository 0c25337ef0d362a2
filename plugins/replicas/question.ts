/** `POST /v1/select`: sources and rates for any requests and replicas, on the live mesh. */
import * as z from "zod/mini";
import { SCHEMES } from "../../daemon/model/sources/rates.ts";
import type { Selection } from "../../daemon/model/sources/selection.ts";
import { type PluginContext, rounded } from "../../daemon/plugin/contract.ts";
import { type Settings, termsOf } from "./settings.ts";

const SOLVING_MS = 10_000;
const EXAMPLE =
  '{"requests": [{"node": "n1", "item": "film"}], "replicas": {"film": ["n4", "n9"]}}';

const question = z.strictObject({
  requests: z
    .array(z.strictObject({ node: z.string(), item: z.string() }))
    .check(z.minLength(1), z.maxLength(64)),
  replicas: z.record(z.string(), z.array(z.string()).check(z.maxLength(64))),
  scheme: z.optional(z.enum(SCHEMES)),
  minimum_mbit: z.optional(z.number().check(z.gte(0))),
  ratio: z.optional(z.number().check(z.gte(0), z.lte(1))),
});

export function checked<Value>(
  schema: z.ZodMiniType<Value>,
  body: unknown,
  example: string,
): Value {
  const { data, error } = schema.safeParse(body);
  if (error === undefined) return data as Value;
  const field = error.issues[0]?.path.join(".").slice(0, 80) || "the request";
  throw new Error(`${field} is missing, wrong or too long; send one such as ${example}`);
}

export async function select(
  { settings, wholeMesh, work }: PluginContext<Settings>,
  body: unknown,
): Promise<object> {
  const {
    requests,
    replicas,
    scheme = settings.scheme,
    minimum_mbit = settings.minimum_mbit,
    ratio = settings.ratio,
  } = checked(question, body, EXAMPLE);
  const mesh = wholeMesh();
  if (mesh === undefined) throw new Error("braid has only just started; try again");
  const idOf = (word: string): string => {
    const node = mesh.nodes.get(word) ?? [...mesh.nodes.values()].find(({ name }) => name === word);
    if (node === undefined)
      throw new Error(`there is no node ${JSON.stringify(word.slice(0, 64))} within reach`);
    return node.id;
  };
  const holders = new Map(Object.entries(replicas));
  const asked = requests.map(({ node, item }) => ({
    node: idOf(node),
    sources: (holders.get(item) ?? []).map(idOf),
  }));
  const terms = termsOf({ scheme, minimum_mbit, ratio });
  const found = await work<Selection>(
    "select",
    { ...terms, mesh, requests: asked, sharing: "contention" },
    SOLVING_MS,
  );
  return {
    scheme,
    feasible: found.isFeasible,
    exhaustive: found.isExhaustive,
    throughput_mbit: rounded(found.throughputMbit),
    jain: rounded(found.jain),
    choices: found.choices.map(({ source = null, hops, mbit }, place) => ({
      node: asked[place]?.node,
      item: requests[place]?.item,
      source,
      hops,
      mbit: rounded(mbit),
    })),
  };
}
