/** Numbers from linux/nl80211.h, and the generic netlink family that carries them. */
import { existsSync } from "node:fs";
import { codeOf } from "../errors.ts";
import {
  type Attributes,
  attribute,
  readAttributes,
  readText,
  readU32,
  text,
} from "../netlink/codec.ts";
import { NetlinkClient, subscribe } from "../netlink/socket.ts";

const NETLINK_GENERIC = 16;
const HEADER_BYTES = 4;
const Controller = {
  id: 16,
  getFamily: 3,
  familyId: 1,
  familyName: 2,
  groups: 7,
  groupName: 1,
  groupId: 2,
};
const GROUPS = ["config", "regulatory", "mlme", "scan"];

export const Command = {
  getRadio: 1,
  setRadio: 2,
  newRadio: 3,
  deleteRadio: 4,
  getInterface: 5,
  setInterface: 6,
  newInterface: 7,
  deleteInterface: 8,
  getStation: 17,
  deleteStation: 20,
  requestCountry: 27,
  setMeshSettings: 29,
  getCountry: 31,
  getScan: 32,
  triggerScan: 33,
  scanDone: 34,
  scanAborted: 35,
  rulesChanged: 36,
  beaconHint: 42,
  joinIbss: 43,
  leaveIbss: 44,
  getSurvey: 50,
  setRates: 57,
  joinMesh: 68,
  leaveMesh: 69,
  channelSwitched: 88,
  switchChannel: 102,
  radioRulesChanged: 113,
} as const;

export const Attribute = {
  radio: 1,
  radioName: 2,
  index: 3,
  name: 4,
  mode: 5,
  mac: 6,
  beaconInterval: 12,
  station: 21,
  bands: 22,
  meshId: 24,
  modes: 32,
  country: 33,
  meshSettings: 35,
  frequency: 38,
  scanFrequencies: 44,
  network: 47,
  commands: 50,
  ssid: 52,
  fixedFrequency: 60,
  survey: 84,
  rates: 90,
  powerKind: 97,
  power: 98,
  width: 159,
  centre: 160,
  splitDump: 174,
  switchCount: 183,
  extendedFeatures: 217,
} as const;

export const Mode = { ibss: 1, station: 2, ap: 3, mesh: 7 } as const;

/** The kernel's code for each width. 0 is 20 MHz without 802.11n. */
export const WIDTH_CODES: Record<number, number> = { 20: 1, 40: 2, 80: 3, 160: 5 };

function readReply(payload: Buffer): Attributes {
  return readAttributes(payload, HEADER_BYTES);
}

function header(command: number): Buffer {
  return Buffer.of(command, 0, 0, 0);
}

export class Nl80211 {
  readonly #netlink = new NetlinkClient(NETLINK_GENERIC);
  readonly #onEvent: (command: number | "missed", attributes: Attributes) => void;
  #family = 0;
  #subscription: { close(): void } | undefined;

  constructor(onEvent: (command: number | "missed", attributes: Attributes) => void) {
    this.#onEvent = onEvent;
  }

  /** False while the kernel has no Wi-Fi. The family gets a new number when its module is loaded anew. */
  async connect(): Promise<boolean> {
    // To ask for a family that is not there would have the kernel run modprobe each time.
    if (!existsSync("/sys/class/ieee80211")) return false;
    let found: Attributes;
    try {
      const name = attribute(Controller.familyName, text("nl80211"));
      found = readReply(await this.#netlink.ask(Controller.id, header(Controller.getFamily), name));
    } catch (error) {
      if (codeOf(error) === "ENOENT") return false;
      throw error;
    }
    const family = found.get(Controller.familyId)?.readUInt16LE() ?? 0;
    if (family === this.#family) return true;
    const groups = [...readAttributes(found.get(Controller.groups)).values()]
      .map((group) => readAttributes(group))
      .filter((group) => GROUPS.includes(readText(group.get(Controller.groupName)) ?? ""))
      .flatMap((group) => readU32(group.get(Controller.groupId)) ?? []);
    this.#subscription?.close();
    this.#subscription = subscribe(
      NETLINK_GENERIC,
      groups,
      ({ payload }) => this.#onEvent(payload[0] ?? 0, readReply(payload)),
      () => this.#onEvent("missed", new Map()),
    );
    this.#family = family;
    return true;
  }

  request(command: number, ...attributes: Buffer[]): Promise<void> {
    return this.#netlink.request(this.#family, 0, header(command), ...attributes);
  }

  async ask(command: number, ...attributes: Buffer[]): Promise<Attributes> {
    return readReply(await this.#netlink.ask(this.#family, header(command), ...attributes));
  }

  dump<Item>(
    command: number,
    attributes: Buffer[],
    read: (reply: Attributes) => Item | undefined,
  ): Promise<Item[]> {
    const request = Buffer.concat([header(command), ...attributes]);
    return this.#netlink.dump(this.#family, request, (payload) => read(readReply(payload)));
  }

  close(): void {
    this.#subscription?.close();
    this.#netlink.close();
  }
}
