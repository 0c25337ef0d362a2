/** RFC 7285's requests (§11.3 to §11.5), and its errors (§8.5). A body has 64 KiB at most. Pure. */
import * as z from "zod/mini";
import { familyOf, parseAddress } from "../../daemon/plugin/contract.ts";

const MAX_ENDPOINTS = 1000;

type Code = "E_SYNTAX" | "E_MISSING_FIELD" | "E_INVALID_FIELD_TYPE" | "E_INVALID_FIELD_VALUE";

export class AltoError extends Error {
  readonly meta: Record<string, string>;

  constructor(code: Code, more: Record<string, string>) {
    super(code);
    this.meta = { code, ...more };
  }
}

export function wrongValue(field: string, value: unknown): AltoError {
  let text: string;
  try {
    text = typeof value === "string" ? value : JSON.stringify(value);
  } catch {
    text = "it is nested too deep";
  }
  return new AltoError("E_INVALID_FIELD_VALUE", { field, value: text.slice(0, 200) });
}

/** Unknown fields are passed over, as §8.3.7 demands. */
export function parsed<Value>(schema: z.ZodMiniType<Value>, body: string): Value {
  let json: unknown;
  try {
    json = JSON.parse(body);
  } catch {
    throw new AltoError("E_SYNTAX", { "syntax-error": "the body is no JSON" });
  }
  const { data, error } = schema.safeParse(json, { reportInput: true });
  const [issue] = error?.issues ?? [];
  if (issue === undefined) return data as Value;
  const field = issue.path.filter((key) => typeof key === "string").join("/");
  if (field === "")
    throw new AltoError("E_SYNTAX", { "syntax-error": "the body is no JSON object" });
  if (issue.input === undefined) throw new AltoError("E_MISSING_FIELD", { field });
  // §8.5.2: a wrong element of a list is a wrong value of that list.
  if (issue.code === "invalid_type" && typeof issue.path.at(-1) === "string")
    throw new AltoError("E_INVALID_FIELD_TYPE", { field });
  throw wrongValue(field, issue.input);
}

const names = z.array(z.string()).check(z.maxLength(MAX_ENDPOINTS));
const someNames = names.check(z.minLength(1));
const costs = {
  "cost-type": z.object({ "cost-metric": z.string(), "cost-mode": z.string() }),
  constraints: z.optional(z.array(z.string()).check(z.maxLength(16))),
};

export const networkMapFilter = z.object({ pids: names, "address-types": z.optional(names) });
export const costMapFilter = z.object({
  ...costs,
  pids: z.optional(z.object({ srcs: names, dsts: names })),
});
export const propertyRequest = z.object({ properties: someNames, endpoints: someNames });
export const costRequest = z.object({
  ...costs,
  endpoints: z.object({ srcs: z.optional(names), dsts: z.optional(names) }),
});

export function typed(address: string): string {
  return `ipv${familyOf(address)}:${address}`;
}

export function addressIn(field: string, endpoint: string): string {
  const address = parseAddress(endpoint.slice(5));
  if (address === undefined || !endpoint.startsWith(typed(address).slice(0, 5)))
    throw wrongValue(field, endpoint);
  return address;
}

/** All must hold. */
export function constraintsOf(texts: readonly string[] = []): (cost: number) => boolean {
  const tests = texts.map((text) => {
    const [, operator, digits] =
      /^(gt|lt|ge|le|eq)\s+(-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)$/.exec(text) ?? [];
    if (operator === undefined) throw wrongValue("constraints", text);
    const bound = Number(digits);
    return (cost: number) =>
      ({
        gt: cost > bound,
        lt: cost < bound,
        ge: cost >= bound,
        le: cost <= bound,
        eq: cost === bound,
      })[operator];
  });
  return (cost) => tests.every((holds) => holds(cost));
}
