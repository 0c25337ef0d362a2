/** Small read-only servers on TCP, for plugins. */
import type { Address, Endpoint } from "../net/address.ts";

export interface ServerOptions extends Endpoint {
  /** The one host that may ask besides this one; by default any that reaches the port. */
  accept: Address | undefined;
  /** Also takes a bare path on a line, and answers it without headers, as olsrd's plugins do. */
  answersLines: boolean;
  /** It serves a page, and keeps other sites in the same browser out. */
  isPage: boolean;
}

export interface Request {
  /** Without its query. */
  path: string;
  /** By the wall clock, for formats that have a field for it. */
  unixTimeS: number;
}

export interface Reply {
  /** A MIME type. */
  type: string;
  body: string | Uint8Array;
}

export interface Servers {
  /** An answer of undefined is "not found". */
  open(
    options: ServerOptions,
    answer: (request: Request) => Promise<Reply | undefined>,
  ): Promise<{ close(): void }>;
  /** Asks such a server. Rejects unless it has answered in full, with no more than `maxBytes`. */
  get(server: Endpoint, path: string, maxBytes: number): Promise<Uint8Array>;
}
