/** One of this router's access points: its clients, and who else it has heard. */
import {
  type ControlLine,
  causeOf,
  isFull,
  type PluginContext,
  rounded,
  type Station,
} from "../../daemon/plugin/contract.ts";
import {
  asSignal,
  type Bss,
  type Listed,
  type Probe,
  readBss,
  readListed,
  readProbes,
} from "./hostapd.ts";
import { EFFICIENCY, mbitAtSignal } from "./rates.ts";
import type { Settings } from "./settings.ts";

const MAX_CLIENTS = 128;
const MAX_SIGHTINGS = 2000;
export const REMEMBERED_MS = 300_000;

/** The driver's rate means little unless it has sent so many packets since the last look. */
const LEAST_PACKETS = 20;
const SMOOTHING = 0.3;

/** Figures stay as they are until they have moved by this much. */
const NOTABLE = { db: 3, factor: 1.2 };
const UNKNOWN_SIGNAL_DBM = -70;

export interface Client {
  mac: string;
  tag: string;
  /** Of its access point. */
  bssid: string;
  canMove: boolean;
  connectedS: number;
  signalDbm: number;
  mbit: number;
  /** Its measured rate, over what its signal suggests. */
  prowess: number;
  sentPackets: number | undefined;
}

export class AccessPoint {
  readonly name: string;
  bss: Bss | undefined;
  problem: string | undefined;
  /** By address, for as long as hostapd lists them. */
  clients = new Map<string, Client>();
  /** By tag, the oldest first. */
  readonly sightings = new Map<string, { signalDbm: number; atMs: number }>();
  readonly #context: PluginContext<Settings>;
  #line: ControlLine | undefined;

  constructor(context: PluginContext<Settings>, name: string) {
    this.#context = context;
    this.name = name;
  }

  async look(): Promise<void> {
    try {
      this.problem = await this.#read();
    } catch (error) {
      this.#lose(error);
    }
    for (const [tag, { atMs }] of this.sightings)
      if (this.#context.nowMs() - atMs > REMEMBERED_MS) this.sightings.delete(tag);
  }

  /** Gives the cause if hostapd has not sent it. */
  async tell(command: string): Promise<string | undefined> {
    const reply = await this.#line?.ask(command).catch((error: unknown) => this.#lose(error));
    if (/^(OK|\d+)$/.test(reply ?? "")) return undefined;
    return reply?.startsWith("UNKNOWN") ? "hostapd lacks 802.11v" : "hostapd could not ask it";
  }

  /** Each link of a Wi-Fi 7 access point has a socket of its own, on one interface. */
  get #interface(): string {
    return this.name.replace(/_link\d+$/, "");
  }

  get #path(): string {
    return `${this.#context.settings.hostapd}/${this.name}`;
  }

  #tagOf(mac: string): string {
    return this.#context.system.hmac(this.bss?.ssid ?? "", mac).slice(0, 12);
  }

  #sight({ mac, ageS, signalDbm: heardDbm }: Probe): void {
    const tag = this.#tagOf(mac);
    const { signalDbm = heardDbm } = this.sightings.get(tag) ?? {};
    this.sightings.delete(tag);
    const [oldest = ""] = this.sightings.keys();
    if (this.sightings.size >= MAX_SIGHTINGS) this.sightings.delete(oldest);
    this.sightings.set(tag, {
      signalDbm: steadySignal(heardDbm, signalDbm),
      atMs: this.#context.nowMs() - 1000 * ageS,
    });
  }

  #lose(error: unknown): undefined {
    this.#line?.close();
    [this.#line, this.bss, this.clients] = [undefined, undefined, new Map()];
    this.problem = `cannot ask hostapd on ${this.#path} (${causeOf(error)}); start it, with ctrl_interface set`;
  }

  /** Gives what is amiss. */
  async #read(): Promise<string | undefined> {
    this.#line ??= await this.#context.system.openControl(this.#path);
    const { ask } = this.#line;
    this.bss = readBss(await ask("STATUS"), this.#interface);
    if (this.bss === undefined) {
      this.clients = new Map();
      return `hostapd has not enabled ${this.name}`;
    }
    for (const probe of readProbes(await ask("TRACK_STA_LIST")).reverse()) this.#sight(probe);
    const stations = await this.#context.system.stations(this.#interface).catch(() => []);
    const clients = new Map<string, Client>();
    let reply = await ask("STA-FIRST");
    for (let count = 0, listed = readListed(reply); listed; count++) {
      if (isFull(this.#context.log, "clients of an access point", count, MAX_CLIENTS)) break;
      const { mac, isAuthorised } = listed;
      if (isAuthorised)
        clients.set(
          mac,
          this.#clientOf(
            listed,
            stations.find((each) => each.mac === mac),
          ),
        );
      reply = await ask(`STA-NEXT ${mac}`);
      listed = readListed(reply);
    }
    // The list breaks off where a client has just left.
    if (reply !== "FAIL") this.clients = clients;
    return reply.startsWith("UNKNOWN")
      ? "this build of hostapd cannot list its clients; install the full one"
      : undefined;
  }

  #clientOf(
    { mac, canMove, connectedS, signalDbm: listedDbm }: Listed,
    station: Station | undefined,
  ): Client {
    const known = this.clients.get(mac);
    const heardDbm = asSignal(station?.signalDbm) ?? listedDbm ?? UNKNOWN_SIGNAL_DBM;
    const signalDbm = steadySignal(heardDbm, known?.signalDbm ?? heardDbm);
    const { bitrateMbit, sentPackets } = station ?? {};
    let prowess = known?.prowess ?? 1;
    if (bitrateMbit && (sentPackets ?? 0) - (known?.sentPackets ?? 0) >= LEAST_PACKETS)
      prowess += SMOOTHING * ((EFFICIENCY * bitrateMbit) / mbitAtSignal(signalDbm) - prowess);
    const fresh = prowess * mbitAtSignal(signalDbm);
    const holds =
      known?.signalDbm === signalDbm &&
      Math.max(fresh / known.mbit, known.mbit / fresh) < NOTABLE.factor;
    const mbit = holds ? known.mbit : rounded(fresh);
    return {
      mac,
      bssid: this.bss?.bssid ?? "",
      tag: known?.tag ?? this.#tagOf(mac),
      canMove,
      connectedS,
      signalDbm,
      mbit,
      prowess,
      sentPackets,
    };
  }
}

function steadySignal(nowDbm: number, beforeDbm: number): number {
  return Math.abs(nowDbm - beforeDbm) < NOTABLE.db ? beforeDbm : Math.round(nowDbm);
}
