/** hostapd's control language. Its replies have at most 16 KiB. Pure. */

const MAC = "[0-9a-f]{2}(?::[0-9a-f]{2}){5}";
const BSS_TRANSITION = { byte: 2, mask: 0x08 };

export interface Bss {
  bssid: string;
  /** As hostapd escapes it. */
  ssid: string;
  frequencyMhz: number;
}

export interface Listed {
  mac: string;
  isAuthorised: boolean;
  /** It says that it takes 802.11v's requests to move. */
  canMove: boolean;
  signalDbm: number | undefined;
  connectedS: number;
}

export interface Probe {
  mac: string;
  ageS: number;
  signalDbm: number;
}

function fieldsOf(reply: string): Map<string, string> {
  return new Map(
    [...reply.matchAll(/^([^=\n]+)=(.*)$/gm)].map(([, key = "", value = ""]) => [key, value]),
  );
}

/** Drivers that do not know it give 0. */
export function asSignal(dbm: number | undefined): number | undefined {
  return dbm !== undefined && dbm < 0 && dbm > -128 ? dbm : undefined;
}

/** From STATUS, which lists all the networks of the radio. Undefined while it is not up. */
export function readBss(status: string, name: string): Bss | undefined {
  const fields = fieldsOf(status);
  const place = [...fields]
    .find(([key, value]) => key.startsWith("bss[") && value === name)?.[0]
    .slice(3);
  const [bssid = "", ssid] = [fields.get(`bssid${place}`), fields.get(`ssid${place}`)];
  const frequencyMhz = Number(fields.get("freq"));
  const isUp = fields.get("state") === "ENABLED" && frequencyMhz > 0 && frequencyMhz < 65_536;
  return isUp && new RegExp(`^${MAC}$`).test(bssid) && ssid !== undefined
    ? { bssid, ssid, frequencyMhz }
    : undefined;
}

/** From STA-FIRST or STA-NEXT. */
export function readListed(reply: string): Listed | undefined {
  const [mac] = new RegExp(`^${MAC}(?=\n)`).exec(reply) ?? [];
  if (mac === undefined) return undefined;
  const fields = fieldsOf(reply);
  const abilities = Buffer.from(fields.get("ext_capab") ?? "", "hex");
  return {
    mac,
    isAuthorised: fields.get("flags")?.includes("[AUTHORIZED]") ?? false,
    canMove: ((abilities[BSS_TRANSITION.byte] ?? 0) & BSS_TRANSITION.mask) !== 0,
    signalDbm: asSignal(Number(fields.get("signal"))),
    connectedS: Number(fields.get("connected_time")) >>> 0,
  };
}

/** From TRACK_STA_LIST: those who have probed, the latest first. */
export function readProbes(reply: string): Probe[] {
  return [...reply.matchAll(new RegExp(`^(${MAC}) (\\d{1,9}) (-\\d{1,3})$`, "gm"))].flatMap(
    ([, mac = "", age, dbm]) => {
      const signalDbm = asSignal(Number(dbm));
      return signalDbm ? { mac, ageS: Number(age), signalDbm } : [];
    },
  );
}

/** The global operating class of the 20 MHz channel, and its number (IEEE 802.11, table E-4). */
export function channelOf(frequencyMhz: number): [operatingClass: number, channel: number] {
  if (frequencyMhz === 2484) return [82, 14];
  if (frequencyMhz < 2484) return [81, Math.round((frequencyMhz - 2407) / 5)];
  if (frequencyMhz > 5950) return [131, Math.round((frequencyMhz - 5950) / 5)];
  const channel = Math.round((frequencyMhz - 5000) / 5);
  if (channel <= 64) return [channel <= 48 ? 115 : 118, channel];
  return [channel <= 144 ? 121 : 125, channel];
}

/** It has no deadline and no threat of disassociation, so a client that says no stays. */
export function transitionRequest(mac: string, { bssid, frequencyMhz }: Omit<Bss, "ssid">): string {
  const [reachable, highThroughput, mostPreferred] = ["0x3", 7, "0301ff"];
  const neighbour = [bssid, reachable, ...channelOf(frequencyMhz), highThroughput, mostPreferred];
  return `BSS_TM_REQ ${mac} pref=1 abridged=1 valid_int=255 neighbor=${neighbour.join()}`;
}

/** 802.11k's active beacon measurement: the client probes on that channel, where others then hear it. */
export function scanRequest(mac: string, frequencyMhz: number): string {
  const [atOnce, duration, active, anyNetwork] = [[0, 0], [50, 0], 1, Array(6).fill(0xff)];
  const request = [...channelOf(frequencyMhz), ...atOnce, ...duration, active, ...anyNetwork];
  return `REQ_BEACON ${mac} ${Buffer.from(request).toString("hex")}`;
}
