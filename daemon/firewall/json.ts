/** Reads nft's JSON, whose shape differs between versions, without trusting it. */
export type Fields = Record<string, unknown>;

export function isObject(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function fieldsOf(value: unknown): Fields {
  return isObject(value) ? value : {};
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function textOf(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** A statement or an expression is an object with one member, whose name says what it is. */
export function kindOf(value: unknown): string {
  return Object.keys(fieldsOf(value))[0] ?? "";
}

/** The value, and every value inside it. */
export function* descendants(value: unknown): Generator<unknown> {
  const pending = [value];
  while (pending.length > 0) {
    const next = pending.pop();
    yield next;
    if (typeof next !== "object" || next === null) continue;
    for (const child of Object.values(next)) pending.push(child);
  }
}

/** Copies a value. Where `replace` returns something, that takes the place of the part. */
export function rewritten(value: unknown, replace: (part: unknown) => unknown): unknown {
  const replacement = replace(value);
  if (replacement !== undefined) return replacement;
  if (Array.isArray(value)) return value.map((item) => rewritten(item, replace));
  if (!isObject(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, rewritten(item, replace)]);
  return Object.fromEntries(entries);
}

/** The parts of a concatenation; anything else is its own only part. */
export function partsOf(value: unknown): unknown[] {
  const { concat } = fieldsOf(value);
  return Array.isArray(concat) ? concat : [value];
}

export function concatenation(parts: readonly unknown[]): unknown {
  return parts.length === 1 ? parts[0] : { concat: parts };
}

/** The members of a set, or a single value as its only member. Undefined for a set that is only named. */
export function membersOf(value: unknown): unknown[] | undefined {
  if (textOf(value).startsWith("@")) return undefined;
  const { set } = fieldsOf(value);
  return set === undefined ? [value] : [set].flat();
}

/** A map's keys and values. The catch-all key comes last, as it applies only where no other does. */
export function entriesOf(data: unknown): [unknown, unknown][] | undefined {
  const entries = membersOf(data)?.map((entry): [unknown, unknown] => {
    const [key, value] = listOf(entry);
    return [key, value];
  });
  return entries?.sort(([a], [b]) => Number(a === "*") - Number(b === "*"));
}

export function match(left: unknown, right: unknown, isNegated = false): Fields {
  return { match: { op: isNegated ? "!=" : "==", left, right } };
}

export function meta(key: string): Fields {
  return { meta: { key } };
}

export function payload(protocol: string, field: string): Fields {
  return { payload: { protocol, field } };
}

/** An address with or without a length, as in "10.0.0.0/8". */
export function prefix(text: string): unknown {
  const [addr, length] = text.split("/");
  return length === undefined ? addr : { prefix: { addr, len: Number(length) } };
}
