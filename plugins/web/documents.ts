/** What the page asks its node for. The two are released together, so this is no interface for scripts. */
import type { PortableMesh } from "../../daemon/model/portable.ts";
import type { ViewRows } from "../../daemon/plugin/contract.ts";

export interface MapDocument {
  /** A page that names it gets no mesh until that has changed. */
  version: number;
  mesh?: PortableMesh;
  /** Each member's head. */
  heads?: [string, string][];
}

export interface LiveDocument extends Pick<ViewRows, "events"> {
  atMs: number;
  address: string | null;
  name: string | null;
  metric: string;
  problems: string[];
  interfaces: {
    name: string;
    links: { remote: string; sentBytes: number; receivedBytes: number; rateMbit: number | null }[];
    channel: number | null;
    busy: number | null;
    foreign: number | null;
  }[];
  /** Over all interfaces. */
  queues: { name: string; backlog: number; drops: number }[];
}
