/** report.proto, as plain values. It travels in at most 1,024 bytes. */

import { WIDTHS_MHZ } from "../host/radios.ts";
import { MAX_CHANNEL } from "../model/channels.ts";
import { type Demand, GATEWAY, type Occupancy, type Radio, ROLES } from "../model/mesh.ts";
import { type Address, addressBytes } from "../net/address.ts";
import { addressOf, decoding, MAX_PAYLOAD_BYTES, whole } from "../wire/payload.ts";
import { report } from "./generated/report.js";

/** No plugin's topic can look like this. */
export const AIR_TOPIC = "*air";

/** As an end of a demand: the node that reports it. */
export const SELF = "self";

const STEPS_IN_OCTAVE = 8;
const STEP_OF_ONE_MBIT = 40;

export interface Heard {
  neighbour: Address;
  mbit: number;
  bitrateMbit: number | undefined;
  signalDbm: number | undefined;
}

export interface Report {
  radios: (Radio & { links: Heard[] })[];
  demands: (Demand & { isDeclared: boolean })[];
  isGateway: boolean;
  uplinkMbit: number | undefined;
  strategy: string | undefined;
  position: { latitude: number; longitude: number } | undefined;
  alias: Address | undefined;
  foreign: Map<number, Occupancy>;
}

function byteOf(value: number): number {
  return Math.min(Math.max(Math.round(value), 1), 255);
}

function stepOf(mbit: number | undefined): number {
  return mbit ? byteOf(STEP_OF_ONE_MBIT + STEPS_IN_OCTAVE * Math.log2(mbit)) : 0;
}

function mbitOf(step: number | undefined): number | undefined {
  return step ? 2 ** ((step - STEP_OF_ONE_MBIT) / STEPS_IN_OCTAVE) : undefined;
}

function inRuns(bytes: Uint8Array, length: number): number[][] {
  return Array.from({ length: Math.floor(bytes.length / length) }, (_, run) => [
    ...bytes.subarray(run * length, (run + 1) * length),
  ]);
}

function encoded({ radios, demands, position, alias, foreign, ...rest }: Report): Uint8Array {
  const named = [
    ...radios.flatMap(({ links }) => links.map(({ neighbour }) => neighbour)),
    ...demands.flatMap(({ from, to }) => [from, to]),
  ];
  const ends = [...new Set([GATEWAY, SELF, ...named])];
  const nodes = ends.slice(2);
  return report.Report.encode({
    nodes: nodes.map(addressBytes),
    radios: radios.map(({ name, channel, widthMhz, role, configured, choices, isHeld, links }) => ({
      name,
      channel: channel ?? null,
      widthMhz: widthMhz === 20 ? null : widthMhz,
      role: ROLES.indexOf(role),
      configured: configured ?? null,
      choices: Uint8Array.from(choices),
      isHeld,
      links: Uint8Array.from(
        links.flatMap(({ neighbour, mbit, bitrateMbit, signalDbm }) => [
          nodes.indexOf(neighbour),
          stepOf(mbit),
          stepOf(bitrateMbit),
          signalDbm === undefined ? 0 : byteOf(-signalDbm),
        ]),
      ),
    })),
    demands: demands.map(({ from, to, mbit, isDeclared }) => ({
      from: ends.indexOf(from),
      to: ends.indexOf(to),
      kbit: Math.round(1000 * mbit),
      isDeclared,
    })),
    isGateway: rest.isGateway,
    uplinkKbit: Math.round(1000 * (rest.uplinkMbit ?? 0)),
    strategy: rest.strategy ?? null,
    position: position
      ? {
          latitude: Math.round(1e6 * position.latitude),
          longitude: Math.round(1e6 * position.longitude),
        }
      : null,
    alias: alias ? addressBytes(alias) : null,
    foreign: Uint8Array.from(
      [...foreign].flatMap(([channel, { share, networks }]) => [
        channel,
        Math.round(100 * share),
        Math.min(networks, 255),
      ]),
    ),
  }).finish();
}

