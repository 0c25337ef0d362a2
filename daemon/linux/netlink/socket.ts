/**
 * Requests and events over the `netlink` package's raw socket. Its higher layers lose the errors
 * of dumps and cannot run two at once, so requests are framed here and sent one at a time.
 */
import type { RawNetlinkSocket } from "netlink";
import { SystemError } from "../errors.ts";
import { requireLate, socketsAddon } from "../native.ts";
import { decodeNetlink, encodeNetlink, Flag, type NetlinkMessage } from "./codec.ts";

export const NETLINK_ROUTE = 0;
const ERROR = 2;
const DONE = 3;
const TIMEOUT_MS = 10_000;
const DUMP_ATTEMPTS = 5;
const AFTER_EVENTS_MS = 100;

function openRaw(protocol: number, onMessage: (message: NetlinkMessage) => void): RawNetlinkSocket {
  const raw: typeof import("netlink") = requireLate("netlink/dist/raw.js");
  const socket = new raw.RawNetlinkSocket(protocol);
  socket.on("message", (datagram, sender) => {
    if (sender.port === 0) for (const message of decodeNetlink(datagram)) onMessage(message);
  });
  return socket;
}

interface Exchange {
  sequence: number;
  reply(message: NetlinkMessage): void;
  finish(error?: Error): void;
}

export class NetlinkClient {
  /** Events with this port are echoes of our own requests. */
  port = -1;
  readonly #protocol: number;
  #socket: RawNetlinkSocket | undefined;
  #exchange: Exchange | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #lastSequence = 0;

  constructor(protocol: number) {
    this.#protocol = protocol;
  }

  request(type: number, flags: number, ...parts: Uint8Array[]): Promise<void> {
    return this.#enqueue(type, flags | Flag.ack, parts, () => {});
  }

  /** For a request that has one reply. */
  async ask(type: number, ...parts: Uint8Array[]): Promise<Buffer> {
    let reply: Buffer = Buffer.of();
    await this.#enqueue(type, Flag.ack, parts, ({ payload }) => {
      reply = payload;
    });
    return reply;
  }

  /** `read` may return undefined to skip an entry, so that a large table is never held whole. */
  async dump<Item>(
    type: number,
    header: Uint8Array,
    read: (payload: Buffer) => Item | undefined,
  ): Promise<Item[]> {
    for (let attempt = 0; attempt < DUMP_ATTEMPTS; attempt++) {
      const items: Item[] = [];
      let isConsistent = true;
      await this.#enqueue(type, Flag.dump, [header], (message) => {
        if (message.flags & Flag.dumpInterrupted) isConsistent = false;
        const item = message.type === DONE ? undefined : read(message.payload);
        if (item !== undefined) items.push(item);
      });
      if (isConsistent) return items;
    }
    throw new Error("the kernel's table kept changing while it was read");
  }

  close(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }

  #enqueue(
    type: number,
    flags: number,
    parts: Uint8Array[],
    reply: Exchange["reply"],
  ): Promise<void> {
    const turn = this.#queue.then(() => this.#send(type, flags, Buffer.concat(parts), reply));
    this.#queue = turn.catch(() => {});
    return turn;
  }

  #send(type: number, flags: number, payload: Buffer, reply: Exchange["reply"]): Promise<void> {
    return new Promise((resolve, reject) => {
      const socket = this.#socket ?? this.#open();
      this.#lastSequence = (this.#lastSequence + 1) >>> 0;
      const sequence = this.#lastSequence;
      const timer = setTimeout(
        () => this.#abandon(new Error("the kernel did not answer")),
        TIMEOUT_MS,
      );
      const finish = (error?: Error): void => {
        clearTimeout(timer);
        this.#exchange = undefined;
        if (error === undefined) resolve();
        else reject(error);
      };
      this.#exchange = { sequence, reply, finish };
      socket.send(encodeNetlink({ type, flags: flags | Flag.request, sequence, port: 0, payload }));
    });
  }

  #open(): RawNetlinkSocket {
    const socket = openRaw(this.#protocol, (message) => this.#receive(message));
    // The package still uses the socket when this handler returns.
    socket.on("error", (error) =>
      setImmediate(() => socket === this.#socket && this.#abandon(error)),
    );
    this.port = socket.address().port >>> 0;
    this.#socket = socket;
    return socket;
  }

  #abandon(error: Error): void {
    this.close();
    this.#exchange?.finish(error);
  }

  #receive(message: NetlinkMessage): void {
    const exchange = this.#exchange;
    if (message.sequence !== exchange?.sequence) return;
    if (message.type !== ERROR) exchange.reply(message);
    if (message.type !== ERROR && message.type !== DONE) return;
    const errno = message.payload.length >= 4 ? message.payload.readInt32LE() : 0;
    exchange.finish(errno < 0 ? new SystemError(errno) : undefined);
  }
}

/** Follows multicast groups. `missed` is called soon after events were lost. */
export function subscribe(
  protocol: number,
  groups: readonly number[],
  onEvent: (message: NetlinkMessage) => void,
  missed: () => void,
): { close(): void } {
  let timer: NodeJS.Timeout | undefined;
  let drops = 0;
  const checkForDrops = (): void => {
    const before = drops;
    [timer, drops] = [undefined, socketsAddon().dropCount(descriptor)];
    if (drops !== before) missed();
  };
  // An overflow leaves the socket full, so there is always an event to read after one.
  const socket = openRaw(protocol, (message) => {
    timer ??= setTimeout(checkForDrops, AFTER_EVENTS_MS);
    onEvent(message);
  });
  const descriptor = socketsAddon().muteOverflow(protocol, socket.address().port | 0);
  socket.on("error", missed);
  for (const group of groups) socket.addMembership(group);
  return {
    close: () => {
      clearTimeout(timer);
      socket.close();
    },
  };
}
