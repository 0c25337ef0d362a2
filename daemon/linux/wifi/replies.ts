/** Reads nl80211's answers, each within netlink's limit on a datagram. What is absent or too short is undefined. */
import type {
  Band,
  Channel,
  ChannelSurvey,
  InterfaceMode,
  Network,
  Radio,
  RadioInterface,
  Station,
} from "../../host/radios.ts";
import { channelAt } from "../../model/channels.ts";
import { type Attributes, readAttributes, readMac, readText, readU32 } from "../netlink/codec.ts";
import { Attribute, Command, Mode, WIDTH_CODES } from "./nl80211.ts";

const BAND_NAMES: Record<number, Band["name"]> = { 0: "2.4 GHz", 1: "5 GHz", 3: "6 GHz" };
const InBand = { channels: 1, ht: 4, vht: 8 };
const InChannel = {
  frequency: 1,
  disabled: 2,
  noIr: 3,
  radar: 5,
  power: 6,
  no40Below: 9,
  no40Above: 10,
  no80: 11,
  no160: 12,
  no20: 16,
};
const InStation = {
  inactive: 1,
  signal: 7,
  bitrate: 8,
  sent: 10,
  retries: 11,
  meanSignal: 13,
  expected: 27,
};
const InRate = { short: 1, long: 5 };
const InSurvey = {
  frequency: 1,
  noise: 2,
  listened: 4,
  busy: 5,
  receiving: 7,
  sending: 8,
  receivingOwn: 11,
};
const InNetwork = { bssid: 1, frequency: 2, elements: 6, signal: 7, ageMs: 10 };
const Element = { ssid: 0, meshId: 114 };
const HT_40_MHZ = 0x2;
const HT_40_MHZ_INTOLERANT = 0x4000;
const VHT_160_MHZ = 0xc;
const FEATURE_TXQS = 28;

/** The kernel remembers networks for longer than they may be there. */
const OLDEST_SIGHTING_MS = 5000;

function sized<Value>(
  bytes: Buffer | undefined,
  length: number,
  read: (bytes: Buffer) => Value,
): Value | undefined {
  return bytes !== undefined && bytes.length >= length ? read(bytes) : undefined;
}

const signed8 = (bytes: Buffer | undefined): number | undefined =>
  sized(bytes, 1, (each) => each.readInt8());
const u16 = (bytes: Buffer | undefined): number | undefined =>
  sized(bytes, 2, (each) => each.readUInt16LE());
const u64 = (bytes: Buffer | undefined): number | undefined =>
  sized(bytes, 8, (each) => Number(each.readBigUInt64LE()));
const hundredths = (bytes: Buffer | undefined): number | undefined =>
  sized(bytes, 4, (each) => each.readInt32LE() / 100);
const mac = (bytes: Buffer | undefined): string | undefined => sized(bytes, 6, readMac);

function hasBit(bytes: Buffer | undefined, bit: number): boolean {
  return ((bytes?.[bit >> 3] ?? 0) & (1 << (bit & 7))) !== 0;
}

function modeOf(code: number | undefined): InterfaceMode {
  return (
    (Object.keys(Mode) as (keyof typeof Mode)[]).find((name) => Mode[name] === code) ?? "other"
  );
}

function readChannel(fields: Attributes, band: Band): Channel | undefined {
  const frequencyMhz = readU32(fields.get(InChannel.frequency));
  if (frequencyMhz === undefined) return undefined;
  const number =
    band.name === "6 GHz" ? Math.round((frequencyMhz - 5950) / 5) : channelAt(frequencyMhz);
  const restrictions = [
    [InChannel.disabled, "disabled"],
    [InChannel.radar, "radar"],
    [InChannel.noIr, "no-IR"],
  ] as const;
  const [notBelow, notAbove] = [fields.has(InChannel.no40Below), fields.has(InChannel.no40Above)];
  const barred: Record<number, boolean> = {
    20: fields.has(InChannel.no20),
    40: notBelow && notAbove,
    80: fields.has(InChannel.no80),
    160: fields.has(InChannel.no160),
  };
  return number === undefined
    ? undefined
    : {
        number,
        frequencyMhz,
        restriction: restrictions.find(([flag]) => fields.has(flag))?.[1],
        maxPowerDbm: hundredths(fields.get(InChannel.power)),
        widthsMhz: [20, 40, 80, 160].filter((width) => !barred[width]),
        ...(notBelow !== notAbove && { barredSide: notBelow ? "below" : "above" }),
      };
}

