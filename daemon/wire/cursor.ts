/** Reading and writing big-endian fields, with every read checked against the end. */
import {
  type Address,
  addressBytes,
  addressSize,
  type Family,
  readAddress,
} from "../net/address.ts";

export class Malformed extends Error {}

export class Reader {
  readonly #bytes: Uint8Array;
  #offset = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.#offset;
  }

  u8(): number {
    return this.#bytes[this.#advance(1)] ?? 0;
  }

  u16(): number {
    return (this.u8() << 8) | this.u8();
  }

  address(family: Family): Address {
    return readAddress(this.#bytes, this.#advance(addressSize(family)), family);
  }

  bytes(count: number): Uint8Array {
    return this.#bytes.subarray(this.#advance(count), this.#offset);
  }

  /** Reads items until the bytes run out. */
  list<Item>(readItem: () => Item): Item[] {
    const items: Item[] = [];
    while (this.remaining > 0) items.push(readItem());
    return items;
  }

  #advance(count: number): number {
    if (count < 0) throw new Malformed("a size is smaller than its own header");
    if (count > this.remaining) throw new Malformed("a field runs past the end");
    this.#offset += count;
    return this.#offset - count;
  }
}

export class Writer {
  #bytes = new Uint8Array(64);
  #length = 0;

  u8(value: number): this {
    this.#makeRoom(1);
    this.#bytes[this.#length++] = value;
    return this;
  }

  u16(value: number): this {
    return this.u8(value >> 8).u8(value);
  }

  address(address: Address): this {
    return this.bytes(addressBytes(address));
  }

  bytes(bytes: ArrayLike<number>): this {
    this.#makeRoom(bytes.length);
    this.#bytes.set(bytes, this.#length);
    this.#length += bytes.length;
    return this;
  }

  finish(): Uint8Array {
    return this.#bytes.slice(0, this.#length);
  }

  #makeRoom(count: number): void {
    if (this.#length + count <= this.#bytes.length) return;
    const larger = new Uint8Array(2 * (this.#length + count));
    larger.set(this.#bytes);
    this.#bytes = larger;
  }
}

/** Cuts a list into parts of at most `size` items. An empty list is one empty part. */
export function inParts<Item>(items: readonly Item[], size: number): Item[][] {
  const step = Math.max(1, Math.floor(size));
  const count = Math.max(1, Math.ceil(items.length / step));
  return Array.from({ length: count }, (_, part) => items.slice(part * step, (part + 1) * step));
}
