/** What `braid why --json` prints. Add fields, and never change one. */
import type { BundleRow, PathRow, RouteRow } from "./views.ts";

export interface WhyDocument {
  address: string;
  is_local: boolean;
  /** braid's most specific route there. */
  route: RouteRow | null;
  /** The route that the kernel takes, where that is none of braid's. */
  other_route: {
    destination: string;
    gateway: string | null;
    interface: string | null;
    table: number;
    metric: number;
  } | null;
  /** False where braid has a route too, if no rule leads to its table. */
  has_kernel_route: boolean;
  /** An announcement for it that the filter has refused. */
  filtered: { destination: string; node: string } | null;
  metric: string | null;
  /** From the next hop on, each with the cost of the hop that leads to it. */
  path: { address: string; name: string | null; cost: number }[];
  /** The one or two that take the place of the route for what enters the mesh here. `path` is the first that is up. */
  pinned: PathRow[];
  /** The next best paths, by `metric`. */
  runners_up: { via: string[]; via_names: (string | null)[]; cost: number }[];
  /** The plugin that will look for a route when a packet needs one. */
  awaits: string | null;
  /** Why this gateway, for a default route. */
  gateway_reason: string | null;
  bundle: BundleRow | null;
  left_out: { interface: string; reason: string }[];
  /** The label that packets leave with. */
  label: number | null;
  label_reason: string | null;
  class: string | null;
  class_reason: string | null;
}
