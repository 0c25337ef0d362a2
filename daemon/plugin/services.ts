/** Part of the contract: what built-in plugins do for others. Each service has its plugin's name. */
import type { Change } from "../host/steward.ts";

/** A zod schema fits as it is. It throws for what it does not take. */
export interface Parser<Value> {
  parse(given: unknown): Value;
}

/** What a node makes of a command. */
export type Outcome<Result = unknown> =
  { state: "done"; result: Result } | { state: "refused" | "silent"; cause: string };

export interface TrialOffer {
  /** Null if nothing would change. */
  trial: string | null;
  changes: Change[];
}

/** Remote commands. What a handler throws is its refusal; arguments and results are JSON. */
export interface Remote {
  /** Adds a verb that changes nothing, and needs no signature. */
  answer<Terms>(verb: string, terms: Parser<Terms>, handler: (terms: Terms) => unknown): void;
  /** Adds one that an operator must sign. */
  obey<Terms>(
    verb: string,
    terms: Parser<Terms>,
    handler: (terms: Terms, operator: string) => unknown,
  ): void;
  /** Asks a node, this one too, with a verb that needs no signature. */
  ask(node: string, verb: string, terms: object): Promise<Outcome>;
  /** Checks a configuration, and in a few seconds puts it on trial. */
  tryConfiguration(text: string, confirmWithinS: number): Promise<TrialOffer>;
}

export interface Item {
  /** SHA-256, in hex. */
  hash: string;
  bytes: number;
}

export interface Progress {
  state: "absent" | "coming" | "stored";
  haveBytes: number;
  /** The node that it is coming from. */
  source: string | undefined;
  /** What holds it up. */
  trouble: string | undefined;
}

/** Says where an item is to come from. It is asked again before each piece. */
export interface Guide {
  /** Or why there is none just now. At a rate of 0, it waits for as long as it takes. */
  choice(): { source: string; mbit: number } | string;
  failed(source: string): void;
}

/** Files by their hash. Each of these rejects with the cause. */
export interface Content {
  /** Takes in a piece of an item, and resolves to where the next must start. The last piece is checked against the hash. */
  add(item: Item, offset: number, piece: Uint8Array): Promise<number>;
  /** Gets it from a neighbour, or hop by hop from `origin`; or as a guide says. It goes on from what has come before. */
  fetch(item: Item, origin: string | Guide): Promise<void>;
  /** The fastest that this node fetches. */
  maxMbit: number;
  /** Undefined unless the item is stored. */
  read(hash: string, offset: number, length: number): Promise<Uint8Array | undefined>;
  progress(hash: string): Progress;
  /** Checks it against its hash once more, and resolves to its path. */
  verified(hash: string): Promise<string>;
  /** Keeps it from making way for others, until the returned function is called or the plugin stops. */
  hold(hash: string): () => void;
}

export interface Services {
  remote: Remote;
  content: Content;
}

/** `onStop` is that of the plugin that is to use it. */
export type ServiceMaker<Name extends keyof Services> = (
  onStop: (handler: () => unknown) => void,
) => Services[Name];
