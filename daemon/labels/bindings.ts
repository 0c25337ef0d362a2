/**
 * The labels that this node has promised its neighbours, one for each endpoint (Köbel's M-FIB).
 * A promise stands for as long as its `run` does, and so can never mislead a neighbour that missed
 * later news. Each has a serial number, so that a neighbour can ask for just what it lacks.
 */
import { LAST_STATIC_LABEL } from "../config/bounds.ts";
import type { KernelLabel } from "../host/packet-path.ts";
import { type Address, type Family, familyOf } from "../net/address.ts";
import { hashText } from "../net/hash.ts";

export const LABELS_IN_FAMILY = 1919;
export const MAX_LENT = 900;

/** A label is given to another endpoint only when no flow can still be using it. */
const RESERVED_MS = 660_000;

export interface Binding {
  endpoint: Address;
  label: number;
  serial: number;
}

export function isDynamicLabel(label: number, family: Family): boolean {
  const offset = label - firstLabel(family);
  return offset >= 0 && offset < LABELS_IN_FAMILY;
}

function firstLabel(family: Family): number {
  return LAST_STATIC_LABEL + 1 + (family === 4 ? 0 : LABELS_IN_FAMILY);
}

export class Bindings {
  readonly run: number;
  lastSerial = 0;
  /** Numbers that something else uses. A binding that has one is made anew. */
  barred: ReadonlySet<number> = new Set();
  /** In the order of their serial numbers. */
  readonly byEndpoint = new Map<Address, Binding>();
  readonly #family: Family;
  readonly #taken = new Set<number>();
  /** To pinned paths, and until when. */
  readonly #lent = new Map<number, number>();
  readonly #unneededSinceMs = new Map<Address, number>();

  /** Carries on with the promises in `inherited`, if there are any. */
  constructor(family: Family, freshRun: number, inherited: readonly KernelLabel[], nowMs: number) {
    this.#family = family;
    const kept = inherited
      .flatMap(({ label, binding }) =>
        binding && familyOf(binding.endpoint) === family ? { ...binding, label } : [],
      )
      .sort((a, b) => a.serial - b.serial);
    this.run = kept.at(-1)?.run ?? freshRun;
    for (const { endpoint, label, serial, run } of kept)
      if (run === this.run) this.#add({ endpoint, label, serial });
    for (const { label, binding } of inherited)
      if (!binding && isDynamicLabel(label, family)) this.#lent.set(label, nowMs + RESERVED_MS);
  }

  get lentCount(): number {
    return this.#lent.size;
  }

  /** Renews a loan, or makes one for a path of that name. Undefined if too few labels are left. */
  lend(labelOrName: number | string, nowMs: number, untilMs: number): number | undefined {
    this.#endLoans(nowMs);
    const isNew = typeof labelOrName === "string" || this.barred.has(labelOrName);
    if (isNew && (this.#isFull || this.#lent.size >= MAX_LENT)) return undefined;
    const label = isNew ? this.#freeLabelFor(String(labelOrName)) : labelOrName;
    this.#lent.set(label, untilMs);
    return label;
  }

  after(serial: number): Binding[] {
    return [...this.byEndpoint.values()].filter((binding) => binding.serial > serial);
  }

  /** True if any binding came or went. Endpoints beyond the label space go without. */
  update(endpoints: readonly Address[], nowMs: number): boolean {
    this.#endLoans(nowMs);
    const needed = new Set(endpoints);
    const before = [this.lastSerial, this.byEndpoint.size].join();
    for (const { endpoint, label } of this.byEndpoint.values()) {
      const sinceMs = this.#unneededSinceMs.get(endpoint) ?? nowMs;
      const isOver = nowMs - sinceMs >= RESERVED_MS;
      if (needed.has(endpoint) || isOver) this.#unneededSinceMs.delete(endpoint);
      else this.#unneededSinceMs.set(endpoint, sinceMs);
      if ((needed.has(endpoint) || !isOver) && !this.barred.has(label)) continue;
      this.byEndpoint.delete(endpoint);
      this.#taken.delete(label);
    }
    for (const endpoint of endpoints) {
      if (this.byEndpoint.has(endpoint) || this.#isFull) continue;
      this.#add({ endpoint, label: this.#freeLabelFor(endpoint), serial: this.lastSerial + 1 });
    }
    return before !== [this.lastSerial, this.byEndpoint.size].join();
  }

  /** Those that are lent too. */
  get labelsInUse(): number {
    return this.#taken.size + this.#lent.size;
  }

  get #isFull(): boolean {
    return this.labelsInUse + this.barred.size >= LABELS_IN_FAMILY;
  }

  #endLoans(nowMs: number): void {
    for (const [label, untilMs] of this.#lent) if (untilMs <= nowMs) this.#lent.delete(label);
  }

  #add(binding: Binding): void {
    this.byEndpoint.set(binding.endpoint, binding);
    this.#taken.add(binding.label);
    this.lastSerial = binding.serial;
  }

  /** Starting from a hash, an endpoint mostly has one label on all hops, and again after a reboot. */
  #freeLabelFor(name: string): number {
    for (let offset = hashText(name); ; offset++) {
      const label = firstLabel(this.#family) + (offset % LABELS_IN_FAMILY);
      if (!this.#taken.has(label) && !this.#lent.has(label) && !this.barred.has(label))
        return label;
    }
  }
}
