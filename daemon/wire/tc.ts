/** RFC 3626 §9.1: topology control, and olsrd's link-quality form of it. */
import {
  type Address,
  addressBytes,
  addressSize,
  compareAddresses,
  type Family,
} from "../net/address.ts";
import { inParts, Reader, Writer } from "./cursor.ts";
import { type Draft, MessageType } from "./packet.ts";
import {
  QUALITY_BYTES,
  type Quality,
  type QualityLayout,
  quality,
  readQuality,
  writeQuality,
} from "./quality.ts";

const HEADER_BYTES = 4;

/** olsrd's mark for "no other part lies beyond this end of the list". */
const OPEN_BORDER = 0xff;

export interface Edge {
  to: Address;
  quality: Quality | undefined;
}

export interface Tc {
  withQuality: boolean;
  /** The advertised neighbour sequence number (ANSN). */
  version: number;
  edges: Edge[];
}

export interface ReceivedTc extends Tc {
  /** Known to be one of several. A plain TC cannot tell. */
  partial: boolean;
}

export function decodeTc({ type, body }: Draft, family: Family): ReceivedTc {
  const withQuality = type === MessageType.qualityTc;
  const reader = new Reader(body);
  const version = reader.u16();
  const borders = [reader.u8(), reader.u8()];
  const edges = reader.list(() => ({
    to: reader.address(family),
    quality: withQuality ? readQuality(reader) : undefined,
  }));
  const partial = withQuality && borders.some((border) => border !== OPEN_BORDER);
  return { withQuality, version, edges, partial };
}

/** Between two parts, olsrd wants the highest bit in which they differ, counted from 1. */
function border(below: Edge | undefined, above: Edge | undefined): number {
  if (below === undefined || above === undefined) return OPEN_BORDER;
  const other = addressBytes(above.to);
  const difference = addressBytes(below.to).map((byte, index) => byte ^ (other[index] ?? 0));
  const index = difference.findIndex((byte) => byte !== 0);
  return 8 * (difference.length - index - 1) + 32 - Math.clz32(difference[index] ?? 0);
}

export function encodeTc(tc: Tc, family: Family, layout: QualityLayout, room: number): Draft[] {
  const edgeBytes = addressSize(family) + (tc.withQuality ? QUALITY_BYTES : 0);
  const sorted = tc.edges.toSorted((a, b) => compareAddresses(a.to, b.to));
  const parts = inParts(sorted, (room - HEADER_BYTES) / edgeBytes);
  return parts.map((edges, index) => {
    const writer = new Writer().u16(tc.version);
    if (tc.withQuality) {
      writer.u8(border(parts[index - 1]?.at(-1), edges[0]));
      writer.u8(border(edges.at(-1), parts[index + 1]?.[0]));
    } else {
      writer.u16(0);
    }
    for (const edge of edges) {
      writer.address(edge.to);
      if (tc.withQuality) writeQuality(writer, edge.quality ?? quality(0, 0), layout);
    }
    return { type: tc.withQuality ? MessageType.qualityTc : MessageType.tc, body: writer.finish() };
  });
}
