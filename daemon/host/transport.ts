import type { Address } from "../net/address.ts";

export interface SocketEvents {
  /** A link's socket also gets what is sent to its address alone, which may be the node's main one. */
  received(packet: Uint8Array, from: Address, isUnicast?: boolean): void;
  failed(error: Error): void;
}

export interface LinkSocket {
  broadcast(packet: Uint8Array): void;
  /** Resolves once what was sent has left. */
  close(): Promise<void>;
}

export interface NodeSocket {
  send(packet: Uint8Array, to: Address): void;
  close(): Promise<void>;
}

/** A UDP port, by default OLSR's. */
export interface Transport {
  /** Broadcasts from `address` on one interface, and hears the broadcasts there. */
  openLink(
    interfaceIndex: number,
    address: Address,
    events: SocketEvents,
    port?: number,
  ): LinkSocket;
  /** Sends and receives along the kernel's routes, at the node's main address. */
  openNode(address: Address, events: SocketEvents, port?: number): NodeSocket;
}
