/** What `braid test` and the nodes say to each other. */
import * as z from "zod/mini";

export const MAX_SECONDS = 120;

/** Two streams to one node need a server each. */
export const SLOTS = 2;

/** It goes on a command line, and so cannot begin like a flag. */
const address = z.string().check(z.regex(/^[0-9a-f][0-9a-f.:]{1,44}$|^::[0-9a-f:]{1,40}$/));
const id = z.string().check(z.regex(/^[0-9a-f]{1,32}$/));

const stream = z.object({
  peer: address,
  port: z.int().check(z.gte(1024), z.lte(65_535)),
  /** The peer sends. */
  receives: z.boolean(),
  /** The peer's address on the one link that the stream is to take. */
  link: z.optional(address),
  /** For UDP; without it, TCP. */
  mbit: z.optional(z.number().check(z.gt(0), z.lte(10_000))),
});

export const runSchema = z.object({
  id,
  seconds: z.int().check(z.gte(1), z.lte(MAX_SECONDS)),
  streams: z.array(stream).check(z.minLength(1), z.maxLength(SLOTS)),
  /** Each has the places of the streams that run together. One without any measures the idle delay. */
  steps: z
    .array(z.array(z.int().check(z.gte(0), z.lt(SLOTS))).check(z.maxLength(SLOTS)))
    .check(z.minLength(1), z.maxLength(10)),
});

export const hostSchema = z.object({
  id,
  seconds: z.int().check(z.gte(1), z.lte(12 * MAX_SECONDS)),
  /** Which of this node's main addresses the other will call; by default the first. */
  address: z.optional(address),
  /** The other node's address on the one link that this one is to send on. */
  link: z.optional(address),
});

export const idSchema = z.object({ id });

export type Run = z.infer<typeof runSchema>;
export type Stream = Run["streams"][number];
export type Hosting = z.infer<typeof hostSchema>;

/** One second of a stream, or all of it, as its receiver saw it. */
export interface Figures {
  mbit: number | null;
  /** Of the datagrams; or without any, of the pings. */
  loss: number | null;
  /** RFC 3550's, of the datagrams; or without any, the mean difference between pings in a row. */
  jitter_ms: number | null;
  /** Half the round trip. */
  delay_ms: number | null;
}

export interface Measurement extends Figures {
  step: number;
  /** Null for the idle delay. */
  stream: number | null;
  seconds: Figures[];
}

/** The answer to the verb `experiment`. */
export interface Report {
  /** The first of its servers'. */
  port: number;
  state: "none" | "running" | "done" | "failed";
  step: number;
  cause: string | null;
  measurements: Measurement[];
}
