import { POLICIES } from "../../daemon/model/association/cells.ts";
import type { Setting } from "../../daemon/plugin/contract.ts";

export const MAX_POINTS = 8;

export interface Settings {
  interfaces: string[];
  hostapd: string;
  policy: string;
  steer: boolean;
  min_gain_percent: number;
  min_signal_dbm: number;
  hold_s: number;
  hops: number;
  backhaul_mbit: number | undefined;
}

export const SETTINGS: Record<keyof Settings, Setting> = {
  interfaces: {
    type: "list",
    example: "ap0",
    parse: (name) => (/^\w[\w.-]{0,14}$/.test(name) ? name : undefined),
    default: [],
    help: "The access points that hostapd runs here.",
  },
  hostapd: {
    type: "string",
    pattern: /^\/.{0,90}$/,
    expected: "an absolute path",
    default: "/var/run/hostapd",
    help: "The folder of its control sockets, its `ctrl_interface`.",
  },
  policy: {
    type: "string",
    pattern: new RegExp(`^(${POLICIES.join("|")})$`),
    expected: `one of ${POLICIES.map((name) => `"${name}"`).join(", ")}`,
    default: "fulfilment",
    help: "What is to be [fair](clients.md#policies). Give all routers the same.",
  },
  steer: {
    type: "boolean",
    default: true,
    help: "If false, it only advises, and sends nothing to any client.",
  },
  min_gain_percent: {
    type: "number",
    min: 1,
    max: 10_000,
    default: 20,
    help: "What moving clients must be predicted to gain.",
  },
  min_signal_dbm: {
    type: "number",
    min: -100,
    max: -20,
    default: -80,
    help: "No client is sent to an access point that hears it more faintly.",
  },
  hold_s: {
    type: "number",
    min: 0,
    max: 86_400,
    default: 120,
    help: "A client is left alone for so long after it has connected.",
  },
  hops: {
    type: "number",
    min: 1,
    max: 10,
    default: 3,
    help: "Routers within so many hops are taken to be in reach of the same clients.",
  },
  backhaul_mbit: {
    type: "number",
    min: 0.1,
    max: 100_000,
    help: "What this router's clients can get together; by default, what the model gives it from its gateway.",
  },
};
