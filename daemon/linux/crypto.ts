import type { Crypto } from "../host/crypto.ts";
import { requireLate } from "./native.ts";

/** A node without a key never pays for OpenSSL's memory. */
function library(): typeof import("node:crypto") {
  return requireLate("node:crypto");
}

export const linuxCrypto: Crypto = {
  hmac(key, parts) {
    const state = library().createHmac("sha256", key);
    for (const part of parts) state.update(part);
    return state.digest();
  },
  areEqual: (a, b) => library().timingSafeEqual(a, b),
  randomBytes: (count) => library().randomBytes(count),
};
