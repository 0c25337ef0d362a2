/** Keeps braid0 and the hooks in place, or knows why it cannot. */
import type { Config } from "../config/schema.ts";
import type { Host } from "../host/host.ts";
import type { Mac, NetworkInterface } from "../host/kernel.ts";
import type { Retrier } from "./retrier.ts";
import type { Device } from "./wanted.ts";

const OPEN = "use the packet path, so each neighbour is reached over one link";
const DEFAULT_MTU = 1500;

export class DeviceKeeper {
  device: Device | undefined;
  readonly #host: Host;
  readonly #settings: Config["forwarding"];
  readonly #retrier: Retrier;

  constructor(host: Host, settings: Config["forwarding"], retrier: Retrier) {
    this.#host = host;
    this.#settings = settings;
    this.#retrier = retrier;
  }

  get whyNot(): string | undefined {
    return this.#settings.packet_path
      ? this.#retrier.causeOfFailure(OPEN)
      : "turned off in the configuration";
  }

  async apply(mesh: readonly NetworkInterface[]): Promise<void> {
    const { packetPath } = this.#host.kernel;
    const mtu = Math.max(DEFAULT_MTU, ...mesh.map((radio) => radio.mtu));
    let index: number | undefined;
    if (this.#settings.packet_path) {
      await this.#retrier.attempt(OPEN, async () => {
        index = await packetPath.open({ mtu, thinAcks: this.#settings.thin_acks });
      });
    }
    if (index === undefined) {
      this.device = undefined;
      await this.#retrier.attempt("remove the packet path", () => packetPath.close());
      return;
    }

    const radios = new Map<number, Mac>();
    for (const radio of mesh) {
      if (radio.mac === undefined) continue;
      const attach = (): Promise<void> => packetPath.attach(radio.index);
      if (await this.#retrier.attempt(`bundle the links on ${radio.name}`, attach)) {
        radios.set(radio.index, radio.mac);
      }
    }
    const keep = mesh.map((radio) => radio.index);
    await this.#retrier.attempt("remove old hooks", () => packetPath.detachOthers(keep));
    this.device = { index, mtu, radios };
  }
}