function addToBand(band: Band, fields: Attributes): void {
  const [ht, vht] = [u16(fields.get(InBand.ht)), readU32(fields.get(InBand.vht))];
  band.hasHt ||= ht !== undefined;
  if (((ht ?? 0) & (HT_40_MHZ | HT_40_MHZ_INTOLERANT)) === HT_40_MHZ) band.widthsMhz.push(40);
  if (vht !== undefined && band.name === "5 GHz")
    band.widthsMhz.push(80, ...(vht & VHT_160_MHZ ? [160] : []));
  for (const entry of readAttributes(fields.get(InBand.channels)).values()) {
    const channel = readChannel(readAttributes(entry), band);
    if (channel !== undefined) band.channels.push(channel);
  }
}

/** A split dump tells of each radio in many replies, and of each band in several. */
export function readRadios(replies: readonly Attributes[]): Radio[] {
  const radios = new Map<number, Radio>();
  for (const reply of replies) {
    const index = readU32(reply.get(Attribute.radio));
    if (index === undefined) continue;
    const radio: Radio = radios.get(index) ?? {
      name: "",
      index,
      mac: undefined,
      modes: [],
      bands: [],
      canAnnounceSwitch: false,
      hasFlowQueues: false,
    };
    radios.set(index, radio);
    radio.name = readText(reply.get(Attribute.radioName)) ?? radio.name;
    radio.mac ??= mac(reply.get(Attribute.mac));
    const modes = [...readAttributes(reply.get(Attribute.modes)).keys()].map(modeOf);
    radio.modes.push(...modes.filter((mode) => mode !== "other"));
    radio.canAnnounceSwitch ||= [...readAttributes(reply.get(Attribute.commands)).values()].some(
      (code) => readU32(code) === Command.switchChannel,
    );
    radio.hasFlowQueues ||= hasBit(reply.get(Attribute.extendedFeatures), FEATURE_TXQS);
    for (const [code, fields] of readAttributes(reply.get(Attribute.bands))) {
      const name = BAND_NAMES[code] ?? "other";
      const band = radio.bands.find((each) => each.name === name) ?? {
        name,
        widthsMhz: [20],
        hasHt: false,
        channels: [],
      };
      if (!radio.bands.includes(band)) radio.bands.push(band);
      addToBand(band, readAttributes(fields));
    }
  }
  return [...radios.values()].sort((a, b) => a.index - b.index);
}

export function readRadioInterface(reply: Attributes): RadioInterface | undefined {
  const [index, radio] = [Attribute.index, Attribute.radio].map((type) => readU32(reply.get(type)));
  const name = readText(reply.get(Attribute.name));
  if (index === undefined || radio === undefined || name === undefined) return undefined;
  const mode = modeOf(readU32(reply.get(Attribute.mode)));
  const channel = channelAt(readU32(reply.get(Attribute.frequency)) ?? 0);
  const widthCode = readU32(reply.get(Attribute.width));
  const widthMhz = Number(
    Object.keys(WIDTH_CODES).find((width) => WIDTH_CODES[Number(width)] === widthCode) ?? 20,
  );
  // Some drivers name a channel whether or not they are in a network.
  const isJoined = channel !== undefined && (mode === "mesh" || reply.has(Attribute.ssid));
  return {
    name,
    index,
    radio,
    mode,
    tuning: isJoined ? { channel, widthMhz } : undefined,
    powerDbm: hundredths(reply.get(Attribute.power)),
  };
}

