/** Probe frames, and what the kernel notes of their answers: `struct probe` and `struct link`. */
import {
  type Batch,
  type Burst,
  type LinkReport,
  LOG_PROBE_BYTES,
  LOGGED_BATCHES,
  type ProbeAnswer,
  type ProbedLink,
  SMALLEST_PROBE_BYTES,
  type TrainPart,
} from "../host/packet-path.ts";
import { counter } from "./bpf-maps.ts";
import { macBytes, u32 } from "./netlink/codec.ts";

const ETHER_TYPE = Buffer.of(0x88, 0xb5);
const ETHERNET_HEADER_BYTES = 14;
const VERSION = 1;
const Kind = { asks: 0, silent: 1, opens: 3 };
const TRAIN_LENGTH = 6;
const Offset = { answeredAt: 48, answer: 56, train: 120, overtaken: 240, farLog: 516 };
const LOG_TICK_MS = 1024e-6;

function frame(link: ProbedLink, start: number[], serial: number, bytes: number): Buffer {
  const header = [macBytes(link.remoteMac), macBytes(link.localMac), ETHER_TYPE];
  return Buffer.concat(
    [...header, Buffer.of(VERSION, ...start), u32(link.interfaceIndex), u32(serial)],
    ETHERNET_HEADER_BYTES + bytes,
  );
}

export function loneProbe(link: ProbedLink): Buffer {
  return frame(link, [Kind.asks, 0, 0], 0, SMALLEST_PROBE_BYTES);
}

export function trainFrames(
  link: ProbedLink,
  serial: number,
  parts: readonly TrainPart[],
): Buffer[] {
  return parts.map(({ bytes, tagged }, index) => {
    const kind = index === parts.length - 1 ? Kind.asks : Kind.silent;
    return frame(link, [kind, index + 1, Number(tagged)], serial, bytes);
  });
}

/** To a neighbour that keeps no log, this is a train of which only the first and last parts arrive. */
export function burstFrames(link: ProbedLink, serial: number, { fillers, bytes }: Burst): Buffer[] {
  const closer = frame(link, [Kind.asks, TRAIN_LENGTH, 0], serial, LOG_PROBE_BYTES);
  if (fillers === 0) return [closer];
  const opener = frame(link, [Kind.opens, 1, 0], serial, SMALLEST_PROBE_BYTES);
  const filler = frame(link, [Kind.silent, 0, 0], serial, bytes);
  return [opener, ...Array<Buffer>(fillers).fill(filler), closer];
}

function readBatches(log: Buffer): Batch[] | undefined {
  const count = Math.min(log.readUInt32LE(), LOGGED_BATCHES);
  if (count === 0) return undefined;
  const endedAt = (place: number): number => log.readUInt32LE(8 + 8 * place);
  return Array.from({ length: count - 1 }, (_, before) => ({
    intervalMs: ((endedAt(before + 1) - endedAt(before)) >>> 0) * LOG_TICK_MS,
    bytes: log.readUInt32LE(12 + 8 * (before + 1)),
  }));
}

function readAnswer(probe: Buffer, answeredAtNs: number): ProbeAnswer | undefined {
  if (probe[0] !== VERSION) return undefined;
  return {
    deliveredPackets: probe.readUInt32LE(12),
    deliveredBytes: probe.readUInt32LE(16),
    sentAtMs: counter(probe, 24) / 1e6,
    arrivedAtMs: counter(probe, 32) / 1e6,
    answeredAtMs: answeredAtNs / 1e6,
  };
}

function readTrain(probe: Buffer, log: Buffer): LinkReport["train"] {
  if (probe[0] !== VERSION) return undefined;
  // The low 32 bits of a nanosecond clock.
  const stamps = Array.from({ length: TRAIN_LENGTH }, (_, index) =>
    probe.readUInt32LE(40 + 4 * index),
  );
  const last = stamps.at(-1) ?? 0;
  return {
    serial: probe.readUInt32LE(8),
    arrivalsMs: stamps.map((stamp) => (stamp === 0 ? undefined : ((stamp - last) | 0) / 1e6)),
    batches: readBatches(log),
  };
}

export function readReport(value: Buffer): LinkReport {
  return {
    sentPackets: counter(value, 8),
    sentBytes: counter(value, 16),
    receivedPackets: counter(value, 24),
    receivedBytes: counter(value, 32),
    probesHeard: value.readUInt32LE(40),
    answers: value.readUInt32LE(44),
    answer: readAnswer(value.subarray(Offset.answer), counter(value, Offset.answeredAt)),
    overtakenMs: value.readUInt32LE(Offset.overtaken) / 1000,
    train: readTrain(value.subarray(Offset.train), value.subarray(Offset.farLog)),
  };
}
