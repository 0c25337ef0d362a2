/** Asks and commands other nodes, through the plugin `remote` of this one. */
import { statementOf } from "../../plugins/remote/statement.ts";
import { suggestion } from "../config/faults.ts";
import { ask } from "../linux/control-client.ts";
import { parseAddress } from "../net/address.ts";
import type { Outcome, RosterEntry } from "../plugin/contract.ts";
import { operatorBehind, parseOperator } from "../security/operators.ts";
import { printable, shortened } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { sign } from "./signing.ts";

/** The control socket takes 32 clients. */
const AT_ONCE = 24;

export interface RemoteFlags {
  socket: string;
  identity: string | undefined;
  json: boolean;
}

export type Node = RosterEntry;
export type Answer<Result = unknown> = Outcome<Result> & { node: Node };

export interface Command {
  node: Node;
  verb: string;
  terms: object;
}

export interface Prepared<Result> {
  node: Node;
  /** Whether the node lists the key that has signed. With `none`, `send` tells why. */
  signature: "listed" | "unlisted" | "none";
  send(): Promise<Answer<Result>>;
}

export function labelOf({ name, address }: Node): string {
  return printable(name ?? address);
}

export function failureOf(answer: Answer): string | undefined {
  return answer.state === "done"
    ? undefined
    : printable(`${labelOf(answer.node)}: ${answer.state}: ${answer.cause}`);
}

export function resultOf<Result>(answer: Answer<Result>): Result {
  if (answer.state === "done") return answer.result;
  throw new UserError(failureOf(answer));
}

async function inParallel<Item, Result>(
  items: readonly Item[],
  job: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const [waiting, results] = [items.entries(), [] as Result[]];
  const work = async (): Promise<void> => {
    for (const [place, item] of waiting) results[place] = await job(item);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return results;
}

/** This node's own goes last: it may restart what carries the others. */
export async function sendAll<Result>(
  commands: readonly Prepared<Result>[],
): Promise<Answer<Result>[]> {
  const answers: Answer<Result>[] = [];
  for (const isOwn of [false, true])
    await inParallel([...commands.entries()], async ([place, { node, send }]) => {
      if ((node.state === "self") === isOwn) answers[place] = await send();
    });
  return answers;
}

export class RemoteClient {
  readonly roster: readonly Node[];
  readonly #flags: RemoteFlags;

  private constructor(flags: RemoteFlags, roster: readonly Node[]) {
    this.#flags = flags;
    this.roster = roster;
  }

  static async open(flags: RemoteFlags): Promise<RemoteClient> {
    return new RemoteClient(
      flags,
      (await ask<{ nodes: Node[] }>(flags.socket, "remote", {})).nodes,
    );
  }

  get self(): Node {
    const node = this.roster.find(({ state }) => state === "self");
    if (node === undefined) throw new UserError("this node has no address yet");
    return node;
  }

  /** An address that is not on the roster may be a node's in its second family. */
  node(word: string): Node {
    const typed = word.trim().toLowerCase();
    const address = parseAddress(typed);
    if (address !== undefined)
      return (
        this.roster.find((node) => node.address === address) ?? {
          address,
          name: null,
          state: "lost",
        }
      );
    const [found, twin] = this.roster.filter(({ name }) => name?.toLowerCase() === typed);
    if (found !== undefined && twin === undefined) return found;
    const names = this.roster.flatMap(({ name }) => name ?? []);
    const mend =
      names.length > 0
        ? suggestion(typed, names)
        : "use its address, or give all nodes [plugins.names]";
    throw new UserError(
      printable(
        twin
          ? `${found?.address} and ${twin.address} are both named ${word}; use an address`
          : `there is no node "${shortened(word, 64)}"; ${shortened(mend, 200)}`,
      ),
    );
  }

  /** "all", or a list with commas. */
  nodes(words: string): Node[] {
    if (words.toLowerCase() === "all") return [...this.roster];
    const nodes = words.split(",").map((word) => this.node(word));
    return [...new Map(nodes.map((node) => [node.address, node])).values()];
  }

  ask<Result>(node: Node, verb: string, terms: object = {}): Promise<Answer<Result>> {
    return this.#send(node, { verb, terms });
  }

  askAll<Result>(
    nodes: readonly Node[],
    verb: string,
    terms: object = {},
  ): Promise<Answer<Result>[]> {
    return inParallel(nodes, (node) => this.ask<Result>(node, verb, terms));
  }

  /** Signs them all at once. */
  async prepare<Result>(commands: readonly Command[]): Promise<Prepared<Result>[]> {
    const answers = await this.askAll<{ challenge: string; operators: string[] }>(
      commands.map(({ node }) => node),
      "challenge",
    );
    const orders = commands.flatMap(({ node, verb, terms }, place) => {
      const answer = answers[place];
      return answer?.state === "done"
        ? { ...answer.result, node: node.address, verb, terms, place }
        : [];
    });
    // The key that most of them list is tried first.
    const lines = orders.flatMap((each) => each.operators).map(String);
    const keyOf = (line: string): string | undefined => line.split(/\s+/)[1];
    const votes = new Map<string | undefined, number>();
    for (const key of lines.map(keyOf)) votes.set(key, (votes.get(key) ?? 0) + 1);
    const votesFor = (line: string): number => votes.get(keyOf(line)) ?? 0;
    const operators = [...new Set(lines)]
      .filter((line) => parseOperator(line))
      .sort((a, b) => votesFor(b) - votesFor(a));
    const signatures =
      orders.length > 0 ? sign(orders.map(statementOf), this.#flags.identity, operators) : [];
    return answers.map((answer, place) => {
      const turn = orders.findIndex((each) => each.place === place);
      const order = orders[turn];
      if (order === undefined)
        return { node: answer.node, signature: "none", send: async () => answer as Answer<never> };
      const { node, challenge, verb, terms } = order;
      const request = { verb, terms, signed: { node, challenge, signature: signatures[turn] } };
      const isListed = operatorBehind([order.operators].flat().map(String), signatures[turn] ?? "");
      return {
        node: answer.node,
        signature: isListed ? "listed" : "unlisted",
        send: () => this.#send(answer.node, request),
      };
    });
  }

  async orderAll<Result>(commands: readonly Command[]): Promise<Answer<Result>[]> {
    return sendAll(await this.prepare<Result>(commands));
  }

  async order<Result>(command: Command): Promise<Answer<Result>> {
    const [answer] = await this.orderAll<Result>([command]);
    return answer as Answer<Result>;
  }

  async #send<Result>(node: Node, request: object): Promise<Answer<Result>> {
    const outcome = await ask<Outcome<Result>>(this.#flags.socket, "remote", {
      node: node.address,
      ...request,
    });
    return { ...outcome, node };
  }
}
