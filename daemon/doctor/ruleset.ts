/**
 * Follows one imagined packet through nftables' rules, as `nft --json list ruleset` gives them. A rule
 * that depends on anything else than the packet's few known facts is taken not to match, and noted.
 */
import type { Family } from "../net/address.ts";

export const MAX_RULESET_BYTES = 16 * 1024 * 1024;
const MAX_STEPS = 200_000;
const MAX_DEPTH = 16;

export interface Packet {
  family: Family;
  hook: "input" | "forward";
  from: string;
  to?: string;
  protocol: "tcp" | "udp";
  port: number;
  state: "new" | "invalid";
}

export interface Fate {
  /** The chain that drops it, as nft names one: "inet filter input". */
  droppedBy: string | undefined;
  /** A rule that could not be judged might have accepted it. */
  isDoubtful: boolean;
}

type Fields = Record<string, unknown>;
type Verdict = "accept" | "drop" | "return" | undefined;

function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null ? (value as Fields) : {};
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function textOf(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** Null where the packet has no such header; undefined where we cannot say. */
function factOf(expression: unknown, packet: Packet): string | number | null | undefined {
  const { meta, payload, ct } = fieldsOf(expression);
  const { protocol, field } = fieldsOf(payload);
  if (fieldsOf(ct).key === "state") return packet.state;
  if (payload !== undefined) {
    if (![packet.protocol, "th", packet.family === 4 ? "ip" : "ip6"].includes(textOf(protocol)))
      return null;
    if (field === "dport") return packet.port;
    return field === "protocol" || field === "nexthdr" ? packet.protocol : undefined;
  }
  const facts = new Map([
    ["iifname", packet.from],
    ["iif", packet.from],
    ["oifname", packet.to ?? ""],
    ["oif", packet.to ?? ""],
    ["l4proto", packet.protocol],
    ["nfproto", `ipv${packet.family}`],
  ]);
  return facts.get(textOf(fieldsOf(meta).key));
}

class Walk {
  isDoubtful = false;
  readonly #packet: Packet;
  readonly #table: Fields[];
  #steps = 0;

  constructor(packet: Packet, table: Fields[]) {
    this.#packet = packet;
    this.#table = table;
  }

  chain(name: unknown, depth: number): Verdict {
    if (depth > MAX_DEPTH) return undefined;
    for (const { rule } of this.#table) {
      if (this.#steps++ > MAX_STEPS) return undefined;
      const verdict =
        fieldsOf(rule).chain === name
          ? this.#rule(listOf(fieldsOf(rule).expr).map(fieldsOf), depth)
          : undefined;
      if (verdict !== undefined) return verdict === "return" ? undefined : verdict;
    }
    return undefined;
  }

  #rule(statements: Fields[], depth: number): Verdict {
    const tests = statements.flatMap(({ match, xt }) => {
      if (match !== undefined) return this.#matches(fieldsOf(match));
      return xt !== undefined && fieldsOf(xt).type !== "target" && fieldsOf(xt).name !== "comment"
        ? undefined
        : [];
    });
    if (tests.includes(false)) return undefined;
    const verdict = statements.map((statement) => this.#verdict(statement, depth)).find(Boolean);
    if (!tests.includes(undefined)) return verdict;
    this.isDoubtful ||= verdict === "accept";
    return undefined;
  }

  #verdict(statement: Fields, depth: number): Verdict {
    const { jump, goto, vmap, xt } = statement;
    if (jump !== undefined) return this.chain(fieldsOf(jump).target, depth + 1);
    if (goto !== undefined) return this.chain(fieldsOf(goto).target, depth + 1) ?? "return";
    if ("reject" in statement || fieldsOf(xt).name === "REJECT") return "drop";
    if (vmap === undefined)
      return (["accept", "drop", "return"] as const).find((word) => word in statement);
    const fact = factOf(fieldsOf(vmap).key, this.#packet);
    this.isDoubtful ||= fact === undefined;
    const entry = this.#members(fieldsOf(vmap).data)
      .map(listOf)
      .find(([key]) => fact && this.#isAmong(fact, key));
    return entry && depth < MAX_DEPTH ? this.#verdict(fieldsOf(entry[1]), depth + 1) : undefined;
  }

  #matches({ op, left, right }: Fields): boolean | undefined {
    const fact = factOf(left, this.#packet);
    if (fact === null) return false;
    if (fact === undefined || !["==", "in", "!="].includes(textOf(op))) return undefined;
    return this.#isAmong(fact, right) !== (op === "!=");
  }

  #members(value: unknown): unknown[] {
    if (!textOf(value).startsWith("@")) return listOf(fieldsOf(value).set ?? [value].flat());
    const named = this.#table
      .map(({ set, map }) => fieldsOf(set ?? map))
      .find(({ name }) => `@${textOf(name)}` === value);
    return listOf(named?.elem);
  }

  #isAmong(fact: string | number, value: unknown): boolean {
    return this.#members(value).some((member) => {
      const [least, most] = listOf(fieldsOf(member).range);
      if (typeof least === "number" && typeof most === "number")
        return Number(fact) >= least && Number(fact) <= most;
      return (
        member === fact ||
        (textOf(member).endsWith("*") && String(fact).startsWith(textOf(member).slice(0, -1)))
      );
    });
  }
}

/** Each base chain has its say, and any of them can drop. */
export function fateOf(ruleset: readonly unknown[], packet: Packet): Fate {
  const objects = ruleset.map(fieldsOf);
  const tableOf = (object: Fields): string => {
    const { family, table } = fieldsOf(Object.values(object)[0]);
    return `${textOf(family)} ${textOf(table)}`;
  };
  const fates = objects.flatMap((object) => {
    const { family, hook, name, policy } = fieldsOf(object.chain);
    if (
      hook !== packet.hook ||
      !["inet", packet.family === 4 ? "ip" : "ip6"].includes(textOf(family))
    )
      return [];
    const walk = new Walk(
      packet,
      objects.filter((other) => tableOf(other) === tableOf(object)),
    );
    const isDropped = (walk.chain(name, 0) ?? policy) === "drop";
    return isDropped
      ? { droppedBy: `${tableOf(object)} ${textOf(name)}`, isDoubtful: walk.isDoubtful }
      : [];
  });
  return (
    fates.find(({ isDoubtful }) => !isDoubtful) ??
    fates[0] ?? { droppedBy: undefined, isDoubtful: false }
  );
}
