import { readFileSync } from "node:fs";
import { addressBytes, familyOf, readAddress } from "../../daemon/net/address.ts";

/** The UDP datagrams in a little-endian Ethernet capture, pcap or pcapng. */
export function readCapture(path) {
  const file = readFileSync(path);
  const frames = [];
  if (file.readUInt32LE() === 0x0a0d0d0a) {
    for (let at = 0; at < file.length; at += file.readUInt32LE(at + 4)) {
      if (file.readUInt32LE(at) !== 6) continue;
      const nanoseconds = file.readUInt32LE(at + 12) * 2 ** 32 + file.readUInt32LE(at + 16);
      frames.push([
        nanoseconds / 1e6,
        file.subarray(at + 28, at + 28 + file.readUInt32LE(at + 20)),
      ]);
    }
  } else {
    for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
      const timeMs = file.readUInt32LE(at) * 1000 + file.readUInt32LE(at + 4) / 1000;
      frames.push([timeMs, file.subarray(at + 16, at + 16 + file.readUInt32LE(at + 8))]);
    }
  }
  return frames.map(([timeMs, frame]) => {
    const ip = frame.subarray(frame.readUInt16BE(12) === 0x8100 ? 18 : 14);
    const family = ip[0] >> 4;
    const udp = ip.subarray(family === 4 ? (ip[0] & 15) * 4 : 40);
    const from = readAddress(ip, family === 4 ? 12 : 8, family);
    return {
      atMs: timeMs - frames[0][0],
      family,
      from,
      payload: udp.subarray(8, udp.readUInt16BE(4)),
    };
  });
}

export const be16 = (value) => [(value >> 8) & 255, value & 255];

/** An IP packet. Its checksum is right; that of what it carries is not computed. */
export function ipPacket({ from, to, protocol, payload, ttl = 64, dscp = 0, fragment = 0 }) {
  const addresses = [...addressBytes(from), ...addressBytes(to)];
  if (familyOf(from) === 6) {
    const start = [0x60 | (dscp >> 2), (dscp & 3) << 6, 0, 0];
    return Buffer.from([
      ...start,
      ...be16(payload.length),
      protocol,
      ttl,
      ...addresses,
      ...payload,
    ]);
  }
  const start = [0x45, dscp << 2, ...be16(20 + payload.length), 0, 0, ...be16(fragment)];
  const header = Buffer.from([...start, ttl, protocol, 0, 0, ...addresses]);
  let sum = 0;
  for (let at = 0; at < 20; at += 2) sum += header.readUInt16BE(at);
  header.writeUInt16BE(0xffff - (sum % 0xffff || 0xffff), 10);
  return Buffer.concat([header, Buffer.from(payload)]);
}

export function udpDatagram(port, payload, sourcePort = port) {
  return Buffer.from([
    ...be16(sourcePort),
    ...be16(port),
    ...be16(8 + payload.length),
    0,
    1,
    ...payload,
  ]);
}

/** A raw-IP capture of OLSR broadcasts. */
export function captureOf(packets) {
  const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
  const records = packets.flatMap(({ from, payload }, index) => {
    const to = familyOf(from) === 4 ? "198.18.255.255" : "ff02::6d";
    const packet = ipPacket({ from, to, protocol: 17, payload: udpDatagram(698, payload) });
    return [words(index, 0, packet.length, packet.length), packet];
  });
  return Buffer.concat([words(0xa1b2c3d4, 0x00040002, 0, 0, 65535, 101), ...records]);
}
