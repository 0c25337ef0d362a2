/** Reads olsrd.conf. As in olsrd's own grammar, line breaks mean nothing, and a keyword says how many values follow. */
import { faultAt, TYPOGRAPHY_MENDS } from "../config/file.ts";
import { findRule, type Rule, type Statement, unknownKeyword } from "./statement.ts";

interface Token {
  line: number;
  text: string;
  isQuoted: boolean;
}

function tokensOf(name: string, text: string): Token[] {
  return text.split("\n").flatMap((content, index) =>
    (content.match(/#.*|"[^"]*"?|'[^']*'|[{}/]|[^ \t"#{}/]+/gs) ?? []).flatMap((piece) => {
      const [line, isQuoted] = [index + 1, /^("|'.*'$)/s.test(piece)];
      if (piece.startsWith("#")) return [];
      if (isQuoted && !/^(["']).*\1$/s.test(piece))
        throw faultAt(name, line, "a quote is left open; close it");
      const mend = isQuoted ? undefined : TYPOGRAPHY_MENDS.find(([sign]) => sign.test(piece))?.[1];
      if (mend !== undefined) throw faultAt(name, line, mend);
      return {
        line,
        isQuoted,
        text: isQuoted ? piece.slice(1, -1) : piece,
      };
    }),
  );
}

class Parser {
  readonly #name: string;
  readonly #tokens: Token[];
  #place = 0;

  constructor(name: string, text: string) {
    this.#name = name;
    this.#tokens = tokensOf(name, text);
  }

  /** Up to the end of the file, or to the brace that closes `opener`. */
  statements(opener?: Pick<Statement, "keyword" | "line">): Statement[] {
    const [statements, block] = [[] as Statement[], opener?.keyword ?? ""];
    while (opener === undefined || !this.#skip("}")) {
      const token = this.#tokens[this.#place];
      if (token === undefined && opener === undefined) break;
      if (token === undefined)
        throw faultAt(
          this.#name,
          opener?.line ?? 1,
          `this ${block} block is never closed; add a }`,
        );
      const rule = block.startsWith("Hna")
        ? ({ keyword: "Net", takes: "network" } as const)
        : this.#rule(block, token);
      const head = { line: token.line, keyword: rule.keyword };
      const values = this.#values(rule, head.line);
      statements.push({
        ...head,
        values,
        body: rule.takes === "block" ? this.statements(head) : [],
      });
    }
    return statements;
  }

  #rule(block: string, { text, line }: Token): Rule {
    if (text === "}" || text === "{")
      throw faultAt(this.#name, line, `this ${text} belongs to no block; remove it`);
    const rule = findRule(block, text);
    if (rule === undefined) throw unknownKeyword(this.#name, line, block, text);
    this.#place++;
    return rule;
  }

  #values({ keyword, takes }: Rule, line: number): string[] {
    const values: string[] = [];
    const next = (): Token | undefined => this.#tokens[this.#place];
    const take = (): void => {
      const token = next();
      const isKeyword =
        token?.line !== line &&
        ["", "Interface", "LoadPlugin"].some((block) => findRule(block, token?.text ?? ""));
      if (token === undefined || (!token.isQuoted && (/^[{}/]$/.test(token.text) || isKeyword)))
        throw faultAt(
          this.#name,
          line,
          `${keyword} lacks ${takes === "block" ? "its {" : "a value"}; text and paths go in double quotes`,
        );
      if (!token.isQuoted && token.text.startsWith("="))
        throw faultAt(this.#name, line, `olsrd.conf has no "="; remove it`);
      values.push(token.text);
      this.#place++;
    };
    if (takes === "block") while (!this.#skip("{")) take();
    else if (takes === "many") while (next()?.isQuoted) take();
    else take();
    if (takes === "two") take();
    if (takes === "network" && (this.#skip("/") || /^\d/.test(next()?.text ?? ""))) take();
    return values;
  }

  #skip(sign: string): boolean {
    const token = this.#tokens[this.#place];
    if (token?.text !== sign || token.isQuoted) return false;
    this.#place++;
    return true;
  }
}

export function readOlsrdConf(name: string, text: string): Statement[] {
  return new Parser(name, text).statements();
}
