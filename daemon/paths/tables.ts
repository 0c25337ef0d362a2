/** From pinned paths to the kernel's label table. Pure. */
import type { KernelLabel } from "../host/packet-path.ts";
import type { Exit } from "../labels/tables.ts";
import type { Address, Family } from "../net/address.ts";
import { WHOLE_SHARE } from "./messages.ts";
import type { Segment } from "./segments.ts";

/** Paths that begin here get numbers that no tag can carry, beyond those of static paths. */
const FIRST_ENTRY: Record<Family, number> = { 4: 8192, 6: 12_288 };
export const SLOTS = 2048;

export function isPinnedEntry(label: number): boolean {
  return label >= FIRST_ENTRY[4];
}

/** A branch that is up. */
export interface Entry {
  nextHop: Address;
  out: number;
  share: number;
}

export function entryLabel(family: Family, slot: number, branch: number): number {
  return FIRST_ENTRY[family] + 2 * slot + branch;
}

function step(label: number, exit: Exit | undefined, out: number | undefined): KernelLabel[] {
  if (exit === undefined || out === undefined || (out > 0 && !exit.passesTags)) return [];
  return [{ label, bundle: exit.gateway, out, isGateway: false, binding: undefined }];
}

export function relayedLabels(
  segments: readonly Segment[],
  exits: ReadonlyMap<Address, Exit>,
): KernelLabel[] {
  return segments.flatMap(({ label, nodes: [next = ""], out }) =>
    label === undefined ? [] : step(label, exits.get(next), out),
  );
}

/** The last one is where packets enter, and hands the other its share. A branch that is down has none. */
export function entryLabels(
  branches: readonly (Entry & { label: number })[],
  exits: ReadonlyMap<Address, Exit>,
): KernelLabel[] {
  const [first, second] = branches.flatMap(({ label, nextHop, out, share }) =>
    step(label, exits.get(nextHop), out).map((entry) => ({ entry, share })),
  );
  if (first === undefined || second === undefined) return first ? [first.entry] : [];
  const share = Math.floor((WHOLE_SHARE * second.share) / (first.share + second.share));
  return [second.entry, { ...first.entry, twin: { label: second.entry.label, share } }];
}
