/** Reads OpenWrt's /etc/config/olsrd, to what its init script would make of it. */
import { faultAt } from "../config/file.ts";
import { readUci, type UciOption, type UciSection, uciBoolean } from "../config/uci-syntax.ts";
import { findRule, type Statement } from "./statement.ts";

/** `option speed`, from 1 to 20, stands for all eight timers. */
const TIMERS_BY_SPEED: Record<string, (speed: number) => number> = {
  HelloInterval: (speed) => Math.floor(speed / 2) + 1,
  HelloValidityTime: (speed) => 25 * speed,
  TcInterval: (speed) => Math.max(1, Math.floor(speed / 2)),
  TcValidityTime: (speed) => 100 * speed,
  MidInterval: (speed) => 5 * speed,
  MidValidityTime: (speed) => 100 * speed,
  HnaInterval: (speed) => 2 * speed,
  HnaValidityTime: (speed) => 25 * speed,
};
const USUAL_SPEED = 6;
const NOT_SETTINGS = ["ignore", "interface", "library", "speed"];

function wordsOf(option: UciOption | undefined): string[] {
  return (option?.values ?? []).flatMap((value) => value.split(/\s+/).filter(Boolean));
}

function leaf(line: number, keyword: string, values: string[]): Statement {
  return { line, keyword, values, body: [] };
}

/** A keyword that olsrd does not know stays as it is, to be listed as lost. */
function settingsOf({ options }: UciSection, block: string): Statement[] {
  return [...options].flatMap(([key, option]) => {
    if (NOT_SETTINGS.includes(key)) return [];
    const { keyword = key, takes = "many" } = findRule(block, key) ?? {};
    const words = wordsOf(option);
    if (takes !== "two") return leaf(option.line, keyword, words);
    return words.flatMap((_, place) =>
      place % 2 ? [] : leaf(option.line, keyword, words.slice(place, place + 2)),
    );
  });
}

function timersOf({ options }: UciSection): Statement[] {
  const option = options.get("speed");
  if (option === undefined) return [];
  const given = Number(option.values[0]);
  const speed = Number.isInteger(given) && given >= 1 && given <= 20 ? given : USUAL_SPEED;
  return Object.entries(TIMERS_BY_SPEED).map(([keyword, timer]) =>
    leaf(option.line, keyword, [String(timer(speed))]),
  );
}

function statementsOf(section: UciSection): Statement[] {
  const { line, type, options } = section;
  const keyword = findRule("", type)?.keyword ?? type;
  const words = (...keys: string[]): string[] => keys.flatMap((key) => wordsOf(options.get(key)));
  switch (keyword) {
    case "olsrd":
      return settingsOf(section, "");
    case "Hna4":
    case "Hna6":
      return [
        {
          line,
          keyword,
          values: [],
          body: [leaf(line, "Net", words("netaddr", "netmask", "prefix"))],
        },
      ];
    case "Interface":
    case "InterfaceDefaults":
      return [
        {
          line,
          keyword,
          values: words("interface"),
          body: [...settingsOf(section, keyword), ...timersOf(section)],
        },
      ];
    case "LoadPlugin": {
      const body = [...options]
        .filter(([key]) => !NOT_SETTINGS.includes(key))
        .flatMap(([key, option]) =>
          option.values.map((value) =>
            leaf(option.line, "PlParam", [key.replaceAll("_", "-"), value]),
          ),
        );
      return [{ line, keyword, values: words("library"), body }];
    }
    default:
      return [leaf(line, keyword, [])];
  }
}

export function readOlsrdUci(name: string, text: string): Statement[] {
  const sections = readUci(name, text).filter(
    ({ options }) => !uciBoolean(options.get("ignore")?.values[0] ?? ""),
  );
  const other = sections.find(({ type }) => type === "olsrd")?.options.get("config_file");
  if (other !== undefined)
    throw faultAt(
      name,
      other.line,
      `olsrd runs on ${other.values[0]}, and ignores this file; import that one`,
    );
  // The init script gives its IPv6 twin this default.
  const implied = /olsrd6$/.test(name) ? [leaf(1, "IpVersion", ["6"])] : [];
  return [...implied, ...sections.flatMap(statementsOf)];
}

/** UCI names netifd's networks, and braid needs their devices. `network` and `wireless` are those files' sections. */
export function deviceOf(
  logical: string,
  network: readonly UciSection[],
  wireless: readonly UciSection[],
): string | undefined {
  const own = network.find(({ type, name }) => type === "interface" && name === logical)?.options;
  if (own?.get("type")?.values[0] === "bridge") return `br-${logical}`;
  const radio = wireless.find(({ options }) =>
    wordsOf(options.get("network")).includes(logical),
  )?.options;
  const [device] = wordsOf(own?.get("device") ?? own?.get("ifname") ?? radio?.get("ifname"));
  return device?.startsWith("@") ? undefined : device;
}
