/** Notices what has changed about the links since the last look, and logs what matters of it. */
import type { Log } from "../host/log.ts";
import type { Quality } from "../wire/quality.ts";
import { hasChanged } from "./advertiser.ts";
import type { Link, LinkStatus } from "./link.ts";

interface Look {
  status: LinkStatus;
  quality: Quality;
  usable: boolean;
}

export class LinkWatch {
  readonly #log: Log;
  #looks = new Map<Link, Look>();

  constructor(log: Log) {
    this.#log = log;
  }

  /** True if any link came, went, or changed enough that its neighbour should be told. */
  review(links: readonly Link[], nowMs: number): boolean {
    const looks = new Map<Link, Look>();
    let changed = false;
    for (const link of links) {
      const before = this.#looks.get(link);
      const usable = Number.isFinite(link.cost(nowMs));
      const now = { status: link.status(nowMs), quality: link.quality(nowMs), usable };
      const isSame = before !== undefined && looksAlike(before, now);
      looks.set(link, isSame ? before : now);
      changed ||= !isSame;
      if (usable !== (before?.usable ?? false)) this.#report(link, usable ? undefined : why(now));
    }
    for (const [link, { usable }] of this.#looks) {
      if (looks.has(link)) continue;
      changed = true;
      if (usable) this.#report(link, "its interface or its neighbour is gone");
    }
    this.#looks = looks;
    return changed;
  }

  #report(link: Link, downBecause: string | undefined): void {
    const fields = { neighbour: link.neighbour, interface: link.port.name, cause: downBecause };
    this.#log.info(fields, downBecause === undefined ? "link up" : "link down");
  }
}

function looksAlike(a: Look, b: Look): boolean {
  return a.status === b.status && a.usable === b.usable && !hasChanged(a.quality, b.quality);
}

function why({ status, quality }: Look): string {
  if (quality.inbound === 0 || status === "lost") return "nothing is heard from the neighbour";
  if (status !== "symmetric" || quality.outbound === 0) return "the neighbour no longer hears us";
  return "too many packets are lost";
}