/** What does not fit goes: the last demands, and then the slowest links. Without those, no radio can be moved by it. */
export function encodeReport(own: Report, roomBytes = MAX_PAYLOAD_BYTES): Uint8Array {
  const payload = encoded(own);
  const isEmpty = own.radios.length + own.demands.length === 0;
  if (payload.length <= Math.min(roomBytes, MAX_PAYLOAD_BYTES) || isEmpty) return payload;
  const fewer = <Item>(items: readonly Item[]): Item[] =>
    items.slice(0, Math.floor(0.8 * items.length));
  if (own.demands.length > 0)
    return encodeReport({ ...own, demands: fewer(own.demands) }, roomBytes);
  const radios = own.radios.map((radio) => ({
    ...radio,
    choices: [],
    links: fewer(radio.links.toSorted((a, b) => b.mbit - a.mbit)),
  }));
  const isBare = own.radios.every(({ links }) => links.length === 0);
  return encodeReport({ ...own, radios: isBare ? fewer(radios) : radios }, roomBytes);
}

function radioOf(
  fields: report.Radio.$Properties,
  nodes: readonly Address[],
): Report["radios"][number] {
  const { name, widthMhz, role, configured, choices, isHeld, links } = whole(fields);
  const channel = fields.channel ?? undefined;
  if ((channel ?? 0) > MAX_CHANNEL) throw new Error("no such channel");
  return {
    name,
    channel,
    widthMhz: WIDTHS_MHZ.find((each) => each === widthMhz) ?? 20,
    role: ROLES[role] ?? "data",
    configured: configured || undefined,
    choices: [...choices].filter((each) => each > 0),
    isHeld,
    links: inRuns(Uint8Array.from(links), 4).flatMap(([place = 0, rate, bitrate, signal]) => {
      const neighbour = nodes[place];
      return neighbour === undefined
        ? []
        : {
            neighbour,
            mbit: mbitOf(rate) ?? 0,
            bitrateMbit: mbitOf(bitrate),
            signalDbm: signal ? -signal : undefined,
          };
    }),
  };
}

const MAX_RADIOS = 64;
const MAX_NAME_LENGTH = 15;
const decoded = new WeakMap<Uint8Array, Report | undefined>();

export function decodeReport(payload: Uint8Array): Report | undefined {
  const read = (): Report => {
    const fields = report.Report.decode(payload);
    const { radios, demands, isGateway, uplinkKbit, strategy, alias, foreign } = whole(fields);
    if (
      radios.length > MAX_RADIOS ||
      radios.some(({ name }) => (name?.length ?? 0) > MAX_NAME_LENGTH)
    )
      throw new RangeError("its radios are too many, or a name too long");
    const nodes = fields.nodes.map(addressOf);
    const ends = [GATEWAY, SELF, ...nodes];
    const place = fields.position && whole(fields.position);
    return {
      radios: radios.map((radio) => radioOf(radio, nodes)),
      demands: demands.map(whole).flatMap(({ from, to, kbit, isDeclared }) => {
        const [source, sink] = [ends[from], ends[to]];
        return source && sink && kbit > 0
          ? { from: source, to: sink, mbit: kbit / 1000, isDeclared }
          : [];
      }),
      isGateway,
      uplinkMbit: uplinkKbit / 1000 || undefined,
      strategy: strategy || undefined,
      position: place
        ? { latitude: place.latitude / 1e6, longitude: place.longitude / 1e6 }
        : undefined,
      alias: alias.length > 0 ? addressOf(alias) : undefined,
      foreign: new Map(
        inRuns(Uint8Array.from(foreign), 3).map(([channel = 0, percent = 0, networks = 0]) => [
          channel,
          { share: Math.min(percent / 100, 1), networks },
        ]),
      ),
    };
  };
  if (!decoded.has(payload)) decoded.set(payload, decoding(payload, read));
  return decoded.get(payload);
}
