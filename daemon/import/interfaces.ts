/** olsrd's Interface blocks: their names, link multipliers and timers. */
import type { DraftTable } from "../config/draft.ts";
import { parseAddress } from "../net/address.ts";
import type { Statement } from "./statement.ts";
import { all, last, OVERRIDDEN, type Worksheet } from "./worksheet.ts";

/** For each interface, what InterfaceDefaults says and then what its own blocks do. */
export type Interfaces = Map<string, Statement[]>;

/** Undefined for a name that cannot be turned into a device's. */
export type DeviceOf = (name: string) => string | undefined;

const USUAL = {
  HelloInterval: 2,
  HelloValidityTime: 20,
  TcInterval: 5,
  TcValidityTime: 300,
  refreshS: 120,
  longestValidityS: 3900,
};

export function interfacesOf(
  sheet: Worksheet,
  statements: readonly Statement[],
  deviceOf: DeviceOf,
): Interfaces {
  const interfaces: Interfaces = new Map();
  const defaults = all(statements, "InterfaceDefaults");
  sheet.carry(...defaults);
  for (const block of all(statements, "Interface")) {
    sheet.carry(block);
    if (block.values.length === 0) throw sheet.fault(block, "name an interface");
    const unknown = block.values.filter((given) => deviceOf(given) === undefined).join(", ");
    if (unknown)
      sheet.remark(
        block,
        `for netifd's ${unknown} no device is known; MEND the name, from what \`ifstatus\` says`,
      );
    for (const given of block.values) {
      const name = deviceOf(given) ?? given;
      interfaces.set(name, [
        ...(interfaces.get(name) ?? defaults.flatMap(({ body }) => body)),
        ...block.body,
      ]);
    }
  }
  const known = /^(Hello|Tc)(Interval|ValidityTime)$/;
  for (const statement of defaults
    .flatMap(({ body }) => body)
    .filter(({ keyword }) => known.test(keyword)))
    if (
      ![...interfaces.values()].some((settings) => last(settings, statement.keyword) === statement)
    )
      sheet.remark(statement, OVERRIDDEN);
  return interfaces;
}

function multipliersOf(
  sheet: Worksheet,
  settings: readonly Statement[],
): Record<string, number> | undefined {
  const pairs = all(settings, "LinkQualityMult").map((statement) => {
    const word = statement.values[0]?.toLowerCase() ?? "";
    const address = word === "default" ? word : parseAddress(word);
    if (address === undefined)
      throw sheet.fault(statement, "name a neighbour's address, or default");
    const multiplier = sheet.number(statement, 0, 1, 1);
    if (multiplier === 0) sheet.remark(statement, "olsrd takes 0 for 1, so it is 1");
    return [/^(0\.0\.0\.0|::)$/.test(address) ? "default" : address, multiplier || 1];
  });
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

export function interfaceTables(sheet: Worksheet, interfaces: Interfaces): DraftTable[] {
  return [...interfaces].map(([name, settings]) => {
    const source = last(settings, "IPv4Src");
    const address = sheet.word(source?.values[0] === "0.0.0.0" ? undefined : source);
    return {
      name: "interface",
      isRepeated: true,
      settings: { name, address, link_multipliers: multipliersOf(sheet, settings) },
    };
  });
}

/** braid's timers are the node's, so the shortest interval and the longest validity hold. */
export function timerSettings(sheet: Worksheet, interfaces: Interfaces): DraftTable["settings"] {
  const timer = (
    keyword: keyof typeof USUAL,
    least: number,
    most: number,
    pick: typeof Math.min,
  ): number | undefined => {
    const statements = [...interfaces.values()].flatMap(
      (settings) => last(settings, keyword) ?? [],
    );
    const values = statements.map((statement) => sheet.number(statement, least, most) ?? least);
    // An interface that sets none has olsrd's usual one.
    const usual = values.length < interfaces.size ? [Math.max(USUAL[keyword], least)] : [];
    const chosen = values.length > 0 ? pick(...values, ...usual) : undefined;
    for (const [place, statement] of statements.entries())
      if (values[place] !== chosen)
        sheet.remark(statement, `braid has one such timer for all interfaces, which is ${chosen}`);
    return chosen;
  };
  const { longestValidityS } = USUAL;
  const thrice = (seconds: number): number => Number((3 * seconds).toPrecision(12));
  const helloS = timer("HelloInterval", 0.1, 600, Math.min);
  const tcS = timer("TcInterval", 0.5, 1200, Math.min);
  const helloValidityS = timer(
    "HelloValidityTime",
    thrice(helloS ?? USUAL.HelloInterval),
    longestValidityS,
    Math.max,
  );
  const tcValidityS = timer(
    "TcValidityTime",
    thrice(tcS ?? USUAL.TcInterval),
    longestValidityS,
    Math.max,
  );
  for (const statement of all(
    [...interfaces.values()].flat(),
    "MidInterval",
    "HnaInterval",
    "MidValidityTime",
    "HnaValidityTime",
  )) {
    const ofTc = statement.keyword.endsWith("Interval") ? tcS : tcValidityS;
    if (Number(sheet.word(statement)) !== ofTc)
      sheet.remark(statement, "braid sends MID and HNA with each TC, on the TC's timers");
  }
  const refreshS = tcValidityS && Math.max(tcS ?? USUAL.TcInterval, Math.floor(tcValidityS / 4));
  return {
    hello_interval_s: helloS,
    hello_validity_s: helloValidityS,
    tc_interval_s: tcS ?? (tcValidityS && USUAL.TcInterval),
    tc_validity_s: tcValidityS,
    refresh_interval_s: refreshS && tcValidityS < 3 * USUAL.refreshS ? refreshS : undefined,
  };
}
