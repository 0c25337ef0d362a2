import * as z from "zod/mini";

/** No hook can take it for a path or a flag. */
const NAME_PATTERN = /^\w[\w.+~-]{0,99}$/;

export const hashSchema = z.string().check(z.regex(/^[0-9a-f]{64}$/));

export const orderSchema = z.object({
  hash: hashSchema,
  bytes: z.int().check(z.gte(1)),
  kind: z.enum(["config", "package"]),
  name: z.string().check(z.regex(NAME_PATTERN)),
  origin: z.string().check(z.maxLength(45)),
  /** Other nodes get the same. */
  is_shared: z.boolean(),
});

const STATES = [
  "fetching",
  "ready",
  "tried",
  "installing",
  "installed",
  "stored",
  "failed",
] as const;

export const storedSchema = z.object({
  version: z.literal(1),
  job: z.extend(orderSchema, {
    state: z.enum(STATES),
    detail: z.nullable(z.string()),
    operator: z.string(),
    /** The version that took the order. */
    braid: z.string(),
  }),
});

export type Order = z.infer<typeof orderSchema>;
export type Job = z.infer<typeof storedSchema>["job"];

/** The answer to the verb `push`, and the row of `braid show push`. */
export type JobReport = Pick<
  Job,
  "hash" | "name" | "kind" | "state" | "detail" | "bytes" | "operator"
> & {
  have_bytes: number;
};
