/** What an operator signs: one command, for one node, in answer to one challenge of that node's. */
export interface Order {
  node: string;
  challenge: string;
  verb: string;
  terms: object;
}

export function statementOf({ node, challenge, verb, terms }: Order): string {
  return JSON.stringify(["braid command", 1, node, challenge, verb, terms]);
}
