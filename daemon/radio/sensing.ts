/** Reads the drivers' figures into the links' meters, and listens to other channels now and then. */
import type { Host } from "../host/host.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import type { ChannelSurvey, Fitting, Network, Station } from "../host/radios.ts";
import type { LinkMeter } from "../measure/meter.ts";
import type { PlainLink } from "../measure/plain-links.ts";
import { usableChannels } from "../model/channels.ts";
import { Alarm, jittered } from "../timing/alarm.ts";

const READ_EVERY_MS = 5000;
const BUSY_READ_EVERY_MS = 1000;

/** A scan deafens the radio for about 0.1 s, so it waits for this long a pause in the traffic. */
const QUIET_MS = 2000;
const MAX_NETWORKS = 32;
const LEAST_PACKETS = 20;

export interface ChannelReport {
  noiseDbm: number | undefined;
  /** Of the time, by anyone; and by others than this radio and its cell. */
  busyShare: number | undefined;
  foreignShare: number | undefined;
  /** Strongest first; undefined until the channel has been scanned. */
  networks: Network[] | undefined;
  atMs: number;
  counters: ChannelSurvey | undefined;
}

export interface Hearing {
  stations: Station[];
  channels: Map<number, ChannelReport>;
  /** What the driver refused, by the figure's name. */
  refusals: Map<string, string>;
  scannedChannel: number;
  scanDueMs: number;
  /** The channels that a scheduled survey has yet to scan. */
  sweep: number[];
}

type Sensed = LinkMeter | PlainLink;

export interface SensingParts {
  host: Host;
  scanIntervalMs: number;
  surveySchedule: string | undefined;
  fittings(): Fitting[];
  meters(): Sensed[];
  trainHurried(): void;
  mayScan(name: string): boolean;
}

/** ath10k starts its counters anew at each visit, and two visits differ by less than this. */
const SHORTEST_VISIT_MS = 30;

/** The counters since the last reading; or as they are, if they have been reset or stand still. */
function sharesOf(
  now: ChannelSurvey,
  before: ChannelSurvey | undefined,
  isTuned: boolean,
): Pick<ChannelReport, "busyShare" | "foreignShare"> {
  const grownMs = (now.listenedMs ?? 0) - (before?.listenedMs ?? 0);
  const start = grownMs > (isTuned ? 0 : SHORTEST_VISIT_MS) ? before : undefined;
  const listenedMs = (now.listenedMs ?? 0) - (start?.listenedMs ?? 0);
  const share = (key: "busyMs" | "ownMs"): number | undefined => {
    const total = now[key];
    if (total === undefined || listenedMs <= 0) return undefined;
    return Math.min(Math.max((total - (start?.[key] ?? 0)) / listenedMs, 0), 1);
  };
  // ath9k counts all that it can decode as received, and ath10k nothing; but on a visit, nothing is our own.
  const [busyShare, ownShare] = [share("busyMs"), isTuned ? share("ownMs") : 0];
  const isKnown = busyShare !== undefined && ownShare !== undefined;
  return { busyShare, foreignShare: isKnown ? Math.max(busyShare - ownShare, 0) : undefined };
}

function retryShare(now: Station, before: Station | undefined): number | undefined {
  if (now.retries === undefined || before?.retries === undefined) return undefined;
  const packets = (now.sentPackets ?? 0) - (before.sentPackets ?? 0);
  const retries = now.retries - before.retries;
  return packets >= LEAST_PACKETS && retries >= 0 ? retries / (packets + retries) : undefined;
}

function scannable({ radio, device: { tuning } }: Fitting): number[] {
  return tuning ? usableChannels(radio, { ...tuning, widthMhz: 20 }) : [];
}

export class Sensing {
  /** By interface. */
  readonly hearings = new Map<string, Hearing>();
  readonly #parts: SensingParts;
  readonly #alarm: Alarm;
  readonly #warnings: WarnOnce;
  /** When each link's station was last asked for. */
  readonly #askedAtMs = new WeakMap<Sensed, number>();
  #wasScheduled = false;

  constructor(parts: SensingParts) {
    this.#parts = parts;
    this.#warnings = new WarnOnce(parts.host);
    this.#alarm = new Alarm(parts.host.clock, () => void this.#round());
    this.#alarm.set(READ_EVERY_MS / 2);
  }

  stop(): void {
    this.#alarm.stop();
  }

