/** The rest of the router, as the parts of a channel change see it. */

import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { Address } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import type { Assignment } from "./assignment.ts";
import type { Bookings } from "./bookings.ts";
import type { RadioKeeper } from "./keeper.ts";
import type { ChangeName, StepContent } from "./messages.ts";
import type { ManagedRadio } from "./settings.ts";

export interface Contact {
  link: Link;
  /** The neighbour runs braid and, in a mesh with a key, has signed on this link. */
  isPeer: boolean;
}

export interface Surroundings {
  host: Host;
  settings: Config["channels"];
  radios: readonly ManagedRadio[];
  keeper: RadioKeeper;
  assignment: Assignment;
  /** Whether what other nodes say may move a radio. */
  trustsMesh: boolean;
  /** The main address of the family in which changes are agreed. */
  self(): Address | undefined;
  /** The links that may carry traffic. Those of a second address family count as strangers'. */
  contacts(): Contact[];
  bookings(): Bookings;

  send(to: Address, change: ChangeName, content: StepContent): void;
}
