import { SCHEMES, type Terms } from "../../daemon/model/sources/rates.ts";
import type { Setting } from "../../daemon/plugin/contract.ts";

export interface Settings {
  scheme: string;
  minimum_mbit: number;
  ratio: number;
  take_copies: boolean;
  repair_after_s: number;
}

export const SETTINGS: Record<keyof Settings, Setting> = {
  scheme: {
    type: "string",
    pattern: new RegExp(`^(${SCHEMES.join("|")})$`),
    expected: `one of ${SCHEMES.map((name) => `"${name}"`).join(", ")}`,
    default: "max_min",
    help: "How [sources and rates](content.md#sources-and-rates) are chosen. Give all nodes the same.",
  },
  minimum_mbit: {
    type: "number",
    min: 0,
    max: 1000,
    default: 1,
    help: "What `guarantee` promises each download.",
  },
  ratio: {
    type: "number",
    min: 0,
    max: 1,
    default: 0.4,
    help: "The least that `proportional` lets the slowest download have of the fastest.",
  },
  take_copies: {
    type: "boolean",
    default: true,
    help: "Keep copies of what is added on other nodes. It needs a mesh key.",
  },
  repair_after_s: {
    type: "number",
    min: 1,
    max: 86_400,
    default: 120,
    help: "How long a holder may be away before its copies are made anew; and a copy may be spare before it is let go.",
  },
};

export function termsOf({
  scheme,
  minimum_mbit: minimumMbit,
  ratio,
}: Pick<Settings, "scheme" | "minimum_mbit" | "ratio">): Terms {
  return { scheme: SCHEMES.find((name) => name === scheme) ?? "max_min", minimumMbit, ratio };
}
