/** Notices cross nodes that do not sign, and are handed on later, so each has MACs of its origin. */

import type { Address } from "../net/address.ts";
import type { Notice } from "../wire/envelope.ts";
import type { Keyring } from "./keyring.ts";

const verdicts = new WeakMap<Notice, { generation: number; isGenuine: boolean }>();

export function signNotice(
  keyring: Keyring | undefined,
  origin: Address,
  topic: string,
  payload: Uint8Array,
): Notice {
  const macs = keyring?.macs(["notice", origin, topic, payload]) ?? new Uint8Array();
  return { topic, payload, macs };
}

/** Without a key, every notice is taken at its word. */
export function isGenuine(keyring: Keyring | undefined, origin: Address, notice: Notice): boolean {
  if (keyring === undefined) return true;
  const { generation } = keyring;
  let verdict = verdicts.get(notice);
  if (verdict?.generation !== generation) {
    const { topic, payload, macs } = notice;
    verdict = { generation, isGenuine: keyring.verifies(macs, ["notice", origin, topic, payload]) };
    verdicts.set(notice, verdict);
  }
  return verdict.isGenuine;
}
