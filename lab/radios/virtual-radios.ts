/**
 * The radios port for the simulator and the lab. Its radios have both bands, and refuse what the
 * kernel refuses; what they hear is the business of an `Ether`. The channels' rules are a rough
 * copy of the law, which is enough to be refused by.
 */

import type * as port from "../../daemon/host/radios.ts";
import { frequencyOf, isSameTuning, whyIllegal } from "../../daemon/model/channels.ts";
import { signalAtDbm } from "../../daemon/model/interference.ts";
import { at } from "../../daemon/model/lists.ts";
import { distance } from "../scenario/generate.ts";
import type { Radio, Scenario } from "../scenario/scenario.ts";
import { type LinkFigures, reportedBy } from "./stations.ts";

const JOIN_MS = 300;
const ANNOUNCEMENT_MS = 300;
const SCAN_MS = 110;
const MAX_POWER_DBM = 20;

/** Where nodes have no positions; as mac80211_hwsim has it. */
const PATH_LOSS_DB = 50;
const NOISE_DBM = -92;

/** What a driver holds, and so what outlives a daemon. */
export interface DriverState {
  mode: port.InterfaceMode;
  network: string;
  tuning: port.Tuning | undefined;
  powerDbm: number;
  country: string;
  /** It is unplugged. */
  isGone?: boolean;
}

export interface Ether {
  nowMs(): number;
  sleep(ms: number): Promise<void>;
  read(radio: Radio): DriverState;
  /** Its node's `watch` hears of it. */
  write(radio: Radio, state: DriverState): Promise<void>;
  /** As the port's `hop`. Nobody hears of it. */
  hop(radio: Radio, state: DriverState, deferMs: number): Promise<number>;
  watch(changed: () => void): void;
  /** The others within range, on whatever channel. */
  inRangeOf(radio: Radio): Radio[];
  /** By the radio at each link's far end. */
  figuresFrom(radio: Radio): Promise<Map<number, LinkFigures>>;
  readonly scenario: Scenario;
  /** The share of a channel that foreign networks take there. */
  foreignShare(radio: Radio, channel: number): number;
  indexOf(radio: Radio): Promise<number | undefined>;
}

/** Bare, as after a boot; but joined if no daemon is going to do that. */
export function startingState(
  { nodes }: Scenario,
  { node, name, channel, widthMhz }: Radio,
): DriverState {
  const { daemon, config } = at(nodes, node);
  const tables = config.interface as { name: string; channel?: number }[];
  const bare: DriverState = {
    mode: "station",
    network: "",
    tuning: undefined,
    powerDbm: MAX_POWER_DBM,
    country: "00",
  };
  if (daemon && tables.some((table) => table.name === name && table.channel !== undefined))
    return bare;
  return { ...bare, mode: "mesh", network: "braid", tuning: { channel, widthMhz } };
}

export function areInOneCell(a: DriverState, b: DriverState): boolean {
  const isOn = ({ tuning, isGone }: DriverState): boolean => tuning !== undefined && !isGone;
  return (
    isOn(a) &&
    isOn(b) &&
    a.tuning?.channel === b.tuning?.channel &&
    a.mode === b.mode &&
    a.network === b.network
  );
}

function restrictionOf(channel: number, country: string): port.Channel["restriction"] {
  if (channel >= 52 && channel <= 144) return "radar";
  if (channel === 14 || (channel >= 12 && channel <= 13 && country === "US")) return "disabled";
  return country === "00" && channel >= 12 ? "no-IR" : undefined;
}

