/** How long 802.11a keeps the air busy for a unicast frame, as lab/air/airtime.c has it. */
export function airtimeMs(frameBytes: number, rateMbit: number): number {
  const transmissionUs = (bytes: number, rate: number): number =>
    20 + 4 * Math.ceil((8 * bytes + 22) / Math.floor(4 * rate));
  const ackRate = [24, 12].find((rate) => rateMbit >= rate) ?? 6;
  return (
    (34 + 67.5 + transmissionUs(frameBytes + 22, rateMbit) + 16 + transmissionUs(14, ackRate)) /
    1000
  );
}
