export interface Crypto {
  /** HMAC-SHA256 of the parts, one after the other. */
  hmac(key: Uint8Array, parts: readonly Uint8Array[]): Uint8Array;
  /** In a time that does not tell where two arrays of one length differ. */
  areEqual(a: Uint8Array, b: Uint8Array): boolean;
  /** Unpredictable, as the host's `random` is not. */
  randomBytes(count: number): Uint8Array;
}
