/** The kinds of value that a setting can have. Each knows how to say what it expects. */
import * as z from "zod/mini";
import {
  type Address,
  type Family,
  familyOf,
  isRouterAddress,
  parseAddress,
  parseEndpoint,
} from "../net/address.ts";
import {
  type AddressWithLength,
  isRoutable,
  networkOf,
  type Prefix,
  parseAddressWithLength,
} from "../net/prefix.ts";

const EXAMPLE_ADDRESS: Record<Family, Address> = { 4: "198.18.0.1", 6: "2001:db8::1" };

/** Each setting's description, for the reference. */
export const help = z.registry<{ text: string }>();

export function optional<Schema extends z.ZodMiniType>(schema: Schema, text: string) {
  const result = z.optional(schema);
  help.add(result, { text });
  return result;
}

export function preset<Schema extends z.ZodMiniType>(
  schema: Schema,
  value: z.input<Schema>,
  text: string,
) {
  const result = z.prefault(schema, value);
  help.add(result, { text });
  return result;
}

export function required<Schema extends z.ZodMiniType>(schema: Schema, text: string): Schema {
  help.add(schema as z.ZodMiniType, { text });
  return schema;
}

export function table<Shape extends z.core.$ZodLooseShape>(shape: Shape) {
  return z.strictObject(shape, { error: "use a table, with its name in single brackets" });
}

/** A table that may be left out, since all its settings have defaults. */
export function section<Shape extends z.core.$ZodLooseShape>(shape: Shape) {
  const schema = table(shape);
  return z.prefault(schema, {} as z.input<typeof schema>);
}

export function tables<Schema extends z.ZodMiniType>(name: string, element: Schema) {
  return z.prefault(z.array(element, { error: `write it as [[${name}]], in double brackets` }), []);
}

export function list<Schema extends z.ZodMiniType>(element: Schema, example: string) {
  return z.array(element, { error: `use a list, such as ${example}` });
}

/** The items of lists that have spaces, at which UCI must not split them. */
export const wholeLines = new WeakSet<z.core.$ZodType>();

export function lines<Schema extends z.ZodMiniType>(element: Schema, example: string) {
  wholeLines.add(element);
  return list(element, example);
}

export function flag() {
  return z.boolean({ error: "use true or false, without quotes" });
}

export function number(min: number, max: number) {
  const error = `use a number from ${min} to ${max}`;
  return z.number({ error }).check(z.gte(min, { error }), z.lte(max, { error }));
}

export function whole(min: number, max: number) {
  const error = `use a whole number from ${min} to ${max}`;
  return z
    .number({ error })
    .check(z.refine((value) => Number.isInteger(value) && value >= min && value <= max, { error }));
}

export function text(pattern: RegExp, expected: string) {
  return parsed(`use ${expected}`, (value) => (pattern.test(value) ? value : undefined));
}

/** Letter case does not matter. */
export function choice<const Word extends string>(words: readonly Word[]) {
  const error = `use one of ${words.map((word) => `"${word}"`).join(", ")}`;
  return parsed(error, (value) => words.find((word) => word === value.toLowerCase()));
}

/** Text that `parse` turns into a value. It may throw, to give a better mend than `error`. */
export function parsed<Value>(error: string, parse: (text: string) => Value | undefined) {
  const convert = z.transform((input: string, context): Value => {
    let message = error;
    try {
      if (input.includes("\uFFFD")) throw new Error("save the file as UTF-8");
      const value = parse(input.trim());
      if (value !== undefined) return value;
    } catch (mend) {
      if (mend instanceof Error) message = mend.message;
    }
    context.issues.push({ code: "custom", input, message });
    return z.NEVER;
  });
  return z.pipe(z.string({ error }), convert);
}

function ownAddress(text: string, family: Family): AddressWithLength | undefined {
  const value = parseAddressWithLength(text);
  if (value === undefined) return undefined;
  if (familyOf(value.address) !== family) {
    throw new Error(`that belongs under the key "${family === 4 ? "address6" : "address"}"`);
  }
  if (!isRouterAddress(value.address)) throw new Error("use a routable unicast address");
  return value;
}

export function address(family: Family) {
  return parsed(`use an IPv${family} address, such as "${EXAMPLE_ADDRESS[family]}"`, (text) => {
    const value = ownAddress(text, family);
    if (value !== undefined && text.includes("/")) throw new Error(`write "${value.address}"`);
    return value?.address;
  });
}

export function anyAddress() {
  return parsed(`use an IP address, such as "${EXAMPLE_ADDRESS[4]}"`, parseAddress);
}

export function listenAddress() {
  return parsed(
    'use an address and a port, such as "127.0.0.1:8080" or "[::1]:8080"',
    (text) => parseEndpoint(text) && text,
  );
}

export function addressWithLength(family: Family) {
  const example = `${EXAMPLE_ADDRESS[family]}/${family === 4 ? 32 : 128}`;
  return parsed(`use an IPv${family} address, such as "${example}"`, (text) =>
    ownAddress(text, family),
  );
}

export function prefix() {
  return parsed('use a network, such as "203.0.113.0/24"', (text): Prefix | undefined => {
    const value = parseAddressWithLength(text);
    if (value === undefined) return undefined;
    const network = networkOf(value);
    if (network !== `${value.address}/${value.length}`) {
      throw new Error(`that has host bits set; the network is "${network}"`);
    }
    if (!isRoutable(network)) throw new Error("use a routable unicast network");
    return network;
  });
}

/** A table from a neighbour's address, or `default`, to a value. */
export function byNeighbour<Schema extends z.ZodMiniType>(value: Schema, example: string) {
  const key = parsed('use a neighbour\'s address in quotes, or "default"', (text) =>
    text === "default" ? text : parseAddress(text),
  );
  return z.record(key, value, { error: `use a table, such as { "198.18.0.2" = ${example} }` });
}
