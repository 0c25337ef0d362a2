/**
 * The one form into which nftables, iptables and policy rules are read. Statements are those of
 * nft's JSON (libnftables-json(5)), with three more:
 *
 *   { enter: CHAIN }   runs a base chain, and goes on if it accepts
 *   { test: ANY }      a condition of which nothing is known but that equal ones agree
 *   { final: ANY }     a verdict of which nothing is known but that equal ones agree
 */
import type { Fields } from "./json.ts";

export interface Rule {
  /** Lets the operator find it. */
  description: string;
  statements: Fields[];
}

export interface Chain {
  /** As nft names one, "inet filter input". Jumps use this name too. */
  name: string;
  /** As in nftables: "ip", "ip6", "inet", "netdev" and so on. */
  family: string;
  /** Only a base chain has one. Policy rules have the hook "routing". */
  hook: string | undefined;
  policy: "accept" | "drop";
  rules: Rule[];
  /** For a chain of iptables, the command that inserts a rule into it. */
  insertCommand?: string;
}

/** The kernel allows 16 levels of jumps. Policy rules may chain more `goto`s than that. */
export const MAX_JUMP_DEPTH = 64;

/** The rules are beyond what can be compared in reasonable time and memory. */
export class TooComplex extends Error {}
