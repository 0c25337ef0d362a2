/** What all readers of protobuf payloads need. */
import { type Address, readAddress } from "../net/address.ts";

export const MAX_PAYLOAD_BYTES = 1024;

/** Decoded messages give every absent field its default, which their declared types do not say. */
type Whole<Fields> = { [Key in keyof Fields]-?: NonNullable<Fields[Key]> };

export function whole<Fields>(message: Fields): Whole<Fields> {
  return message as Whole<Fields>;
}

export function addressOf(bytes: Uint8Array | null | undefined): Address {
  if (bytes?.length !== 4 && bytes?.length !== 16) throw new Error("not an address");
  return readAddress(bytes, 0, bytes.length === 4 ? 4 : 6);
}

/** Undefined for what is too large or faulty. */
export function decoding<Value>(payload: Uint8Array, read: () => Value): Value | undefined {
  try {
    return payload.length > MAX_PAYLOAD_BYTES ? undefined : read();
  } catch {
    return undefined;
  }
}
