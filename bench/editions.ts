/** What a node that does not run would have flooded. */
import { AIR_TOPIC, encodeReport } from "../daemon/capacity/report.ts";
import type { Random } from "../daemon/host/clock.ts";
import { plainRadio } from "../daemon/model/mesh.ts";
import { voteFor } from "../daemon/model/paths/election.ts";
import type { Address } from "../daemon/net/address.ts";
import type { Prefix } from "../daemon/net/prefix.ts";
import { qualityLayout } from "../daemon/olsr/settings.ts";
import { encodePaces } from "../daemon/routing/paces.ts";
import { encodeEnvelope, PACE_TOPIC } from "../daemon/wire/envelope.ts";
import { encodeHna } from "../daemon/wire/hna.ts";
import type { Draft } from "../daemon/wire/packet.ts";
import { quality } from "../daemon/wire/quality.ts";
import { encodeTc } from "../daemon/wire/tc.ts";

const CHANNELS = [36, 44, 149];
const ROOM_BYTES = 1200;

export interface Member {
  index: number;
  address: Address;
}

/** Each link gets a random quality and rate, and one of three channels. */
export function editionOf(
  node: Member,
  others: readonly Member[],
  { metric, networks }: { metric: string; networks: readonly Prefix[] },
  random: Random,
): Draft[] {
  const edges = others.map(({ address }) => ({
    to: address,
    quality: quality(255, 200 + Math.floor(56 * random())),
  }));
  const paces = new Map(others.map(({ address }) => [address, Math.floor(16 * random())]));
  const radios = CHANNELS.map((channel, place) => ({
    ...plainRadio(`wlan${place}`, channel),
    links: others
      .filter(({ index }) => ((index * node.index) % 101) % CHANNELS.length === place)
      .map(({ address }) => ({
        neighbour: address,
        mbit: 20,
        bitrateMbit: undefined,
        signalDbm: undefined,
      })),
  }));
  const unknown = {
    uplinkMbit: undefined,
    strategy: undefined,
    position: undefined,
    alias: undefined,
  };
  const report = encodeReport({
    radios,
    demands: [],
    isGateway: false,
    foreign: new Map(),
    ...unknown,
  });
  const drafts = [
    ...encodeTc({ withQuality: true, edges, version: 1 }, 4, qualityLayout("auto"), ROOM_BYTES),
    ...encodeHna(
      networks.map((prefix) => ({ prefix, bandwidth: undefined })),
      4,
      ROOM_BYTES,
    ),
    encodeEnvelope({ notice: { topic: AIR_TOPIC, payload: report } }),
    encodeEnvelope({ notice: { topic: PACE_TOPIC, payload: encodePaces(paces, 4) } }),
  ];
  return [
    ...drafts,
    encodeEnvelope({
      seal: { count: drafts.length, metricVote: voteFor(metric), pinsPaths: true },
    }),
  ];
}
