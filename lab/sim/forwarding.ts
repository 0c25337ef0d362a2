/** Where a simulated kernel sends a user's packet: native/bpf/labels.h for pinned paths, and else its route. */
import { LABEL_KIND } from "../../daemon/forwarding/kinds.ts";
import type { KernelLabel, LinkEnds } from "../../daemon/host/packet-path.ts";
import type { Address } from "../../daemon/net/address.ts";
import type { SimulatedKernel } from "./kernel.ts";

export interface UserPacket {
  source: Address;
  /** From 0 to 255: what the hash of its flow would be. */
  flow: number;
  /** 0 for none; undefined where it enters the mesh. */
  label: number | undefined;
}

function labelAt({ packetPath }: SimulatedKernel, label = 0): KernelLabel | undefined {
  return packetPath.labels.items.get(LABEL_KIND.name({ label } as KernelLabel));
}

function entryFor(kernel: SimulatedKernel, to: Address, flow: number): KernelLabel | undefined {
  const destination = kernel.routeTo(to)?.destination;
  const prefixes = [...kernel.packetPath.prefixes.items.values()];
  const entry = labelAt(
    kernel,
    prefixes.find(({ prefix, isStatic }) => !isStatic && prefix === destination)?.pinned,
  );
  return entry?.twin && flow < entry.twin.share ? labelAt(kernel, entry.twin.label) : entry;
}

/** Undefined where no label leads on. */
export function switched(
  kernel: SimulatedKernel,
  to: Address,
  { label, flow }: UserPacket,
): { links: LinkEnds[]; label: number } | undefined {
  const step = label === undefined ? entryFor(kernel, to, flow) : labelAt(kernel, label);
  const links = step?.bundle === undefined ? [] : kernel.linksOf(step.bundle);
  return step && links.length > 0 ? { links, label: step.out } : undefined;
}
