/** What only plugins ask of the machine: other daemons' control sockets, and its NAT. */
import type { Address, Endpoint } from "../net/address.ts";

/** A datagram socket, as hostapd and wpa_supplicant have. Attach to no events: hostapd blocks on a listener that stalls. */
export interface ControlLine {
  /** One at a time. After a rejection, a late reply would be taken for the next, so close the line. */
  ask(command: string): Promise<string>;
  close(): void;
}

export interface Sidelines {
  openControl(path: string): Promise<ControlLine>;
  /** Who has opened the TCP connection that `server` sees as coming from `client`, if this machine tracks it. */
  originOf(client: Endpoint, server: Endpoint): Promise<Address | undefined>;
}
