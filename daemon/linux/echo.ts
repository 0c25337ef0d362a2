/** ICMP echo through `raw-socket`, which is optional: it must be compiled for each Node version. */
import type { EventEmitter } from "node:events";
import type { Echo, EchoRequest } from "../host/echo.ts";
import { causeOf } from "../host/log.ts";
import { type Address, type Family, familyOf, parseAddress } from "../net/address.ts";
import { requireLate } from "./native.ts";

const TIMEOUT_MS = 1000;

/** An open socket hears every ICMP packet for this host. */
const IDLE_MS = 5000;
const HEADER_BYTES = 16;
const IP_HEADER_BYTES = { 4: 20, 6: 40 };
const Type = { 4: { request: 8, reply: 0 }, 6: { request: 128, reply: 129 } };

/** IP_UNICAST_IF and IPV6_UNICAST_IF. */
const UNICAST_INTERFACE = { 4: { level: 0, option: 50 }, 6: { level: 41, option: 76 } };

/** native/bpf/probes.h looks for this, and the radio's index, after the ICMP header. */
const MARK = "brd1";

interface RawSocket extends EventEmitter {
  send(
    bytes: Buffer,
    offset: number,
    length: number,
    to: string,
    before: () => void,
    sent: (error: Error | null) => void,
  ): void;
  setOption(level: number, option: number, value: Buffer, length: number): void;
  close(): void;
}

interface RawSocketModule {
  Protocol: { ICMP: number; ICMPv6: number };
  AddressFamily: { IPv4: number; IPv6: number };
  createSocket(options: { protocol: number; addressFamily: number }): RawSocket;
  createChecksum(bytes: Buffer): number;
  writeChecksum(bytes: Buffer, offset: number, checksum: number): void;
}

/** Index 0 leaves it to the routes. Unlike a bound socket, this one still hears answers on every interface. */
function sendOver(socket: RawSocket, family: Family, interfaceIndex: number): void {
  const { level, option } = UNICAST_INTERFACE[family];
  const value = Buffer.alloc(4);
  value.writeUInt32BE(interfaceIndex);
  socket.setOption(level, option, value, value.length);
}

export class LinuxEcho implements Echo {
  readonly #identifier = Math.floor(Math.random() * 0x10000);
  readonly #sockets = new Map<Family, { socket: RawSocket; idle: NodeJS.Timeout }>();
  readonly #awaited = new Map<number, { to: Address; answered(atMs: number | undefined): void }>();
  #module: RawSocketModule | undefined;
  #failure: string | undefined;
  #sequence = 0;

  whyNot(): string | undefined {
    this.#load();
    return this.#failure;
  }

  ping(
    to: Address,
    { bytes = 0, interfaceIndex, isOnLink, isFiller }: EchoRequest = {},
  ): Promise<number | undefined> {
    const family = familyOf(to);
    const socket = this.#socket(family);
    if (socket === undefined) return Promise.resolve(undefined);
    this.#sequence = (this.#sequence + 1) & 0xffff;
    const sequence = this.#sequence;
    const packet = Buffer.alloc(Math.max(HEADER_BYTES, bytes - IP_HEADER_BYTES[family]));
    packet[0] = isFiller ? Type[family].reply : Type[family].request;
    packet.writeUInt16BE(this.#identifier, 4);
    packet.writeUInt16BE(sequence, 6);
    if (interfaceIndex !== undefined && !isOnLink)
      packet.writeUInt32LE(interfaceIndex, 8 + packet.write(MARK, 8));
    // The kernel sums for IPv6.
    if (family === 4) this.#module?.writeChecksum(packet, 2, this.#module.createChecksum(packet));

    return new Promise((resolve) => {
      const answered = (atMs: number | undefined): void => {
        clearTimeout(timeout);
        this.#awaited.delete(sequence);
        resolve(atMs);
      };
      const timeout = setTimeout(() => answered(undefined), isFiller ? 0 : TIMEOUT_MS);
      this.#awaited.set(sequence, { to, answered });
      const aim = (): void => sendOver(socket, family, (isOnLink && interfaceIndex) || 0);
      socket.send(packet, 0, packet.length, to, aim, (error) => error && answered(undefined));
    });
  }

  #load(): RawSocketModule | undefined {
    try {
      if (this.#failure === undefined) this.#module ??= requireLate("raw-socket");
    } catch {
      this.#failure = "the optional package raw-socket is not built; run `npm rebuild raw-socket`";
    }
    return this.#failure === undefined ? this.#module : undefined;
  }

  #socket(family: Family): RawSocket | undefined {
    const open = this.#sockets.get(family);
    open?.idle.refresh();
    const raw = this.#load();
    if (open !== undefined || raw === undefined) return open?.socket;
    let socket: RawSocket;
    try {
      const protocol = family === 4 ? raw.Protocol.ICMP : raw.Protocol.ICMPv6;
      socket = raw.createSocket({ protocol, addressFamily: raw.AddressFamily[`IPv${family}`] });
    } catch (error) {
      this.#failure = `a raw socket needs CAP_NET_RAW: ${causeOf(error)}`;
      return undefined;
    }
    const idle = setTimeout(() => socket.close(), IDLE_MS);
    const forget = (): void => {
      clearTimeout(idle);
      this.#sockets.delete(family);
    };
    socket.on("message", (packet: Buffer, from: string) => this.#receive(packet, from, family));
    socket.on("error", () => {}).on("close", forget);
    this.#sockets.set(family, { socket, idle });
    return socket;
  }

  #receive(packet: Buffer, from: string, family: Family): void {
    const atMs = performance.now();
    const icmp = family === 4 ? packet.subarray(((packet[0] ?? 0) & 15) * 4) : packet;
    if (
      icmp.length < 8 ||
      icmp[0] !== Type[family].reply ||
      icmp.readUInt16BE(4) !== this.#identifier
    )
      return;
    const awaited = this.#awaited.get(icmp.readUInt16BE(6));
    if (awaited?.to === parseAddress(from)) awaited?.answered(atMs);
  }
}