  /** Reads the stations of radios that have a new link, and each second of those that carry data. */
  refresh(): void {
    const nowMs = this.#parts.host.clock.nowMs();
    const due = this.#parts.meters().filter((meter) => {
      const askedAtMs = this.#askedAtMs.get(meter);
      if (askedAtMs === undefined) return true;
      return meter.lastDataMs > askedAtMs && nowMs - askedAtMs >= BUSY_READ_EVERY_MS;
    });
    if (due.length === 0) return;
    for (const meter of due) this.#askedAtMs.set(meter, nowMs);
    for (const fitting of this.#tunedFittings()) {
      if (due.some(({ target }) => target.interfaceIndex === fitting.device.index))
        void this.#readStations(fitting);
    }
  }

  #tunedFittings(): Fitting[] {
    return this.#parts.fittings().filter(({ device }) => device.tuning !== undefined);
  }

  #metersOf({ device }: Fitting): Sensed[] {
    return this.#parts.meters().filter(({ target }) => target.interfaceIndex === device.index);
  }

  async #round(): Promise<void> {
    const fittings = this.#tunedFittings();
    for (const name of this.hearings.keys())
      if (!fittings.some(({ device }) => device.name === name)) this.hearings.delete(name);
    const { host, surveySchedule } = this.#parts;
    const isScheduled = surveySchedule !== undefined && host.calendar.isNow(surveySchedule);
    for (const fitting of fittings) await this.#read(fitting, isScheduled && !this.#wasScheduled);
    this.#wasScheduled = isScheduled && fittings.length > 0;
    this.#alarm.set(Math.min(READ_EVERY_MS, this.#parts.scanIntervalMs || READ_EVERY_MS));
  }

  #hearingOf({ device: { name } }: Fitting): Hearing {
    const { host, scanIntervalMs } = this.#parts;
    const hearing: Hearing = this.hearings.get(name) ?? {
      stations: [],
      channels: new Map(),
      refusals: new Map(),
      scannedChannel: 0,
      sweep: [],
      scanDueMs: host.clock.nowMs() + jittered(scanIntervalMs, host.random),
    };
    this.hearings.set(name, hearing);
    return hearing;
  }

  async #read(fitting: Fitting, startsSweep: boolean): Promise<void> {
    const { host } = this.#parts;
    const { name, tuning } = fitting.device;
    const hearing = this.#hearingOf(fitting);
    const meters = this.#metersOf(fitting);
    const isQuiet = meters.every(({ lastDataMs }) => host.clock.nowMs() - lastDataMs > QUIET_MS);
    if (startsSweep) hearing.sweep = scannable(fitting);
    const due = this.#parts.mayScan(name)
      ? (hearing.sweep.shift() ?? (isQuiet ? this.#dueChannel(fitting, hearing) : undefined))
      : undefined;
    if (due !== undefined) await this.#scan(fitting, hearing, due);

    for (const survey of (await this.#ask(name, hearing, "survey", () =>
      host.radios.survey(fitting),
    )) ?? []) {
      const known = hearing.channels.get(survey.channel);
      if (
        known?.counters &&
        known.counters.listenedMs === survey.listenedMs &&
        survey.channel !== tuning?.channel
      )
        continue;
      hearing.channels.set(survey.channel, {
        ...sharesOf(survey, known?.counters, survey.channel === tuning?.channel),
        noiseDbm: survey.noiseDbm,
        networks: known?.networks,
        atMs: host.clock.nowMs(),
        counters: survey,
      });
    }
    await this.#readStations(fitting);
  }

  async #readStations(fitting: Fitting): Promise<void> {
    const { host } = this.#parts;
    const { name, tuning } = fitting.device;
    const hearing = this.#hearingOf(fitting);
    const meters = this.#metersOf(fitting);
    for (const meter of meters) this.#askedAtMs.set(meter, host.clock.nowMs());
    const before = hearing.stations;
    hearing.stations =
      (await this.#ask(name, hearing, "stations", () => host.radios.stations(fitting))) ?? [];
    const channel = hearing.channels.get(tuning?.channel ?? 0);
    for (const meter of meters) {
      const mac = meter.target.remoteMac;
      const [now, earlier] = [hearing.stations, before].map((list) =>
        list.find((each) => each.mac === mac),
      );
      // In 802.11s each node beacons under its own address, so a scan hears what a driver may not tell.
      const beacon = channel?.networks?.find(({ bssid }) => bssid === mac);
      const figures = {
        signalDbm: now?.signalDbm ?? beacon?.signalDbm,
        bitrateMbit: now?.bitrateMbit,
        expectedMbit: now?.expectedMbit,
        retryShare: now && retryShare(now, earlier),
        foreignShare: channel?.foreignShare,
      };
      if (meter.noteDriver(figures, host.clock.nowMs())) this.#parts.trainHurried();
    }
  }

  #dueChannel(fitting: Fitting, hearing: Hearing): number | undefined {
    const { host, scanIntervalMs } = this.#parts;
    if (scanIntervalMs === 0 || host.clock.nowMs() < hearing.scanDueMs) return undefined;
    hearing.scanDueMs = host.clock.nowMs() + jittered(scanIntervalMs, host.random);
    const channels = scannable(fitting);
    return channels.find((each) => each > hearing.scannedChannel) ?? channels[0];
  }

  /** One channel at a time: a full scan stalls traffic for seconds. */
  async #scan(fitting: Fitting, hearing: Hearing, channel: number): Promise<void> {
    const { host } = this.#parts;
    const { name } = fitting.device;
    hearing.scannedChannel = channel;
    const found = await this.#ask(name, hearing, "scans", () => host.radios.scan(fitting, channel));
    if (found === undefined) return;
    const networks = found
      .sort((a, b) => (b.signalDbm ?? -200) - (a.signalDbm ?? -200))
      .slice(0, MAX_NETWORKS);
    const unknown = {
      noiseDbm: undefined,
      busyShare: undefined,
      foreignShare: undefined,
      counters: undefined,
    };
    hearing.channels.set(channel, {
      ...(hearing.channels.get(channel) ?? unknown),
      networks,
      atMs: host.clock.nowMs(),
    });
  }

  async #ask<Answer>(
    name: string,
    hearing: Hearing,
    figure: string,
    read: () => Promise<Answer>,
  ): Promise<Answer | undefined> {
    try {
      const answer = await read();
      hearing.refusals.delete(figure);
      return answer;
    } catch (error) {
      const cause = causeOf(error);
      hearing.refusals.set(figure, cause);
      this.#warnings.warn(
        `${name} ${figure}`,
        { interface: name, cause },
        `the driver gives no ${figure}; going on without`,
      );
      return undefined;
    }
  }
}
