/** A made-up city beyond one real router: a sheet of triangles, so that most nodes have six links. */
import { type Address, readAddress } from "../../daemon/net/address.ts";
import type { Prefix } from "../../daemon/net/prefix.ts";
import type { Member } from "../editions.ts";

export const ROUTER: Member = { index: -1, address: "198.18.0.1" };

/** Its end of the wire. */
export const ROUTER_PORT = "198.19.1.1";
const GATEWAY_EVERY = 100;

export interface CitySize {
  nodes: number;
  /** Behind each node. */
  networks: number;
  /** The first so many nodes hear the router. */
  neighbours: number;
  /** That leave the router. */
  flows: number;
}

function addressAt(bits: number): Address {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(bits);
  return readAddress(bytes, 0, 4);
}

/** From 198.19.16.1 on. */
export function member(index: number): Member {
  return { index, address: addressAt(0xc6131001 + index) };
}

export function linksOf({ nodes, neighbours }: CitySize, index: number): Member[] {
  const width = Math.ceil(Math.sqrt(nodes));
  const isBeside = (other: number): boolean =>
    other >= 0 && other < nodes && Math.abs((other % width) - (index % width)) <= 1;
  const others = [1, width, width + 1].flatMap((step) => [index - step, index + step]);
  return [...others.filter(isBeside).map(member), ...(index < neighbours ? [ROUTER] : [])];
}

/** Each is a /28 of 10.0.0.0/8. */
export function networksOf({ networks }: CitySize, index: number): Prefix[] {
  const own = Array.from(
    { length: networks },
    (_, place) => `${addressAt(0x0a000000 + 16 * (index * networks + place))}/28`,
  );
  return index % GATEWAY_EVERY === GATEWAY_EVERY / 2 ? [...own, "0.0.0.0/0"] : own;
}
