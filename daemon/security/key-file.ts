/** The key file: one key on each line, as 64 hex digits. No error here may quote the file. */

export const KEY_BYTES = 32;
export const MAX_KEYS = 4;
export const MAX_KEY_FILE_BYTES = 4096;

export function formatKey(key: Uint8Array): string {
  return Buffer.from(key).toString("hex");
}

export interface KeyFile {
  /** The usable ones, even if others are not. */
  keys: Uint8Array[];
  fault: string | undefined;
}

export function parseKeys(text: string): KeyFile {
  if (text.length > MAX_KEY_FILE_BYTES)
    return { keys: [], fault: `it is over ${MAX_KEY_FILE_BYTES} bytes, and so no key file` };
  const keys = new Set<string>();
  let fault: string | undefined;
  // What is left of a byte-order mark and of UTF-16, when they are read as UTF-8.
  const plain = text.replaceAll("\0", "").replace(/^[\uFEFF\uFFFD]+/, "");
  for (const [index, line] of plain.split(/\r\n?|\n/).entries()) {
    const digits = line.replace(/#.*/s, "").trim().toLowerCase();
    if (/^[0-9a-f]+$/.test(digits) && digits.length === 2 * KEY_BYTES) keys.add(digits);
    else if (digits !== "")
      fault ??= `line ${index + 1} is no key; use the 64 hex digits that \`braid keygen\` prints`;
  }
  if (keys.size === 0) fault ??= "it holds no key; add one with `braid keygen`";
  if (keys.size > MAX_KEYS) fault ??= `it holds over ${MAX_KEYS} keys; remove the old ones`;
  return { keys: [...keys].slice(0, MAX_KEYS).map((digits) => Buffer.from(digits, "hex")), fault };
}

export function exposureWarning(path: string): string {
  return `others can read or change the key file; run \`chmod 600 ${path}\``;
}
