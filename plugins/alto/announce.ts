/** A tracker's requests and answers (BEP 3, 7 and 23). A request's line has 8 KiB at most. Pure. */
import bencode from "bencode";
import { addressBytes, type Endpoint, familyOf } from "../../daemon/plugin/contract.ts";

const ID_BYTES = 20;

export interface Announce {
  /** These two in hex. */
  torrent: string;
  id: string;
  port: number;
  leftBytes: number | undefined;
  hasStopped: boolean;
  wanted: number | undefined;
  isCompact: boolean;
}

/** Its message is the answer's failure reason. */
export class Failure extends Error {}

/** The values are bytes, and no UTF-8. */
function unescaped(text: string): Buffer {
  const bytes = text.replace(/%([0-9a-f]{2})|\+/gi, (_, hex = "20") =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return Buffer.from(bytes, "latin1");
}

/** `ip` is passed over: a peer is where it calls from, or anyone could aim a swarm at a stranger. */
export function readAnnounce(query: string): Announce {
  const pairs = query.split("&").map((pair) => pair.split("="));
  const fields = new Map(pairs.map(([key, ...value]) => [key, unescaped(value.join("="))]));
  const hex = (key: string): string => {
    const bytes = fields.get(key);
    if (bytes?.length !== ID_BYTES) throw new Failure(`${key} must have ${ID_BYTES} bytes`);
    return bytes.toString("hex");
  };
  const number = (key: string): number | undefined => {
    const text = String(fields.get(key));
    return /^\d{1,20}$/.test(text) ? Number(text) : undefined;
  };
  const [torrent, id, port = 0] = [hex("info_hash"), hex("peer_id"), number("port")];
  if (port < 1 || port > 65_535) throw new Failure("port must be from 1 to 65535");
  const event = String(fields.get("event"));
  return {
    torrent,
    id,
    port,
    leftBytes: number("left"),
    hasStopped: event === "stopped",
    wanted: number("numwant"),
    isCompact: number("compact") !== 0,
  };
}

export function writeFailure({ message }: Failure): Uint8Array {
  return bencode.encode({ "failure reason": message });
}

export function writePeers(
  peers: readonly (Endpoint & { peer: { id: string } })[],
  isCompact: boolean,
  figures: { interval: number; complete: number; incomplete: number },
): Uint8Array {
  if (!isCompact)
    return bencode.encode({
      ...figures,
      peers: peers.map(({ address: ip, port, peer }) => ({
        ip,
        port,
        "peer id": Buffer.from(peer.id, "hex"),
      })),
    });
  const packed = (family: number): Buffer =>
    Buffer.concat(
      peers.flatMap(({ address, port }) =>
        familyOf(address) === family
          ? [addressBytes(address), Buffer.of(port >> 8, port & 0xff)]
          : [],
      ),
    );
  return bencode.encode({ ...figures, peers: packed(4), peers6: packed(6) });
}
