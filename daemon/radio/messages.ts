/** radio.proto, as plain values. Both messages travel in at most 1,024 bytes. */

import type { Mac } from "../host/packet-path.ts";
import type { Tuning } from "../host/radios.ts";
import { type Address, addressBytes, compareAddresses } from "../net/address.ts";
import { addressOf, decoding, MAX_PAYLOAD_BYTES, whole } from "../wire/payload.ts";
import { radio } from "./generated/radio.js";

/** No plugin's topic can look like these. */
export const RADIOS_TOPIC = "*radios";
export const CHANNELS_TOPIC = "*channels";

const MAX_TEXT = 300;

/** No message can hold a radio away from its channel for longer. */
const LONGEST_WAIT_MS = 120_000;

export interface MappedRadio {
  name: string;
  /** Undefined where braid does not run the radio. */
  tuning: Tuning | undefined;
  address: Address;
  neighbours: Address[];
  isControl: boolean;
  /** For a fixed radio. */
  switching?: Switching | undefined;
}

export interface Switching {
  fixedMac: Mac;
  switchableMac: Mac;
  channels: number[];
}

export interface NodeRadios {
  radios: MappedRadio[];
  overflows: boolean;
}

export interface OwnMove {
  radio: string;
  from: Tuning;
  to: Tuning;
  partners: Address[];
}

/** One node's part in a change. */
export interface Part {
  moves: OwnMove[];
  leaving: Address[];
  reliedOn: Address[];
  follows: { node: Address; channel: number }[];
}

export interface Terms {
  reason: string;
  byHand: boolean;
  isForced: boolean;
  isDryRun: boolean;
  /** Whose bookings it may use; empty for none. */
  group: string;
}

export const STAGES = ["refused", "agreed", "counting", "verified", "done"] as const;
export type Stage = (typeof STAGES)[number];

export interface Report {
  stage: Stage;
  refusal: string;
  canAnnounce: boolean;
  verifyMs: number;
  load: number;
}

export type Proposal = Part & Terms & { bindsMs: number };

export interface Commit {
  countdownMs: number;
  verifyMs: number;
  byAnnouncement: boolean;
}

export type StepContent =
  | ({ kind: "proposal" } & Proposal)
  | ({ kind: "commit" } & Commit)
  | ({ kind: "report" } & Report)
  | { kind: "outcome"; isKept: boolean };

export interface ChangeName {
  id: number;
  coordinator: Address;
}

export type Step = ChangeName & { to: Address } & StepContent;

export function reportOf(stage: Stage, more: Partial<Report> = {}): StepContent {
  return { kind: "report", stage, refusal: "", canAnnounce: false, verifyMs: 0, load: 0, ...more };
}

function macOf(bytes: Uint8Array | null | undefined): Mac {
  if (bytes?.length !== 6) throw new Error("not a MAC address");
  return Buffer.from(bytes)
    .toString("hex")
    .replace(/..(?!$)/g, "$&:");
}

function switchingFields({
  fixedMac,
  switchableMac,
  channels,
}: Switching): radio.Switching.$Properties {
  const bytes = (mac: Mac): Buffer => Buffer.from(mac.replaceAll(":", ""), "hex");
  return { fixedMac: bytes(fixedMac), switchableMac: bytes(switchableMac), channels };
}

function switchingOf({
  fixedMac,
  switchableMac,
  channels,
}: radio.Switching.$Properties): Switching {
  return {
    fixedMac: macOf(fixedMac),
    switchableMac: macOf(switchableMac),
    channels: channels ?? [],
  };
}

function tuningOf(fields: radio.Tuning.$Properties | null | undefined): Tuning {
  return { channel: fields?.channel ?? 0, widthMhz: fields?.widthMhz ?? 0 };
}

export function encodeRadios(radios: readonly MappedRadio[]): Uint8Array {
  const all = [...new Set(radios.flatMap(({ neighbours }) => neighbours))].sort(compareAddresses);
  const payload = radio.Radios.encode({
    neighbours: all.map(addressBytes),
    radios: radios.map((each) => ({
      ...each,
      tuning: each.tuning ?? null,
      switching: each.switching ? switchingFields(each.switching) : null,
      address: addressBytes(each.address),
      neighbours: each.neighbours.map((node) => all.indexOf(node)).sort((a, b) => a - b),
    })),
  }).finish();
  return payload.length <= MAX_PAYLOAD_BYTES
    ? payload
    : radio.Radios.encode({ overflows: true }).finish();
}