export function readStation(reply: Attributes): Station | undefined {
  const address = mac(reply.get(Attribute.mac));
  if (address === undefined) return undefined;
  const fields = readAttributes(reply.get(Attribute.station));
  const rate = readAttributes(fields.get(InStation.bitrate));
  const tenths = readU32(rate.get(InRate.long)) ?? u16(rate.get(InRate.short));
  const expectedKbit = readU32(fields.get(InStation.expected));
  return {
    mac: address,
    inactiveMs: readU32(fields.get(InStation.inactive)),
    // Drivers write 0 for what they do not know.
    signalDbm:
      signed8(fields.get(InStation.meanSignal)) ||
      signed8(fields.get(InStation.signal)) ||
      undefined,
    bitrateMbit: tenths ? tenths / 10 : undefined,
    expectedMbit: expectedKbit ? expectedKbit / 1000 : undefined,
    sentPackets: readU32(fields.get(InStation.sent)),
    retries: readU32(fields.get(InStation.retries)),
  };
}

export function readSurvey(reply: Attributes): ChannelSurvey | undefined {
  const fields = readAttributes(reply.get(Attribute.survey));
  const channel = channelAt(readU32(fields.get(InSurvey.frequency)) ?? 0);
  const [noiseDbm, listenedMs] = [
    signed8(fields.get(InSurvey.noise)) || undefined,
    u64(fields.get(InSurvey.listened)),
  ];
  if (channel === undefined || (noiseDbm === undefined && !listenedMs)) return undefined;
  const sendingMs = u64(fields.get(InSurvey.sending));
  const receivingMs = u64(fields.get(InSurvey.receivingOwn)) ?? u64(fields.get(InSurvey.receiving));
  const ownMs =
    sendingMs === undefined || receivingMs === undefined ? undefined : sendingMs + receivingMs;
  return { channel, noiseDbm, listenedMs, busyMs: u64(fields.get(InSurvey.busy)), ownMs };
}

/** The mesh ID, or else the SSID. */
function networkName(elements: Buffer = Buffer.of()): string {
  let name = "";
  for (let offset = 0; offset + 2 <= elements.length; offset += 2 + (elements[offset + 1] ?? 0)) {
    const value = elements.subarray(
      offset + 2,
      offset + 2 + Math.min(elements[offset + 1] ?? 0, 32),
    );
    if (elements[offset] === Element.meshId) return value.toString();
    if (elements[offset] === Element.ssid) name ||= value.toString();
  }
  return name;
}

export function readNetwork(reply: Attributes, channel: number): Network | undefined {
  const fields = readAttributes(reply.get(Attribute.network));
  const bssid = mac(fields.get(InNetwork.bssid));
  const isCurrent = (readU32(fields.get(InNetwork.ageMs)) ?? 0) < OLDEST_SIGHTING_MS;
  if (
    bssid === undefined ||
    !isCurrent ||
    channelAt(readU32(fields.get(InNetwork.frequency)) ?? 0) !== channel
  )
    return undefined;
  return {
    bssid,
    name: networkName(fields.get(InNetwork.elements)),
    signalDbm: hundredths(fields.get(InNetwork.signal)),
  };
}

const Backlog = { byPriority: 31, queue: 6, packets: 2 };

/** The frames that wait for one station. */
export function readBacklog(reply: Attributes): number {
  const priorities = readAttributes(
    readAttributes(reply.get(Attribute.station)).get(Backlog.byPriority),
  );
  const waiting = (figures: Buffer): number =>
    readU32(readAttributes(readAttributes(figures).get(Backlog.queue)).get(Backlog.packets)) ?? 0;
  return [...priorities.values()].reduce((sum, figures) => sum + waiting(figures), 0);
}
