/** The radios port, over nl80211. */
import { setTimeout } from "node:timers/promises";
import type {
  Cell,
  CellMode,
  ChannelSurvey,
  Fitting,
  Inventory,
  Network,
  Radio,
  RadioInterface,
  Radios,
  Rates,
  Station,
  Tuning,
} from "../../host/radios.ts";
import { bandFor, bandOf, centreOf, frequencyOf } from "../../model/channels.ts";
import { ignoring } from "../errors.ts";
import { setDown, setUp } from "../interfaces.ts";
import {
  type Attributes,
  attribute,
  macBytes,
  nested,
  readText,
  readU32,
  text,
  u8,
  u32,
} from "../netlink/codec.ts";
import { NETLINK_ROUTE, NetlinkClient } from "../netlink/socket.ts";
import { Attribute, Command, Mode, Nl80211, WIDTH_CODES } from "./nl80211.ts";
import {
  readBacklog,
  readNetwork,
  readRadioInterface,
  readRadios,
  readStation,
  readSurvey,
} from "./replies.ts";
import { joinEncrypted, leaveEncrypted } from "./supplicant.ts";

const POLL_MS = 50;
const FAREWELL_MS = 30;
const COUNTRY_TIMEOUT_MS = 20_000;
const JOIN_TIMEOUT_MS = 15_000;
const SCAN_TIMEOUT_MS = 5000;

/** The kernel's default for a mesh is ten times this, and peers meet only by beacons. */
const BEACON_INTERVAL = 100;
const BEACONS_BEFORE_SWITCH = 3;
const Power = { automatic: 0, fixed: 2 };
const InRates = { legacy: 1, ht: 2, vht: 3, he: 5 };
const MeshSetting = { forwarding: 19, noLearning: 30 };

/** Routing is ours: 802.11s is to send each frame straight to its neighbour, and no further. */
const MESH_SETTINGS = nested(
  Attribute.meshSettings,
  attribute(MeshSetting.forwarding, u8(0)),
  attribute(MeshSetting.noLearning, u8(1)),
);

const RADIO_EVENTS: readonly unknown[] = [
  Command.newRadio,
  Command.deleteRadio,
  Command.rulesChanged,
  Command.beaconHint,
  Command.radioRulesChanged,
  "missed",
];
const INTERFACE_EVENTS: readonly unknown[] = [
  Command.setInterface,
  Command.newInterface,
  Command.deleteInterface,
  Command.channelSwitched,
  Command.leaveMesh,
  Command.joinIbss,
];

function of({ device }: Fitting): Buffer {
  return attribute(Attribute.index, u32(device.index));
}

function channelAttributes({ radio }: Fitting, tuning: Tuning): Buffer[] {
  const width = bandFor(radio, tuning.channel)?.hasHt ? (WIDTH_CODES[tuning.widthMhz] ?? 0) : 0;
  return [
    attribute(Attribute.frequency, u32(frequencyOf(tuning.channel))),
    attribute(Attribute.width, u32(width)),
    attribute(Attribute.centre, u32(centreOf(tuning))),
  ];
}

function modeCode(mode: CellMode): Buffer {
  return attribute(Attribute.mode, u32(mode === "ibss" ? Mode.ibss : Mode.mesh));
}

async function until(
  check: () => Promise<boolean> | boolean,
  timeoutMs: number,
  failure: string,
): Promise<void> {
  const deadlineMs = performance.now() + timeoutMs;
  while (!(await check())) {
    if (performance.now() > deadlineMs) throw new Error(failure);
    await setTimeout(POLL_MS);
  }
}

export class LinuxRadios implements Radios {
  readonly #wifi = new Nl80211((command, attributes) => this.#onEvent(command, attributes));
  readonly #links = new NetlinkClient(NETLINK_ROUTE);
  /** By interface index. */
  readonly #scans = new Map<number, "running" | "done" | "aborted">();
  /** Hundreds of replies, so they are read again only when an event says so. */
  #radios: Promise<Radio[]> | undefined;
  #lastCountry: string | undefined;
  #changed: () => void = () => {};

