/** The text of a file, however an editor saved it: any Unicode encoding, any line ends. */

function startsWith(bytes: Uint8Array, ...start: number[]): boolean {
  return start.every((byte, index) => bytes[index] === byte);
}

function fromUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = "";
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4) {
    const code = littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset);
    text += String.fromCodePoint(code <= 0x10ffff ? code : 0xfffd);
  }
  return text;
}

function characters(bytes: Buffer): string {
  if (startsWith(bytes, 0xff, 0xfe, 0, 0)) return fromUtf32(bytes, true);
  if (startsWith(bytes, 0, 0, 0xfe, 0xff)) return fromUtf32(bytes, false);
  // Without a mark, UTF-16 gives itself away by the zero in its first character.
  if (startsWith(bytes, 0xff, 0xfe) || bytes[1] === 0) return bytes.toString("utf16le");
  if (startsWith(bytes, 0xfe, 0xff) || bytes[0] === 0) {
    return bytes
      .subarray(0, bytes.length & ~1)
      .swap16()
      .toString("utf16le");
  }
  return bytes.toString("utf8");
}

/** Bytes of a legacy code page become U+FFFD: harmless in a comment, and refused in a value. */
export function decodeText(bytes: Uint8Array): string {
  return characters(Buffer.from(bytes))
    .replace(/^\uFEFF+/, "")
    .replace(/\r+\n|\r/g, "\n");
}
