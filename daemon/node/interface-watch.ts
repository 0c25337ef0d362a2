/** The state of each configured interface, logged when it changes. */
import type { Config } from "../config/schema.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import type { Log } from "../host/log.ts";
import type { Address } from "../net/address.ts";
import type { Port } from "../wire/port.ts";

export interface InterfaceState {
  name: string;
  state: "up" | "down" | "missing" | "no address" | "no peers";
  addresses: Address[];
}

const WAITING = {
  down: "interface is down; waiting for it",
  missing: "interface does not exist; waiting for it",
  "no address": "interface has no address; assign one, or set `address` in its [[interface]]",
} as const;

export class InterfaceWatch {
  states: InterfaceState[] = [];
  readonly #config: Config;
  readonly #log: Log;

  constructor(config: Config, log: Log) {
    this.#config = config;
    this.#log = log;
  }

  review(interfaces: readonly NetworkInterface[], ports: readonly Port[]): void {
    const names = this.#config.interface.map(({ name }) => name).sort();
    const states = names.map((name): InterfaceState => {
      const addresses = ports.filter((port) => port.name === name).map(({ address }) => address);
      const found = interfaces.find((candidate) => candidate.name === name);
      if (found === undefined) return { name, state: "missing", addresses };
      // A radio that braid runs is up, but has no carrier until it has met another.
      const isRadio = this.#config.interface.some((table) => table.name === name && table.channel);
      if (!found.running) return { name, state: isRadio ? "no peers" : "down", addresses };
      return { name, state: addresses.length > 0 ? "up" : "no address", addresses };
    });
    for (const [index, now] of states.entries()) {
      if (JSON.stringify(now) === JSON.stringify(this.states[index])) continue;
      const fields = { interface: now.name };
      if (now.state === "up")
        this.#log.info({ ...fields, address: now.addresses.join() }, "interface up");
      else if (now.state === "no peers") this.#log.info(fields, "radio has no peers");
      else this.#log.warn(fields, WAITING[now.state]);
    }
    this.states = states;
  }
}
