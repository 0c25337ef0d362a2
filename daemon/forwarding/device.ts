/** Keeps braid0, the hooks and the queues in place, or knows why it cannot. */
import { packetPathSettings } from "../config/derived.ts";
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { WarnOnce } from "../host/log.ts";
import type { Mac } from "../host/packet-path.ts";
import type { Retrier } from "./retrier.ts";
import type { Device } from "./wanted.ts";

const OPEN = "use the packet path, so each neighbour is reached over one link";
const DEFAULT_MTU = 1500;

export class DeviceKeeper {
  device: Device | undefined;
  readonly #host: Host;
  readonly #config: Config;
  readonly #retrier: Retrier;
  readonly #warnings: WarnOnce;

  constructor(host: Host, config: Config, retrier: Retrier) {
    this.#host = host;
    this.#config = config;
    this.#retrier = retrier;
    this.#warnings = new WarnOnce(host);
  }

  get whyNot(): string | undefined {
    return this.#config.forwarding.packet_path
      ? this.#retrier.causeOfFailure(OPEN)
      : "turned off in the configuration";
  }

  async apply(mesh: readonly NetworkInterface[]): Promise<void> {
    const { packetPath, shaper } = this.#host.kernel;
    const mtu = Math.max(DEFAULT_MTU, ...mesh.map((radio) => radio.mtu));
    let index: number | undefined;
    if (this.#config.forwarding.packet_path) {
      await this.#retrier.attempt(OPEN, async () => {
        index = await packetPath.open(packetPathSettings(this.#config, mtu));
      });
    }
    if (index === undefined) {
      this.device = undefined;
      await this.#retrier.attempt("remove the packet path", () => packetPath.close());
    } else {
      const radios = await this.#hook(mesh);
      this.device = {
        index,
        mtu,
        radios,
        shaped: await this.#shape(mesh.filter((radio) => radios.has(radio.index))),
      };
    }
    const keep =
      this.device !== undefined && this.#config.queues.enabled
        ? mesh.map((radio) => radio.index)
        : [];
    await this.#retrier.attempt("remove old queues", () => shaper.removeOthers(keep));
  }

  async #hook(mesh: readonly NetworkInterface[]): Promise<Map<number, Mac>> {
    const { packetPath } = this.#host.kernel;
    const radios = new Map<number, Mac>();
    for (const { index, name, mac } of mesh) {
      if (mac === undefined) continue;
      if (
        await this.#retrier.attempt(`bundle the links on ${name}`, () => packetPath.attach(index))
      )
        radios.set(index, mac);
    }
    const keep = mesh.map((radio) => radio.index);
    await this.#retrier.attempt("remove old hooks", () => packetPath.detachOthers(keep));
    return radios;
  }

  async #shape(radios: readonly NetworkInterface[]): Promise<Set<number>> {
    const shaped = new Set<number>();
    for (const { index, name } of this.#config.queues.enabled ? radios : []) {
      await this.#retrier.attempt(`set up the queues on ${name}`, async () => {
        if (await this.#host.kernel.shaper.install(index, this.#config.queues)) shaped.add(index);
        else
          this.#warnings.warn(
            name,
            { interface: name },
            "interface has a qdisc of its own, and so gets no queues of ours",
          );
      });
    }
    return shaped;
  }
}
