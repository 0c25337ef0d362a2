export interface Crypto {
  /** HMAC-SHA256 of the parts, one after the other. */
  hmac(key: Uint8Array, parts: readonly Uint8Array[]): Uint8Array;
  hash(algorithm: "sha256" | "sha512", bytes: Uint8Array): Uint8Array;
  /** `key` is the bare 32 bytes. */
  verifiesEd25519(key: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean;
  /** In a time that does not tell where two arrays of one length differ. */
  areEqual(a: Uint8Array, b: Uint8Array): boolean;
  /** Unpredictable, as the host's `random` is not. */
  randomBytes(count: number): Uint8Array;
}
