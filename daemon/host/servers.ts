/** Small servers on TCP, for plugins. */
import type { Address, Endpoint } from "../net/address.ts";

export interface ServerOptions extends Endpoint {
  /** The one host that may ask besides this one; by default any that reaches the port. */
  accept: Address | undefined;
  /** Also takes a bare path on a line, and answers it without headers, as olsrd's plugins do. */
  answersLines: boolean;
  /** It serves a page, and keeps other sites in the same browser out. */
  isPage: boolean;
  /** Each request gets an answer of its own, and may be a POST. */
  takesCalls: boolean;
  /** In PEM. */
  tls: { certificate: string; key: string } | undefined;
}

export interface Call {
  method: "GET" | "POST";
  /** As it was sent, without the question mark. */
  query: string;
  /** Of the body, in lower case and without parameters. */
  type: string;
  body: string;
  client: Endpoint;
  /** The one that it has come to. */
  port: number;
}

export interface Request {
  /** Without its query. */
  path: string;
  /** By the wall clock, for formats that have a field for it. */
  unixTimeS: number;
  /** On a server that takes calls. */
  call?: Call;
}

export interface Reply {
  /** A MIME type. */
  type: string;
  body: string | Uint8Array;
  /** For a call; by default 200. */
  status?: number;
}

export interface Servers {
  /** An answer of undefined is "not found". */
  open(
    options: ServerOptions,
    answer: (request: Request) => Promise<Reply | undefined>,
  ): Promise<{ close(): void }>;
  /** Asks such a server, or posts `json` to it. Rejects unless it has answered in full, with no more than `maxBytes`. */
  get(server: Endpoint, path: string, maxBytes: number, json?: string): Promise<Uint8Array>;
}