function hardwareOf(radio: Radio, place: number, country: string): port.Radio {
  const { id, mac, standard, hasFlowQueues } = radio;
  const wide = standard === "ac" || standard === "ax" ? [160] : [];
  const span = (first: number, last: number, step: number): number[] =>
    Array.from({ length: (last - first) / step + 1 }, (_, index) => first + index * step);
  const band = (name: port.Band["name"], widthsMhz: number[], numbers: number[]): port.Band => ({
    name,
    widthsMhz,
    hasHt: true,
    channels: numbers.map((number) => ({
      number,
      widthsMhz,
      frequencyMhz: frequencyOf(number),
      restriction: restrictionOf(number, country),
      maxPowerDbm: MAX_POWER_DBM,
    })),
  });
  return {
    name: `phy${place}`,
    index: id,
    mac,
    modes: ["ibss", "station", "ap", "mesh"],
    bands: [
      band("2.4 GHz", [20, 40], span(1, 14, 1)),
      band(
        "5 GHz",
        [20, 40, 80, ...wide],
        [...span(36, 64, 4), ...span(100, 144, 4), ...span(149, 165, 4)],
      ),
    ],
    canAnnounceSwitch: true,
    hasFlowQueues,
  };
}

export class VirtualRadios implements port.Radios {
  readonly #radios: readonly Radio[];
  readonly #ether: Ether;
  readonly #hardware = new Map<string, port.Radio>();
  /** By radio and channel. */
  readonly #surveys = new Map<
    string,
    { atMs: number; listenedMs: number; busyMs: number; channel: number; radio: Radio }
  >();

  constructor(radios: readonly Radio[], ether: Ether) {
    this.#radios = radios;
    this.#ether = ether;
  }

  async list(): Promise<port.Inventory> {
    const inventory: port.Inventory = { country: undefined, radios: [], interfaces: [] };
    for (const radio of this.#radios) {
      const { mode, tuning, powerDbm, country, isGone } = this.#ether.read(radio);
      const index = isGone ? undefined : await this.#ether.indexOf(radio);
      if (index === undefined) continue;
      inventory.country = country;
      inventory.radios.push(this.#hardwareOf(radio, country));
      inventory.interfaces.push({
        name: radio.name,
        index,
        radio: radio.id,
        mode,
        tuning,
        powerDbm,
      });
    }
    return inventory;
  }

  async setCountry(country: string): Promise<void> {
    for (const radio of this.#radios) await this.#change(radio, { country });
  }

  async create(): Promise<void> {
    throw new Error("an emulated radio has only the interface that it came with");
  }

  async join(fitting: port.Fitting, cell: port.Cell, tuning: port.Tuning): Promise<void> {
    const radio = this.#radioOf(fitting);
    if (cell.mode === "sae") throw new Error("emulated radios have no wpa_supplicant");
    await this.leave(fitting);
    this.#refuseIfIllegal(radio, tuning);
    await this.#ether.sleep(JOIN_MS);
    await this.#change(radio, { mode: cell.mode, network: cell.network, tuning });
  }

  hop(fitting: port.Fitting, _: port.Cell, tuning: port.Tuning, deferMs: number): Promise<number> {
    const radio = this.#radioOf(fitting);
    this.#refuseIfIllegal(radio, tuning);
    return this.#ether.hop(radio, { ...this.#ether.read(radio), tuning }, deferMs);
  }

  leave(fitting: port.Fitting): Promise<void> {
    return this.#change(this.#radioOf(fitting), { tuning: undefined });
  }

  async announceSwitch(fitting: port.Fitting, tuning: port.Tuning): Promise<void> {
    const radio = this.#radioOf(fitting);
    const before = this.#ether.read(radio).tuning;
    this.#refuseIfIllegal(radio, tuning);
    if (before === undefined || before.channel > 14 !== tuning.channel > 14)
      throw new Error("invalid argument (EINVAL)");
    const cell = new Set([radio]);
    for (const member of cell) for (const other of this.#peersOf(member)) cell.add(other);
    void this.#ether.sleep(ANNOUNCEMENT_MS).then(async () => {
      for (const member of cell)
        if (isSameTuning(this.#ether.read(member).tuning, before))
          await this.#change(member, { tuning });
    });
  }

  setPower(fitting: port.Fitting, powerDbm = MAX_POWER_DBM): Promise<void> {
    return this.#change(this.#radioOf(fitting), { powerDbm });
  }

  async setRates(): Promise<void> {
    throw new Error("an emulated link has the rate that its scenario gives it");
  }

  async stations(fitting: port.Fitting): Promise<port.Station[]> {
    const own = this.#radioOf(fitting);
    const links = await this.#ether.figuresFrom(own);
    return this.#peersOf(own).flatMap((radio) => {
      const figures = links.get(radio.id);
      if (figures === undefined) return [];
      return {
        mac: radio.mac,
        inactiveMs: 0,
        signalDbm: this.#signalDbm(radio, own),
        ...reportedBy(this.#ether.scenario.driver, own, figures),
      };
    });
  }

  /** These radios keep no state about a station. */
  async resetStation(): Promise<void> {}

  /** It counts foreign networks' time, and none of the mesh's own. */
  async survey(fitting: port.Fitting): Promise<port.ChannelSurvey[]> {
    const radio = this.#radioOf(fitting);
    const channel = this.#ether.read(radio).tuning?.channel;
    if (channel !== undefined) this.#listen(radio, channel, undefined);
    return [...this.#surveys.values()]
      .filter((survey) => survey.radio === radio)
      .map(({ channel: each, listenedMs, busyMs }) => ({
        channel: each,
        noiseDbm: NOISE_DBM,
        listenedMs,
        busyMs,
        ownMs: 0,
      }));
  }

  async scan(fitting: port.Fitting, channel: number): Promise<port.Network[]> {
    const radio = this.#radioOf(fitting);
    await this.#ether.sleep(SCAN_MS);
    this.#listen(radio, channel, SCAN_MS);
    return this.#ether.inRangeOf(radio).flatMap((other) => {
      const { tuning, network, isGone } = this.#ether.read(other);
      return tuning?.channel === channel && !isGone
        ? [
            {
              bssid: other.mac,
              name: network,
              signalDbm: this.#signalDbm(other, radio),
            },
          ]
        : [];
    });
  }

  watch(changed: () => void): void {
    this.#ether.watch(changed);
  }

  #signalDbm(from: Radio, to: Radio): number {
    const { nodes, rangeM } = this.#ether.scenario;
    const [a, b] = [from, to].map(({ node }) => at(nodes, node).position);
    const lossDb =
      a && b ? MAX_POWER_DBM - Math.round(signalAtDbm(distance(a, b), rangeM)) : PATH_LOSS_DB;
    return this.#ether.read(from).powerDbm - Math.max(lossDb, PATH_LOSS_DB);
  }

