import type { QualityLayout } from "../wire/quality.ts";

export const DIALECTS = ["auto", "etx", "etx_ffeth", "rfc3626"] as const;
export type Dialect = (typeof DIALECTS)[number];

export function qualityLayout(dialect: Dialect): QualityLayout {
  return dialect === "etx" || dialect === "etx_ffeth" ? dialect : "both";
}

export interface HysteresisSettings {
  scaling: number;
  low: number;
  high: number;
}

export interface OlsrSettings {
  dialect: Dialect;
  willingness: number;
  helloIntervalMs: number;
  helloValidityMs: number;
  tcIntervalMs: number;
  refreshIntervalMs: number;
  tcValidityMs: number;
  tcRedundancy: number;
  relayCoverage: number;
  hysteresis: HysteresisSettings | undefined;
}
