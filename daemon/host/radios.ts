/** All that the core asks of Wi-Fi drivers. They differ: any figure may be missing, and any command refused. */
import type { Mac } from "./packet-path.ts";

export const WIDTHS_MHZ = [20, 40, 80, 160] as const;

/** `sae` is 802.11s with encryption, which wpa_supplicant runs. */
export const CELL_MODES = ["mesh", "ibss", "sae"] as const;
export type CellMode = (typeof CELL_MODES)[number];
export type InterfaceMode = "mesh" | "ibss" | "ap" | "station" | "other";

export interface Tuning {
  /** The primary channel. */
  channel: number;
  widthMhz: number;
}

export interface Channel {
  number: number;
  frequencyMhz: number;
  /** Why the law forbids starting a network there. */
  restriction: "disabled" | "no-IR" | "radar" | undefined;
  maxPowerDbm: number | undefined;
  /** The widths that it may be part of. */
  widthsMhz: number[];
  /** The one side to which a network on it may not widen to 40 MHz. */
  barredSide?: "below" | "above";
}

export interface Band {
  name: "2.4 GHz" | "5 GHz" | "6 GHz" | "other";
  widthsMhz: number[];
  hasHt: boolean;
  channels: Channel[];
}

/** The hardware. */
export interface Radio {
  name: string;
  index: number;
  mac: Mac | undefined;
  modes: InterfaceMode[];
  bands: Band[];
  canAnnounceSwitch: boolean;
  /** It has mac80211's queues: one for each station, priority and flow, under CoDel. */
  hasFlowQueues: boolean;
}

export interface RadioInterface {
  name: string;
  index: number;
  /** The index of its radio. */
  radio: number;
  mode: InterfaceMode;
  /** Undefined while it is in no network. */
  tuning: Tuning | undefined;
  powerDbm: number | undefined;
}

export interface Inventory {
  country: string | undefined;
  radios: Radio[];
  interfaces: RadioInterface[];
}

/** The network to join. */
export interface Cell {
  mode: CellMode;
  network: string;
  bssid: Mac;
  /** The path of wpa_supplicant's control socket. */
  supplicant: string;
}

export interface Rates {
  legacyMbit: readonly number[] | undefined;
  mcs: readonly number[] | undefined;
}

export interface Station {
  mac: Mac;
  inactiveMs: number | undefined;
  signalDbm: number | undefined;
  bitrateMbit: number | undefined;
  expectedMbit: number | undefined;
  sentPackets: number | undefined;
  retries: number | undefined;
}

/** Times are counted since some moment of the driver's choosing. */
export interface ChannelSurvey {
  channel: number;
  noiseDbm: number | undefined;
  listenedMs: number | undefined;
  busyMs: number | undefined;
  /** Sending, and receiving. */
  ownMs: number | undefined;
}

export interface Network {
  bssid: Mac;
  name: string;
  signalDbm: number | undefined;
}

/** An interface, with its radio. */
export interface Fitting {
  radio: Radio;
  device: RadioInterface;
}

export interface Radios {
  /** Empty on a machine without Wi-Fi. */
  list(): Promise<Inventory>;
  /** Resolves once the country's rules apply. */
  setCountry(country: string): Promise<void>;
  create(radio: Radio, name: string, mode: CellMode): Promise<void>;
  /** From any state: leaves first, changes the mode, and sets the interface up. */
  join(fitting: Fitting, cell: Cell, tuning: Tuning): Promise<void>;
  leave(fitting: Fitting, cell: Cell): Promise<void>;
  /**
   * Moves a joined radio as fast as it can go. It first waits up to `deferMs` for frames that the
   * driver holds, and resolves to how long that took.
   */
  hop(fitting: Fitting, cell: Cell, tuning: Tuning, deferMs: number): Promise<number>;
  /** Tells the whole cell to move a moment from now. */
  announceSwitch(fitting: Fitting, tuning: Tuning): Promise<void>;
  /** Without a power, or without any rates, the driver chooses again. */
  setPower(fitting: Fitting, dbm: number | undefined): Promise<void>;
  setRates(fitting: Fitting, tuning: Tuning, rates: Rates): Promise<void>;
  stations(fitting: Fitting): Promise<Station[]>;
  /** Forgets all about one station, which then associates anew by itself. */
  resetStation(fitting: Fitting, mac: Mac): Promise<void>;
  survey(fitting: Fitting): Promise<ChannelSurvey[]>;
  /** Listens on one channel for a moment, and sends nothing. */
  scan(fitting: Fitting, channel: number): Promise<Network[]>;
  /** `changed` is called when what `list` gives may have changed. It replaces the one before. */
  watch(changed: () => void): void;
}
