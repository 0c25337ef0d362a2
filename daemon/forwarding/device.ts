/** Keeps braid0 and the hooks in place, or knows why it cannot. */
import type { Host } from "../host/host.ts";
import type { Mac, NetworkInterface } from "../host/kernel.ts";
import type { Retrier } from "./retrier.ts";
import type { Device } from "./wanted.ts";

const OPEN = "use the packet path, so each neighbour is reached over one link";
const DEFAULT_MTU = 1500;

export class DeviceKeeper {
  device: Device | undefined;
  readonly #host: Host;
  readonly #enabled: boolean;
  readonly #retrier: Retrier;

  constructor(host: Host, enabled: boolean, retrier: Retrier) {
    this.#host = host;
    this.#enabled = enabled;
    this.#retrier = retrier;
  }

  get whyNot(): string | undefined {
    return this.#enabled ? this.#retrier.causeOfFailure(OPEN) : "turned off in the configuration";
  }

  async apply(mesh: readonly NetworkInterface[]): Promise<void> {
    const { packetPath } = this.#host.kernel;
    const mtu = Math.max(DEFAULT_MTU, ...mesh.map((radio) => radio.mtu));
    let index: number | undefined;
    if (this.#enabled) {
      await this.#retrier.attempt(OPEN, async () => {
        index = await packetPath.open(mtu);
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
