/** Flags that several commands share. */
import { PLANNER_NAMES } from "../model/planners/names.ts";

export const text = (describe: string) =>
  ({ type: "string", requiresArg: true, describe }) as const;
export const flag = (describe: string) => ({ type: "boolean", default: false, describe }) as const;

export const CONFIG = {
  type: "string",
  alias: "c",
  requiresArg: true,
  default: process.env.BRAID_CONFIG || "/etc/braid/braid.toml",
  describe: "The configuration file; BRAID_CONFIG sets the default",
} as const;

export const SOCKET = {
  type: "string",
  requiresArg: true,
  default: process.env.BRAID_SOCKET || "/run/braid/braid.sock",
  describe: "The control socket; BRAID_SOCKET sets the default",
} as const;

export const STATE_DIR = {
  type: "string",
  requiresArg: true,
  default: process.env.BRAID_STATE_DIR || "/var/lib/braid",
  describe: "Where state survives a reboot; BRAID_STATE_DIR sets the default",
} as const;

export const JSON_OUTPUT = { type: "boolean", default: false, describe: "Print JSON" } as const;

export const SCENARIO = {
  type: "string",
  demandOption: true,
  describe: "A scenario or NetJSON file, or chain:N, grid:WxH or random:N",
} as const;

export const SCENARIO_OPTIONS = {
  radios: { type: "number", requiresArg: true, describe: "Give every node this many radios" },
  gateway: { type: "string", requiresArg: true, describe: "Make these nodes gateways (A,B)" },
  seed: { type: "number", requiresArg: true, describe: "Seed of all random choices" },
  strategy: { type: "string", requiresArg: true, describe: "Have this plugin choose the channels" },
  loss: {
    type: "boolean",
    describe: "Lose packets on poor links; --no-loss keeps only their cost",
  },
} as const;

export const CHANNEL_OPTIONS = {
  interface: {
    type: "string",
    requiresArg: true,
    describe: "Move this radio, and all in its cell",
  },
  neighbour: {
    type: "string",
    alias: "neighbor",
    requiresArg: true,
    describe: "Move only the link to this neighbour",
  },
  from: {
    type: "number",
    requiresArg: true,
    describe: "Move all radios of the mesh that are on this channel",
  },
  width: { type: "number", requiresArg: true, describe: "In MHz; by default as it is" },
  "dry-run": { type: "boolean", default: false, describe: "Ask all concerned, and change nothing" },
  force: { type: "boolean", default: false, describe: "Do not wait for the time between changes" },
  group: { type: "string", requiresArg: true, describe: "Use what this group has booked" },
  socket: SOCKET,
  json: JSON_OUTPUT,
} as const;

export const CAPACITY_OPTIONS = {
  "add-radio": text("What if these nodes had another radio (A,B, or all)"),
  "add-gateway": text("What if these nodes were gateways too (A,B)"),
  channel: { type: "number", requiresArg: true, describe: "What if radios moved to this channel" },
  from: {
    type: "number",
    requiresArg: true,
    describe: "With --channel: those that are on this one",
  },
  on: text("With --channel: only on these nodes (A,B)"),
  interference: {
    choices: ["hops", "distance", "sinr"],
    requiresArg: true,
    describe: "What makes links disturb each other",
  },
  "whole-domains": {
    type: "boolean",
    default: false,
    describe: "Count all of each collision domain, as the papers do",
  },
  radios: SCENARIO_OPTIONS.radios,
  gateway: SCENARIO_OPTIONS.gateway,
  seed: SCENARIO_OPTIONS.seed,
  socket: SOCKET,
  json: JSON_OUTPUT,
} as const;

export const FORMAT = {
  choices: ["toml", "uci"],
  requiresArg: true,
  describe: "The form of the configuration",
} as const;

export function ledgerPath(socket: string): string {
  return `${socket}.ledger`;
}

export const PLAN_OPTIONS = {
  algorithm: {
    type: "string",
    requiresArg: true,
    describe: `One of ${PLANNER_NAMES.join(", ")}; by default auto`,
  },
  compare: { type: "boolean", default: false, describe: "Rank all planners" },
  svg: { type: "string", describe: "Draw the map into this file; without one, to standard output" },
  channels: {
    type: "string",
    requiresArg: true,
    describe: "The channels that a file's radios may use (36,40,44)",
  },
  budget: {
    type: "number",
    requiresArg: true,
    describe: "mvcra: move no more radios; by default 10",
  },
  rates: {
    type: "string",
    requiresArg: true,
    describe: "fcpra, mvcra: max_flow, disjoint or fewest_hops",
  },
  paths: {
    type: "number",
    requiresArg: true,
    describe: "mip: paths for each demand, 0 for any; by default 2",
  },
  directional: { type: "boolean", default: false, describe: "mip: each radio serves one link" },
  "time-limit": { type: "number", requiresArg: true, describe: "mip: seconds; by default 60" },
  radios: SCENARIO_OPTIONS.radios,
  gateway: SCENARIO_OPTIONS.gateway,
  seed: SCENARIO_OPTIONS.seed,
  socket: SOCKET,
  json: JSON_OUTPUT,
} as const;
