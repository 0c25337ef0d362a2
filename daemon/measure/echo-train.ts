/** A train for a link on which only ICMP is answered: to an olsrd node, or without the packet path. */
import type { EchoRequest } from "../host/echo.ts";
import type { Host } from "../host/host.ts";
import { airtimeOf, FULL_SIZE_BYTES, fullFrameMs } from "../model/airtime.ts";
import type { Address } from "../net/address.ts";
import type { TrainLog, TrainOutcome } from "./trains.ts";

const SPAN_MS = 5;
const FILLERS = { least: 6, most: 48 };

/** A small frame's airtime, of a large one's. It is not measured here: these are typical. */
const SMALL_SHARE = { single: 0.35, aggregated: 0.1 };

/** No radio sends single full-size frames faster. */
const FASTEST_SINGLE_MS = 0.25;

export interface EchoOutcome extends TrainOutcome {
  /** Of the pings that went alone. */
  roundTripsMs: number[];
}

function fillersFor({ airtime }: TrainLog): number {
  const wanted = airtime === undefined ? 0 : Math.ceil(SPAN_MS / fullFrameMs(airtime));
  return Math.min(Math.max(wanted, FILLERS.least), FILLERS.most);
}

/**
 * Large packets that draw no answer go ahead of a small ping, and their airtime is what they add to
 * its round trip. That holds across aggregates, and where answers come back over another link.
 */
export async function sendEchoTrain(
  { echo, clock }: Pick<Host, "echo" | "clock">,
  to: Address,
  way: Pick<EchoRequest, "interfaceIndex" | "isOnLink">,
  trains: TrainLog,
): Promise<EchoOutcome | undefined> {
  const [bytes, fillers] = [trains.trialBytes, fillersFor(trains)];
  const roundTripMs = async (ahead: number): Promise<number | undefined> => {
    const startMs = clock.nowMs();
    for (let filler = 0; filler < ahead; filler++)
      void echo.ping(to, { ...way, bytes, isFiller: true });
    const answeredAtMs = await echo.ping(to, way);
    return answeredAtMs === undefined ? undefined : answeredAtMs - startMs;
  };
  // The first may wait for ARP.
  const firstMs = await roundTripMs(0);
  if (firstMs === undefined) return undefined;
  const roundTripsMs = [firstMs, (await roundTripMs(0)) ?? firstMs];
  const behindMs = await roundTripMs(fillers);
  if (behindMs === undefined) return undefined;

  const largePassed = (await echo.ping(to, { ...way, bytes })) !== undefined;
  const largeMs = (behindMs - Math.min(...roundTripsMs)) / fillers;
  const isSingle = (largeMs * FULL_SIZE_BYTES) / bytes >= FASTEST_SINGLE_MS;
  const smallMs = largeMs * SMALL_SHARE[isSingle ? "single" : "aggregated"];
  const airtime = largePassed && largeMs > 0 ? airtimeOf(bytes, largeMs, smallMs) : undefined;
  return { airtime, largePassed, taggedPassed: false, isEcho: true, roundTripsMs };
}
