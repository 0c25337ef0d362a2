// An operator's SSH key, and `braid` on a lab's node with it.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sign } from "../../daemon/cli/signing.ts";
import { answer } from "../../daemon/control/api.ts";
import { execute } from "../../lab/netns/traffic.ts";
import { statementOf } from "../../plugins/remote/statement.ts";
import { scratchFolder } from "./cli.js";
import { onPath } from "./lab.js";
import { outcomeOf } from "./radios.js";

export const hasKeygen = onPath("ssh-keygen");

export function newOperator(comment, type = "ed25519") {
  const file = join(scratchFolder(), "key");
  execFileSync("ssh-keygen", ["-q", "-t", type, "-N", "", "-C", comment, "-f", file]);
  return { file, line: readFileSync(`${file}.pub`, "utf8").trim() };
}

/** Gives a function that runs a line of words as `braid` on that node. */
export function braidOn(lab, node, operator) {
  return (words, { file } = operator) =>
    execute(lab, lab.node(node), ["braid", ...words.split(" "), "--identity", file]);
}

/** `send` posts to /v1/remote. */
export async function signedRequest(send, node, verb, terms, { file }) {
  const { challenge } = (await send({ node, verb: "challenge" })).result;
  const [signature] = sign([statementOf({ node, challenge, verb, terms })], file, []);
  return { node, verb, terms, signed: { node, challenge, signature } };
}

/** The plugin `remote` of a simulated node. Nodes go by their names. */
export function remoteOn(mesh, from, operator) {
  const post = async (body) =>
    (await answer(mesh.machine(from).router, "POST", "/v1/remote", JSON.stringify(body))).body;
  const send = (body) => outcomeOf(mesh, post(body));
  const addressOf = (name) => mesh.machine(name).node.address;
  const signed = (to, verb, terms) => signedRequest(send, addressOf(to), verb, terms, operator);
  return {
    post,
    send,
    signed,
    ask: (to, verb, terms = {}) => send({ node: addressOf(to), verb, terms }),
    order: async (to, verb, terms = {}) => send(await signed(to, verb, terms)),
  };
}
