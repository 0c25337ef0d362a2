/** Watches a gateway's own way to the Internet, in one address family. */
import type { Host } from "../host/host.ts";
import type { NetworkInterface, Uplink } from "../host/kernel.ts";
import { causeOf } from "../host/log.ts";
import { type Address, type Family, isLinkLocal } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";

const INTERVAL_MS = 1000;
const UNDECIDED_INTERVAL_MS = 100;
const REMEMBERED_HOPS = 64;

/** Checks in a row that change our mind. Each change moves flows between gateways. */
const FAILURES_NEEDED = 3;
const SUCCESSES_NEEDED = 3;

type Finding = { works: true } | { works: false; cause: string; isCertain: boolean } | undefined;

export class UplinkWatch {
  /** Undefined while it works. */
  fault: string | undefined = "it has not been checked yet";
  readonly #host: Host;
  readonly #family: Family;
  readonly #hosts: readonly Address[];
  readonly #changed: () => void;
  readonly #alarm: Alarm;
  /** Next hops that answer pings. Many do not, and must be judged by ARP alone. */
  readonly #pingable = new Set<Address>();
  #uplinks: Uplink[] = [];
  #hasCarrier = false;
  #contrary = 0;
  #isDecided = false;
  #round = 0;

  /** With `hosts`, one of them must answer; otherwise the default route's next hop. */
  constructor(host: Host, family: Family, hosts: readonly Address[], changed: () => void) {
    this.#host = host;
    this.#family = family;
    this.#hosts = hosts;
    this.#changed = changed;
    this.#alarm = new Alarm(host.clock, () => void this.#check());
  }

  get problem(): string | undefined {
    if (this.fault !== undefined && this.#isDecided)
      return `not announcing the IPv${this.#family} gateway: ${this.fault}`;
    const whyNot = this.#hosts.length > 0 ? this.#host.echo.whyNot() : undefined;
    return whyNot && `cannot ping check_hosts, so only the uplink's next hop is checked: ${whyNot}`;
  }

  async review(interfaces: readonly NetworkInterface[]): Promise<void> {
    const all = (await this.#host.kernel.uplinks()).filter(({ family }) => family === this.#family);
    const live = all.filter(({ interfaceIndex }) =>
      interfaces.some(({ index, running }) => index === interfaceIndex && running),
    );
    const isSame = JSON.stringify(live) === JSON.stringify(this.#uplinks) && this.#round > 0;
    this.#uplinks = live;
    for (const hop of [...this.#pingable].slice(0, -REMEMBERED_HOPS)) this.#pingable.delete(hop);
    this.#hasCarrier = all.length === 0 || live.length > 0;
    if (!isSame) this.#alarm.set(0);
  }

  stop(): void {
    this.#alarm.stop();
    this.#round = -1;
  }

  async #check(): Promise<void> {
    const round = ++this.#round;
    const startMs = this.#host.clock.nowMs();
    const finding = await this.#find().catch(
      (error): Finding => ({ works: false, cause: causeOf(error), isCertain: false }),
    );
    if (round !== this.#round) return;
    if (finding !== undefined) this.#weigh(finding);
    const intervalMs = this.#isDecided ? INTERVAL_MS : UNDECIDED_INTERVAL_MS;
    this.#alarm.setNoLaterThan(Math.max(0, startMs + intervalMs - this.#host.clock.nowMs()));
  }

  #weigh(finding: NonNullable<Finding>): void {
    const isContrary = finding.works !== (this.fault === undefined);
    this.#contrary = isContrary ? this.#contrary + 1 : 0;
    const needed = finding.works ? SUCCESSES_NEEDED : FAILURES_NEEDED;
    const isSure =
      !this.#isDecided ||
      (isContrary && (this.#contrary >= needed || (!finding.works && finding.isCertain)));
    if (!isSure) {
      if (!finding.works && this.fault !== undefined) this.fault = finding.cause;
      return;
    }
    this.#isDecided = true;
    this.#contrary = 0;
    this.fault = finding.works ? undefined : finding.cause;
    const fields = { family: `IPv${this.#family}`, cause: this.fault };
    if (finding.works) this.#host.log.info(fields, "uplink works; announcing this gateway");
    else this.#host.log.warn(fields, "uplink does not work; not announcing this gateway");
    this.#changed();
  }

  async #find(): Promise<Finding> {
    const { echo } = this.#host;
    if (this.#uplinks.length === 0) {
      const cause = this.#hasCarrier
        ? "the system has no default route of its own"
        : "the uplink has no carrier";
      return { works: false, cause, isCertain: true };
    }
    if (this.#hosts.length > 0 && echo.whyNot() === undefined) {
      const answers = await Promise.all(this.#hosts.map((address) => echo.ping(address)));
      if (answers.some((answer) => answer !== undefined)) return { works: true };
      return { works: false, cause: "none of check_hosts answers", isCertain: false };
    }
    const answers = await Promise.all(this.#uplinks.map((uplink) => this.#askNextHop(uplink)));
    if (answers.includes(true)) return { works: true };
    if (answers.includes(undefined)) return undefined;
    return { works: false, cause: "the uplink's next hop does not answer", isCertain: false };
  }

  async #askNextHop({ interfaceIndex, gateway }: Uplink): Promise<boolean | undefined> {
    // A point-to-point link has only its carrier to show.
    if (gateway === undefined) return true;
    const ping = async (): Promise<boolean> => {
      const isAnswered =
        !isLinkLocal(gateway) && (await this.#host.echo.ping(gateway)) !== undefined;
      if (isAnswered) this.#pingable.add(gateway);
      return isAnswered;
    };
    if (this.#pingable.has(gateway)) return ping();
    void ping();
    return this.#host.kernel.askNeighbour(interfaceIndex, gateway);
  }
}
