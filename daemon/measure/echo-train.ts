/** A train for a neighbour that answers only ICMP, such as an olsrd node. */
import type { Echo } from "../host/echo.ts";
import type { Target } from "./meter.ts";
import { type TrainOutcome, trainAirtime } from "./trains.ts";

const FILLERS = 6;

/** A small frame's airtime, of a large one's: not measured here, and typical of 802.11a/g. */
const SMALL_SHARE = 0.35;

/**
 * Two small pings enclose large packets that draw no answer. Answers may come back over another
 * link, so only small ones are timed.
 */
export async function sendEchoTrain(
  echo: Echo,
  target: Target,
  bytes: number,
): Promise<TrainOutcome | undefined> {
  const { neighbour, interfaceIndex } = target;
  const opening = echo.ping(neighbour, { interfaceIndex });
  for (let filler = 0; filler < FILLERS; filler++)
    void echo.ping(neighbour, { interfaceIndex, bytes, isFiller: true });
  const [firstMs, lastMs] = await Promise.all([opening, echo.ping(neighbour, { interfaceIndex })]);
  if (firstMs === undefined || lastMs === undefined) return undefined;

  const largePassed = (await echo.ping(neighbour, { interfaceIndex, bytes })) !== undefined;
  // The gap also holds the second ping and its answer.
  const largeMs = (lastMs - firstMs) / (FILLERS + 2 * SMALL_SHARE);
  const airtime =
    largePassed && largeMs > 0 ? trainAirtime(bytes, largeMs, largeMs * SMALL_SHARE) : undefined;
  return { airtime, largePassed, taggedPassed: false };
}
