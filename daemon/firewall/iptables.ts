/** Reads what `iptables-save` prints into chains. An option that is not understood becomes an opaque test. */
import type { IptablesListing } from "../host/firewall.ts";
import { shortened } from "../text/printable.ts";
import type { Chain } from "./chain.ts";
import { type Fields, match, meta, payload, prefix } from "./json.ts";
import { MAX_RULE_CHARACTERS } from "./rule-text.ts";

const STATES = ["new", "established", "related", "invalid", "untracked"];
const GENERAL_OPTIONS = ["-i", "-o", "-s", "-d", "-p", "-f"];

interface Option {
  name: string;
  isNegated: boolean;
  values: string[];
}

/** A general option alone, or `-m`, `-j` or `-g` with the options of that extension. */
type Clause = [Option, ...Option[]];

function clausesOf(words: readonly string[]): Clause[] {
  const clauses: Clause[] = [];
  for (const [index, word] of words.entries()) {
    const clause = clauses.at(-1);
    const last = clause?.at(-1);
    // A comment is printed without quotes if it is one word, even one such as "-j".
    const isText = /^--(comment|.*-prefix)$/.test(last?.name ?? "") && last?.values.length === 0;
    if (isText || !/^(-|!$)/.test(word)) last?.values.push(word);
    else if (word !== "!") {
      const option = { name: word, isNegated: words[index - 1] === "!", values: [] };
      if (word.startsWith("--") && clause !== undefined) clause.push(option);
      else clauses.push([option]);
    }
  }
  return clauses;
}

function optionText({ name, isNegated, values }: Option): string {
  return [...(isNegated ? ["!"] : []), name, ...values].join(" ");
}

function generalMatch(option: Option, family: string): Fields {
  const { name, isNegated, values } = option;
  const [value = ""] = values;
  if (name === "-i" || name === "-o") {
    const pattern = value.replace(/\*$/, "\\*").replace(/\+$/, "*");
    return match(meta(name === "-i" ? "iifname" : "oifname"), pattern, isNegated);
  }
  if (name === "-p") return match(meta("l4proto"), value, isNegated);
  if (name === "-f" || !/^[^/]+(\/\d+)?$/.test(value)) return { test: optionText(option) };
  return match(payload(family, name === "-s" ? "saddr" : "daddr"), prefix(value), isNegated);
}

function portsOf(text: string): unknown {
  const ports = text.split(",").map((item) => item.split(":").map(Number));
  return { set: ports.map((ends) => (ends.length === 1 ? ends[0] : { range: ends })) };
}

function knownMatch({ name, isNegated, values: [value = ""] }: Option): Fields | undefined {
  const port = /^--([sd]port)s?$/.exec(name)?.[1];
  if (port !== undefined && /^[\d:,]+$/.test(value))
    return match(payload("th", port), portsOf(value), isNegated);
  const states = value.toLowerCase().split(",");
  if (["--state", "--ctstate"].includes(name) && states.every((state) => STATES.includes(state)))
    return match({ ct: { key: "state" } }, { set: states }, isNegated);
  if (["--src-group", "--dst-group"].includes(name) && Number.isInteger(Number(value)))
    return match(meta(name === "--src-group" ? "iifgroup" : "oifgroup"), Number(value), isNegated);
  return undefined;
}

function extensionMatches(name: string, options: readonly Option[]): Fields[] {
  const text = options.map(optionText).join(" ");
  const whole = { xt: { type: "match", name, options: text } };
  if (!["tcp", "udp", "multiport", "state", "conntrack", "devgroup"].includes(name)) return [whole];
  const known = options.map(knownMatch);
  return known.every((statement) => statement !== undefined) ? known : [whole];
}

function statementsOf(clause: Clause, chain: Chain, chainNamed: ChainFinder): Fields[] {
  const [head, ...options] = clause;
  const [name = ""] = head.values;
  if (GENERAL_OPTIONS.includes(head.name)) return [generalMatch(head, chain.family)];
  if (head.name === "-m") return extensionMatches(name, options);
  if (head.name !== "-j" && head.name !== "-g") return [{ test: clause.map(optionText) }];
  if (["ACCEPT", "DROP", "RETURN"].includes(name)) return [{ [name.toLowerCase()]: null }];
  const target = chainNamed(name);
  if (target !== undefined) return [{ [head.name === "-j" ? "jump" : "goto"]: target.name }];
  return [{ xt: { type: "target", name, options: options.map(optionText).join(" ") } }];
}

type ChainFinder = (name: string) => Chain | undefined;

/** The names that nftables has for the tables in a listing, such as "ip filter". */
export function listedTables({ family, text }: IptablesListing): string[] {
  const tables = [...text.matchAll(/^\*(\S+)$/gm)];
  return tables.map(([, name]) => `${family === 4 ? "ip" : "ip6"} ${name}`);
}

export function iptablesChains({ family, backend, text }: IptablesListing): Chain[] {
  const program = `${family === 4 ? "iptables" : "ip6tables"}-${backend}`;
  const chains = new Map<string, Chain>();
  let table = "";
  const chainNamed: ChainFinder = (name) => chains.get(`${program} ${table} ${name}`);
  for (const line of text.split("\n")) {
    const [first = "", second = "", ...words] = line.match(/"(?:[^"\\]|\\.)*"|\S+/g) ?? [];
    if (first.startsWith("*")) table = first.slice(1);
    if (first.startsWith(":")) {
      const name = `${program} ${table} ${first.slice(1)}`;
      chains.set(name, {
        name,
        family: family === 4 ? "ip" : "ip6",
        hook: second === "-" ? undefined : first.slice(1).toLowerCase(),
        policy: second === "DROP" ? "drop" : "accept",
        rules: [],
        insertCommand: `${program} -t ${table} -I ${first.slice(1)}`,
      });
    }
    const chain = first === "-A" ? chainNamed(second) : undefined;
    chain?.rules.push({
      description: `\`${shortened(line, MAX_RULE_CHARACTERS)}\` (${program}, table ${table})`,
      statements: clausesOf(words).flatMap((clause) => statementsOf(clause, chain, chainNamed)),
    });
  }
  return [...chains.values()];
}