  #hardwareOf(radio: Radio, country: string): port.Radio {
    const key = `${radio.id} ${country}`;
    const hardware =
      this.#hardware.get(key) ?? hardwareOf(radio, this.#radios.indexOf(radio), country);
    this.#hardware.set(key, hardware);
    return hardware;
  }

  #listen(radio: Radio, channel: number, forMs: number | undefined): void {
    const nowMs = this.#ether.nowMs();
    const key = `${radio.id} ${channel}`;
    const survey = this.#surveys.get(key) ?? {
      atMs: nowMs - SCAN_MS,
      listenedMs: 0,
      busyMs: 0,
      channel,
      radio,
    };
    const spanMs = forMs ?? nowMs - survey.atMs;
    survey.listenedMs += spanMs;
    survey.busyMs += spanMs * this.#ether.foreignShare(radio, channel);
    survey.atMs = nowMs;
    this.#surveys.set(key, survey);
  }

  #radioOf({ radio: { index } }: port.Fitting): Radio {
    const radio = this.#radios.find(({ id }) => id === index);
    if (radio === undefined || this.#ether.read(radio).isGone)
      throw new Error("no such device (ENODEV)");
    return radio;
  }

  #peersOf(radio: Radio): Radio[] {
    const own = this.#ether.read(radio);
    return this.#ether
      .inRangeOf(radio)
      .filter((other) => areInOneCell(own, this.#ether.read(other)));
  }

  #refuseIfIllegal(radio: Radio, tuning: port.Tuning): void {
    const { country } = this.#ether.read(radio);
    if (whyIllegal(this.#hardwareOf(radio, country), tuning, country))
      throw new Error("invalid argument (EINVAL)");
  }

  #change(radio: Radio, change: Partial<DriverState>): Promise<void> {
    return this.#ether.write(radio, { ...this.#ether.read(radio), ...change });
  }
}
