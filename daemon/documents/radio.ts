/** The JSON about radios. Like views.ts, scripts rely on it. */
export interface RadioRow {
  radio: string;
  mac: string | null;
  country: string | null;
  modes: string[];
  announces_switches: boolean;
  bands: {
    band: string;
    widths_mhz: number[];
    channels: {
      channel: number;
      frequency_mhz: number;
      restriction: string | null;
      max_power_dbm: number | null;
    }[];
  }[];
  interfaces: {
    name: string;
    mode: string;
    /** braid runs it. */
    managed: boolean;
    channel: number | null;
    width_mhz: number | null;
    power_dbm: number | null;
    stations: number | null;
    /** Why the driver gives no `stations`, `survey` or `scans`. */
    refused: Record<string, string>;
  }[];
}

export interface ChannelRow {
  interface: string;
  /** As the driver has it. */
  channel: number | null;
  width_mhz: number | null;
  wanted_channel: number | null;
  configured_channel: number | null;
  control: string | null;
  neighbours: number;
  reason: string;
  /** Until the next change may come. */
  held_s: number;
}

export interface SurveyRow {
  interface: string;
  channel: number;
  in_use: boolean;
  noise_dbm: number | null;
  /** Shares of the time. */
  busy: number | null;
  foreign: number | null;
  /** Strongest first; null until the channel has been scanned. */
  networks: { bssid: string; name: string; signal_dbm: number | null }[] | null;
  age_s: number;
}

export interface ChangeDocument {
  outcome: "changed" | "possible" | "refused" | "rolled back";
  cause: string | null;
  moves: {
    node: string;
    name: string | null;
    interface: string;
    from: number;
    to: number;
    width_mhz: number;
  }[];
  /** Neighbours that then reach each other only through others. */
  parted: { a: string; a_name: string | null; b: string; b_name: string | null }[];
  /** The gain in throughput that would pay for it. */
  cost_percent: number | null;
  method: "announcement" | "rejoin" | null;
}
