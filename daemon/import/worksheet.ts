/** Keeps account while olsrd's statements are carried over: whatever is not, is listed. */

import { faultAt } from "../config/file.ts";
import { uciBoolean } from "../config/uci-syntax.ts";
import { shortened } from "../text/printable.ts";
import type { Statement } from "./statement.ts";

export const OVERRIDDEN = "another line overrides it";

export interface Remark {
  line: number;
  text: string;
}

export function last(statements: readonly Statement[], keyword: string): Statement | undefined {
  return statements.findLast((statement) => statement.keyword === keyword);
}

export function all(statements: readonly Statement[], ...keywords: string[]): Statement[] {
  return statements.filter(({ keyword }) => keywords.includes(keyword));
}

export class Worksheet {
  readonly #name: string;
  readonly #remarks = new Map<Statement, string | undefined>();

  constructor(name: string) {
    this.#name = name;
  }

  carry(...statements: (Statement | undefined)[]): void {
    for (const statement of statements)
      if (statement && !this.#remarks.has(statement)) this.#remarks.set(statement, undefined);
  }

  /** It is not carried over, or not as it stands. */
  remark(statement: Statement | undefined, reason: string): void {
    if (statement) this.#remarks.set(statement, reason);
  }

  fault({ line, keyword, values }: Statement, mend: string): Error {
    return faultAt(this.#name, line, `${shortened([keyword, ...values].join(" "), 80)}: ${mend}`);
  }

  /** These carry the statement over, and give its value in lower case, as a flag, or as a number. */
  word(statement: Statement | undefined): string | undefined {
    this.carry(statement);
    return statement?.values[0]?.toLowerCase();
  }

  flag(statement: Statement | undefined): boolean | undefined {
    const flag = uciBoolean(this.word(statement) ?? "");
    if (statement && flag === undefined) throw this.fault(statement, "use yes or no");
    return flag;
  }

  /** One outside braid's range is brought within it. */
  number(
    statement: Statement | undefined,
    least: number,
    most: number,
    place = 0,
  ): number | undefined {
    if (statement === undefined || /^(auto|none)$/.test(this.word(statement) ?? ""))
      return undefined;
    const text = statement.values[place] ?? "";
    if (!/^(\d+(\.\d*)?|0x[\da-f]+)$/i.test(text))
      throw this.fault(statement, /^\d+,\d+$/.test(text) ? "use a decimal point" : "use a number");
    const value = Math.min(Math.max(Number(text), least), most);
    if (value !== Number(text))
      this.remark(statement, `braid allows ${least} to ${most}, so it is ${value}`);
    return value;
  }

  /** In the file's order. `reasonFor` words what nobody has touched; undefined lets that pass. */
  remarks(
    statements: readonly Statement[],
    reasonFor: (statement: Statement) => string | undefined,
  ): Remark[] {
    const holding = new Set(
      statements.filter((each) => this.#remarks.has(each)).map(({ keyword }) => keyword),
    );
    return statements.flatMap((statement) => {
      const { line, keyword, values, body } = statement;
      const isTouched = this.#remarks.has(statement);
      const isOverridden = holding.has(keyword) && !["PlParam", "LoadPlugin"].includes(keyword);
      const untouched = (): string | undefined =>
        isOverridden ? OVERRIDDEN : reasonFor(statement);
      const reason = isTouched ? this.#remarks.get(statement) : untouched();
      const own =
        reason === undefined
          ? []
          : [{ line, text: `${shortened([keyword, ...values].join(" "), 70)}: ${reason}` }];
      return [...own, ...(isTouched ? this.remarks(body, reasonFor) : [])];
    });
  }
}
