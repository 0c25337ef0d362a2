/** The UDP sockets of OLSR, and of plugins' protocols. */
import { createSocket, type Socket } from "node:dgram";
import type { LinkSocket, NodeSocket, SocketEvents, Transport } from "../host/transport.ts";
import { type Address, addressBytes, familyOf, parseAddress } from "../net/address.ts";
import { OLSR_PORT } from "../wire/packet.ts";
import { socketsAddon } from "./native.ts";

const ANY = { 4: "0.0.0.0", 6: "::" };

/** ff02::6d is RFC 5498's group for MANET routers, and olsrd's default. */
const EVERYONE = { 4: "255.255.255.255", 6: "ff02::6d" };

/** A stalled radio must not make us hoard packets, nor hold up a stop. */
const MAX_UNSENT = 256;
const CLOSE_TIMEOUT_MS = 200;

class UdpSocket {
  readonly #socket: Socket;
  readonly #events: SocketEvents;
  readonly #port: number;
  #unsent = 0;
  #drained: (() => void) | undefined;

  constructor(
    address: Address,
    port: number,
    device: number,
    group: Address | undefined,
    events: SocketEvents,
  ) {
    const groupBytes = group === undefined ? new Uint8Array(0) : addressBytes(group);
    const fd = socketsAddon().openUdp(addressBytes(address), port, device, groupBytes);
    this.#port = port;
    this.#events = events;
    this.#socket = createSocket({
      type: `udp${familyOf(address)}`,
      // It is given only addresses, and need not go by way of the resolver.
      lookup: (to, _, found) => found(null, to, familyOf(address)),
    });
    this.#socket.on("error", (error) => events.failed(error));
    this.#socket.on("message", (packet, { address: source }) => {
      const from = familyOf(source) === 4 ? source : parseAddress(source.replace(/%.*/, ""));
      if (from !== undefined && this.#drained === undefined) events.received(packet, from);
    });
    this.#socket.bind({ fd });
  }

  send(packet: Uint8Array, to: Address): void {
    if (this.#drained !== undefined) return;
    if (this.#unsent >= MAX_UNSENT) {
      this.#events.failed(new Error("the interface does not take packets"));
      return;
    }
    this.#unsent++;
    this.#socket.send(packet, this.#port, to, (error) => {
      if (error) this.#events.failed(error);
      if (--this.#unsent === 0) this.#drained?.();
    });
  }

  async close(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#drained = resolve;
      if (this.#unsent === 0) resolve();
      else setTimeout(resolve, CLOSE_TIMEOUT_MS);
    });
    this.#socket.close();
  }
}

export const linuxTransport: Transport = {
  openLink(interfaceIndex, address, events, port = OLSR_PORT): LinkSocket {
    const family = familyOf(address);
    // Only a socket bound to the address can choose it as source; only an unbound one hears broadcasts.
    const mouth = new UdpSocket(address, port, interfaceIndex, undefined, {
      ...events,
      received: (packet, from) => events.received(packet, from, true),
    });
    let ear: UdpSocket;
    try {
      ear = new UdpSocket(
        ANY[family],
        port,
        interfaceIndex,
        family === 6 ? EVERYONE[6] : undefined,
        events,
      );
    } catch (error) {
      void mouth.close();
      throw error;
    }
    return {
      broadcast: (packet) => mouth.send(packet, EVERYONE[family]),
      close: async () => {
        await Promise.all([mouth.close(), ear.close()]);
      },
    };
  },

  openNode(address, events, port = OLSR_PORT): NodeSocket {
    return new UdpSocket(address, port, 0, undefined, events);
  },
};
