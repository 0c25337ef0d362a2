/** Tells what each node has answered, and who has not. */
import { counted, printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { printJson } from "./json.ts";
import { type Answer, failureOf, labelOf } from "./remote-client.ts";

/** `render` must give printable text. What a node has sent need not be what it expects. */
export function rendered<Result>(result: Result, render: (result: Result) => string): string {
  try {
    return render(result);
  } catch {
    return "its answer is garbled";
  }
}

export function printAll<Result>(
  answers: readonly Answer<Result>[],
  json: boolean,
  render: (result: Result) => string,
): void {
  if (json)
    printJson({
      nodes: answers.map(({ node: { address, name }, ...outcome }) => ({
        address,
        name,
        result: null,
        cause: null,
        ...outcome,
      })),
    });
  for (const answer of json ? [] : answers) {
    const text = answer.state === "done" ? rendered(answer.result, render) : "";
    const block = text.includes("\n") ? `\n${text}\n` : ` ${text}`;
    console.log(failureOf(answer) ?? `${labelOf(answer.node)}:${block}`);
  }
}

/** Throws unless all are done. */
export function reportAll<Result>(
  answers: readonly Answer<Result>[],
  json: boolean,
  render: (result: Result) => string,
): void {
  printAll(answers, json, render);
  const lists = ["refused", "silent"].flatMap((state) => {
    const names = answers
      .filter((answer) => answer.state === state)
      .map(({ node }) => labelOf(node));
    return names.length > 0 ? `${state}: ${names.join(", ")}` : [];
  });
  const done = answers.filter(({ state }) => state === "done").length;
  if (lists.length > 0)
    throw new UserError(
      printable(`done on ${done} of ${counted(answers.length, "node")}; ${lists.join("; ")}`),
    );
}