export function decodeRadios(payload: Uint8Array): NodeRadios | undefined {
  return decoding(payload, () => {
    const { radios, neighbours, overflows } = whole(radio.Radios.decode(payload));
    const mapped = radios.map(whole).map((each) => ({
      name: each.name,
      tuning: each.tuning ? tuningOf(each.tuning) : undefined,
      address: addressOf(each.address),
      neighbours: each.neighbours.map((place) => addressOf(neighbours[place])),
      isControl: each.isControl,
      switching: each.switching ? switchingOf(each.switching) : undefined,
    }));
    return { radios: mapped, overflows };
  });
}

function contentFields(step: StepContent): radio.Step.$Properties {
  switch (step.kind) {
    case "proposal": {
      const moves = step.moves.map((move) => ({
        ...move,
        partners: move.partners.map(addressBytes),
      }));
      const [leaving, reliedOn] = [step.leaving.map(addressBytes), step.reliedOn.map(addressBytes)];
      const follows = step.follows.map(({ node, channel }) => ({
        node: addressBytes(node),
        channel,
      }));
      return { proposal: { ...step, moves, leaving, reliedOn, follows } };
    }
    case "commit":
      return { commit: step };
    case "report":
      return {
        report: {
          ...step,
          refusal: step.refusal.slice(0, MAX_TEXT),
          stage: STAGES.indexOf(step.stage),
        },
      };
    case "outcome":
      return { outcome: step };
  }
}

export function encodeStep(step: Step): Uint8Array {
  const names = {
    id: step.id,
    coordinator: addressBytes(step.coordinator),
    to: addressBytes(step.to),
  };
  return radio.Step.encode({ ...names, ...contentFields(step) }).finish();
}

function contentOf(step: radio.Step.$Properties): StepContent | undefined {
  const bounded = (ms: number): number => Math.min(ms, LONGEST_WAIT_MS);
  if (step.proposal) {
    const {
      moves,
      leaving,
      reliedOn,
      follows,
      reason,
      byHand,
      isForced,
      isDryRun,
      group,
      bindsMs,
    } = whole(step.proposal);
    return {
      kind: "proposal",
      moves: moves.map(whole).map((move) => ({
        radio: move.radio,
        from: tuningOf(move.from),
        to: tuningOf(move.to),
        partners: move.partners.map(addressOf),
      })),
      leaving: leaving.map(addressOf),
      reliedOn: reliedOn.map(addressOf),
      follows: follows.map(whole).map(({ node, channel }) => ({ node: addressOf(node), channel })),
      reason: reason.slice(0, MAX_TEXT),
      byHand,
      isForced,
      isDryRun,
      group,
      bindsMs: bounded(bindsMs),
    };
  }
  if (step.commit) {
    const { countdownMs, verifyMs, byAnnouncement } = whole(step.commit);
    return {
      kind: "commit",
      countdownMs: bounded(countdownMs),
      verifyMs: bounded(verifyMs),
      byAnnouncement,
    };
  }
  if (step.report) {
    const { stage: place, refusal, canAnnounce, verifyMs, load } = whole(step.report);
    const stage = STAGES[place];
    return (
      stage &&
      reportOf(stage, {
        refusal: refusal.slice(0, MAX_TEXT),
        canAnnounce,
        verifyMs: bounded(verifyMs),
        load,
      })
    );
  }
  return step.outcome ? { kind: "outcome", isKept: whole(step.outcome).isKept } : undefined;
}

export function decodeStep(payload: Uint8Array): Step | undefined {
  return decoding(payload, () => {
    const step = radio.Step.decode(payload);
    const content = contentOf(step);
    return (
      content && {
        ...content,
        id: step.id,
        coordinator: addressOf(step.coordinator),
        to: addressOf(step.to),
      }
    );
  });
}
