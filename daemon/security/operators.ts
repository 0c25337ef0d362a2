/**
 * Operators' Ed25519 keys, as `authorized_keys` has them, and their signatures, as `ssh-keygen -Y sign` makes
 * them (OpenSSH's PROTOCOL.sshsig). The namespace keeps a signature for anything else from counting here.
 */
import type { Crypto } from "../host/crypto.ts";

export const NAMESPACE = "braid";
const KEY_TYPE = "ssh-ed25519";
const KEY_BYTES = 32;
const SIGNATURE_BYTES = 64;
const MAX_LINE_LENGTH = 300;

/** SSH's strings, each after its length. */
function strings(...parts: (string | Uint8Array)[]): Buffer {
  return Buffer.concat(
    parts.flatMap((part) => {
      const [length, bytes] = [Buffer.alloc(4), Buffer.from(part)];
      length.writeUInt32BE(bytes.length);
      return [length, bytes];
    }),
  );
}

/** Undefined unless the line is an Ed25519 public key. */
export function parseOperator(line: string): { key: Uint8Array; comment: string } | undefined {
  if (line.length > MAX_LINE_LENGTH) return undefined;
  const [, text = "", comment = ""] =
    /^ssh-ed25519[ \t]+([A-Za-z0-9+/]{68})(?:[ \t]+(\P{Cc}*))?$/u.exec(line) ?? [];
  const blob = Buffer.from(text, "base64");
  const key = blob.subarray(-KEY_BYTES);
  return blob.equals(strings(KEY_TYPE, key)) ? { key, comment } : undefined;
}

/** The key and the bare signature, in base64: all that differs between two of ssh-keygen's files. */
export function compactSignature(armoured: string): string | undefined {
  const blob = Buffer.from(armoured.replace(/-----.*-----/g, ""), "base64");
  const keyAt = blob.indexOf(strings(KEY_TYPE)) + strings(KEY_TYPE, "").length;
  const [key, signature] = [
    blob.subarray(keyAt, keyAt + KEY_BYTES),
    blob.subarray(-SIGNATURE_BYTES),
  ];
  const fields = strings(
    strings(KEY_TYPE, key),
    NAMESPACE,
    "",
    "sha512",
    strings(KEY_TYPE, signature),
  );
  const isAsExpected = blob.equals(Buffer.concat([Buffer.from("SSHSIG\0\0\0\x01"), fields]));
  return isAsExpected ? Buffer.concat([key, signature]).toString("base64") : undefined;
}

/** The operator whose key a compact signature names. It does not check the signature. */
export function operatorBehind(
  operators: readonly string[],
  compact: string,
): ReturnType<typeof parseOperator> {
  const key = Buffer.from(compact, "base64").subarray(0, KEY_BYTES);
  return operators.map(parseOperator).find((each) => each && key.equals(each.key));
}

/** Who has signed: the key's comment, and its fingerprint as `ssh-keygen -l` prints it. Else it throws. */
export function signerOf(
  crypto: Crypto,
  operators: readonly string[],
  statement: string,
  compact: string,
): string {
  const bytes = Buffer.from(compact, "base64");
  if (bytes.length !== KEY_BYTES + SIGNATURE_BYTES) throw new Error("it has no signature");
  const [key, signature] = [bytes.subarray(0, KEY_BYTES), bytes.subarray(KEY_BYTES)];
  const digest = Buffer.from(crypto.hash("sha256", strings(KEY_TYPE, key)));
  const fingerprint = `SHA256:${digest.toString("base64").replace("=", "")}`;
  const operator = operatorBehind(operators, compact);
  if (operator === undefined)
    throw new Error(`the key ${fingerprint} is not among its [security] operators`);
  const signed = Buffer.concat([
    Buffer.from("SSHSIG"),
    strings(NAMESPACE, "", "sha512", crypto.hash("sha512", Buffer.from(statement))),
  ]);
  if (!crypto.verifiesEd25519(key, signed, signature))
    throw new Error("the signature is not for this command");
  return `${operator.comment} ${fingerprint}`.trim();
}
