import type { Crypto } from "../host/crypto.ts";
import { requireLate } from "./native.ts";

let loaded: typeof import("node:crypto") | undefined;

/** A node without a key never pays for OpenSSL's memory. */
function library(): typeof import("node:crypto") {
  loaded ??= requireLate("node:crypto") as typeof import("node:crypto");
  return loaded;
}

export const linuxCrypto: Crypto = {
  hmac(key, parts) {
    const state = library().createHmac("sha256", key);
    for (const part of parts) state.update(part);
    return state.digest();
  },
  hash: (algorithm, bytes) => library().createHash(algorithm).update(bytes).digest(),
  verifiesEd25519(bytes, message, signature) {
    const key = { kty: "OKP", crv: "Ed25519", x: Buffer.from(bytes).toString("base64url") };
    return library().verify(null, message, { key, format: "jwk" }, signature);
  },
  areEqual: (a, b) => library().timingSafeEqual(a, b),
  randomBytes: (count) => library().randomBytes(count),
};