  async list(): Promise<Inventory> {
    if (!(await this.#wifi.connect())) return { country: undefined, radios: [], interfaces: [] };
    const interfaces = await this.#wifi.dump(Command.getInterface, [], readRadioInterface);
    // The event that says so may still be on its way.
    const country = await this.#country();
    if (country !== this.#lastCountry) [this.#lastCountry, this.#radios] = [country, undefined];
    return { country, radios: await this.#listRadios(interfaces), interfaces };
  }

  async setCountry(country: string): Promise<void> {
    if (!(await this.#wifi.connect())) throw new Error("the kernel has no Wi-Fi");
    await ignoring(
      ["EALREADY"],
      this.#wifi.request(Command.requestCountry, attribute(Attribute.country, text(country))),
    );
    const failure =
      "the kernel did not take it; check the code, and that wireless-regdb is installed";
    await until(async () => (await this.#country()) === country, COUNTRY_TIMEOUT_MS, failure);
  }

  create({ index }: Radio, name: string, mode: CellMode): Promise<void> {
    return this.#wifi.request(
      Command.newInterface,
      attribute(Attribute.radio, u32(index)),
      attribute(Attribute.name, text(name)),
      modeCode(mode),
    );
  }

  async join(fitting: Fitting, cell: Cell, tuning: Tuning): Promise<void> {
    const { name, index } = fitting.device;
    const channel = async (): Promise<number | undefined> =>
      (await this.#current(fitting))?.tuning?.channel;
    if (cell.mode === "sae") {
      await setUp(this.#links, index);
      await joinEncrypted(cell, name, tuning, () => this.leave(fitting, { ...cell, mode: "mesh" }));
    } else {
      await this.#joinOpen(fitting, cell, tuning);
    }
    await until(
      async () => (await channel()) === tuning.channel,
      JOIN_TIMEOUT_MS,
      "the driver took the command, and did not join",
    );
    // For a wpa_supplicant that does not know them. The radio has joined, so a refusal must not undo that.
    if (cell.mode === "sae")
      await this.#wifi.request(Command.setMeshSettings, of(fitting), MESH_SETTINGS).catch(() => {});
  }

  async leave(fitting: Fitting, cell: Cell): Promise<void> {
    if (cell.mode === "sae") return leaveEncrypted(cell, fitting.device.name);
    const mode = (await this.#current(fitting))?.mode;
    if (mode !== "mesh" && mode !== "ibss") return;
    // Leaving alone tells the neighbours nothing, and they would take our next frames for old ones.
    const stations = await this.stations(fitting).catch(() => []);
    for (const { mac } of stations) await this.resetStation(fitting, mac).catch(() => {});
    if (stations.length > 0) await setTimeout(FAREWELL_MS);
    const command = mode === "mesh" ? Command.leaveMesh : Command.leaveIbss;
    await ignoring(["ENOTCONN", "ENOLINK", "ENETDOWN"], this.#wifi.request(command, of(fitting)));
  }

  /** nl80211 cannot move one station of a cell, so this leaves and joins, with no farewell and no wait. */
  async hop(fitting: Fitting, cell: Cell, tuning: Tuning, deferMs: number): Promise<number> {
    const startMs = performance.now();
    while (performance.now() - startMs < deferMs && (await this.#heldFrames(fitting)) > 0)
      await setTimeout(1);
    const waitedMs = performance.now() - startMs;
    await ignoring(["ENOLINK"], this.#wifi.request(Command.leaveIbss, of(fitting)));
    await this.#requestJoin(fitting, cell, tuning);
    return waitedMs;
  }

  announceSwitch(fitting: Fitting, tuning: Tuning): Promise<void> {
    const count = attribute(Attribute.switchCount, u32(BEACONS_BEFORE_SWITCH));
    return this.#wifi.request(
      Command.switchChannel,
      of(fitting),
      ...channelAttributes(fitting, tuning),
      count,
    );
  }

  setPower(fitting: Fitting, dbm: number | undefined): Promise<void> {
    return this.#wifi.request(
      Command.setRadio,
      of(fitting),
      attribute(Attribute.powerKind, u32(dbm === undefined ? Power.automatic : Power.fixed)),
      ...(dbm === undefined ? [] : [attribute(Attribute.power, u32(100 * dbm))]),
    );
  }

  setRates(fitting: Fitting, { channel }: Tuning, rates: Rates): Promise<void> {
    const { legacyMbit, mcs = [] } = rates;
    if (!(legacyMbit ?? rates.mcs)) return this.#wifi.request(Command.setRates, of(fitting));
    const band = bandFor(fitting.radio, channel);
    // A kind of rate that is not mentioned stays allowed in full.
    const kinds = [
      legacyMbit && attribute(InRates.legacy, Buffer.from(legacyMbit.map((mbit) => 2 * mbit))),
      band?.hasHt && attribute(InRates.ht, Buffer.from(mcs)),
      band?.widthsMhz.includes(80) && attribute(InRates.vht, Buffer.alloc(16)),
    ].flatMap((kind) => (kind ? [kind] : []));
    const set = (...more: Buffer[]): Promise<void> =>
      this.#wifi.request(
        Command.setRates,
        of(fitting),
        nested(Attribute.rates, nested(bandOf(channel) === "5 GHz" ? 1 : 0, ...kinds, ...more)),
      );
    // The kernel refuses a mask for 802.11ax where the interface has none.
    return set(attribute(InRates.he, Buffer.alloc(16))).catch(() => set());
  }

  stations(fitting: Fitting): Promise<Station[]> {
    return this.#wifi.dump(Command.getStation, [of(fitting)], readStation);
  }

  resetStation(fitting: Fitting, mac: string): Promise<void> {
    return ignoring(
      ["ENOENT"],
      this.#wifi.request(
        Command.deleteStation,
        of(fitting),
        attribute(Attribute.mac, macBytes(mac)),
      ),
    );
  }

  survey(fitting: Fitting): Promise<ChannelSurvey[]> {
    return this.#wifi.dump(Command.getSurvey, [of(fitting)], readSurvey);
  }

  /** With no SSID to ask for, a scan is passive. */
  async scan(fitting: Fitting, channel: number): Promise<Network[]> {
    const { index } = fitting.device;
    this.#scans.set(index, "running");
    try {
      await this.#wifi.request(
        Command.triggerScan,
        of(fitting),
        nested(Attribute.scanFrequencies, attribute(0, u32(frequencyOf(channel)))),
      );
      await until(
        () => this.#scans.get(index) !== "running",
        SCAN_TIMEOUT_MS,
        "the scan did not end",
      );
      if (this.#scans.get(index) === "aborted") throw new Error("the scan was broken off");
    } finally {
      this.#scans.delete(index);
    }
    return this.#wifi.dump(Command.getScan, [of(fitting)], (reply) => readNetwork(reply, channel));
  }

  watch(changed: () => void): void {
    this.#changed = changed;
  }

  close(): void {
    this.#wifi.close();
    this.#links.close();
  }

  #onEvent(command: number | "missed", attributes: Attributes): void {
    const index = readU32(attributes.get(Attribute.index)) ?? 0;
    if ((command === Command.scanDone || command === Command.scanAborted) && this.#scans.has(index))
      this.#scans.set(index, command === Command.scanDone ? "done" : "aborted");
    if (RADIO_EVENTS.includes(command)) this.#radios = undefined;
    if (RADIO_EVENTS.includes(command) || INTERFACE_EVENTS.includes(command)) this.#changed();
  }

  /** A radio that comes from another network namespace is announced only by its interfaces. */
  async #listRadios(interfaces: readonly RadioInterface[]): Promise<Radio[]> {
    const known = await this.#radios?.catch(() => undefined);
    if (
      known?.length &&
      interfaces.every(({ radio }) => known.some(({ index }) => index === radio))
    )
      return known;
    this.#radios = this.#wifi
      .dump(Command.getRadio, [attribute(Attribute.splitDump)], (reply) => reply)
      .then(readRadios);
    return this.#radios;
  }

  async #country(): Promise<string | undefined> {
    return readText((await this.#wifi.ask(Command.getCountry)).get(Attribute.country));
  }

  async #current(fitting: Fitting): Promise<RadioInterface | undefined> {
    return readRadioInterface(await this.#wifi.ask(Command.getInterface, of(fitting)));
  }

  async #joinOpen(fitting: Fitting, cell: Cell, tuning: Tuning): Promise<void> {
    const { index, mode } = fitting.device;
    await this.leave(fitting, cell);
    if (mode !== cell.mode) {
      await setDown(this.#links, index);
      await this.#wifi.request(Command.setInterface, of(fitting), modeCode(cell.mode));
    }
    await setUp(this.#links, index);
    await this.#requestJoin(fitting, cell, tuning);
  }

  /** In mac80211's queues for all of the radio's stations; the hardware's own cannot be seen. */
  async #heldFrames(fitting: Fitting): Promise<number> {
    const counts = await this.#wifi.dump(Command.getStation, [of(fitting)], readBacklog);
    return counts.reduce((sum, count) => sum + count, 0);
  }

  #requestJoin(fitting: Fitting, cell: Cell, tuning: Tuning): Promise<void> {
    const name = Buffer.from(cell.network);
    const common = [
      of(fitting),
      ...channelAttributes(fitting, tuning),
      attribute(Attribute.beaconInterval, u32(BEACON_INTERVAL)),
    ];
    if (cell.mode === "mesh")
      return this.#wifi.request(
        Command.joinMesh,
        ...common,
        attribute(Attribute.meshId, name),
        MESH_SETTINGS,
      );
    const fixed = [
      attribute(Attribute.mac, macBytes(cell.bssid)),
      attribute(Attribute.fixedFrequency),
    ];
    return this.#wifi.request(
      Command.joinIbss,
      ...common,
      attribute(Attribute.ssid, name),
      ...fixed,
    );
  }
}
