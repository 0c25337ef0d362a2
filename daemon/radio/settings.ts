/** The interfaces whose radios braid runs: those with a `channel` in their table. */
import type { Config } from "../config/schema.ts";
import type { Cell, Rates, Tuning } from "../host/radios.ts";
import { hashText } from "../net/hash.ts";

export interface ManagedRadio {
  /** Of the interface. */
  name: string;
  /** The name or MAC address of the radio on which to create it. */
  hardware: string | undefined;
  cell: Cell;
  configured: Tuning;
  powerDbm: number | undefined;
  rates: Rates;
  isControl: boolean;
  /** For a fixed radio: its switchable one's interface, and the channels of the two. */
  switching: { name: string; channels: number[] } | undefined;
}

/** Nodes that agree on the name then agree on the cell, and never wait for it to merge. */
function bssidOf(network: string): string {
  const digits = hashText(network).toString(16).padStart(8, "0");
  return `02:62${digits.replace(/../g, ":$&")}`;
}

export function managedRadios(config: Config): ManagedRadio[] {
  const radios = config.interface.flatMap((table): ManagedRadio[] => {
    const { name, channel, network = "braid" } = table;
    if (channel === undefined) return [];
    const cell = {
      mode: table.mode ?? "mesh",
      network,
      bssid: table.bssid ?? bssidOf(network),
      supplicant: table.supplicant ?? `/run/wpa_supplicant/${name}`,
    };
    return [
      {
        name,
        hardware: table.radio,
        cell,
        configured: { channel, widthMhz: table.width_mhz ?? 20 },
        powerDbm: table.power_dbm,
        rates: { legacyMbit: table.rates_mbit, mcs: table.mcs },
        isControl: table.control !== undefined,
        switching:
          table.switchable === undefined
            ? undefined
            : { name: table.switchable, channels: config.switching.channels },
      },
    ];
  });
  return radios.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** How long a radio may take to find its neighbours again. SAE's handshake takes its time. */
export function patienceMs({ cell }: ManagedRadio): number {
  return cell.mode === "sae" ? 40_000 : 12_000;
}
