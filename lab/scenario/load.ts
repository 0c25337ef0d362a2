/** Reads a scenario from wherever the user points: TOML, JSON, NetJSON or a generator's shorthand. */

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import {
  type Checked,
  type Fault,
  MAX_FAULTS_SHOWN,
  suggestion,
} from "../../daemon/config/faults.ts";
import { TomlFile } from "../../daemon/config/toml.ts";
import { causeOf } from "../../daemon/host/log.ts";
import { readUserFile } from "../../daemon/linux/user-file.ts";
import { printable } from "../../daemon/text/printable.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import { STRATEGY_NAMES } from "../../plugins/index.ts";
import { buildScenario, type Overrides } from "./build.ts";
import { shorthand } from "./generate.ts";
import { fromNetJson, isNetJson } from "./netjson.ts";
import type { Scenario } from "./scenario.ts";
import { MAX_RADIOS, MAX_SCENARIO_BYTES } from "./schema.ts";

export interface ScenarioOptions {
  scenario: string;
  radios?: number | undefined;
  gateway?: string | undefined;
  seed?: number | undefined;
  loss?: boolean | undefined;
  strategy?: string | undefined;
}

/** JSON often has only one line, so its faults are placed by path. */
function orThrow<Value>(checked: Checked<Value>, name: string): Value {
  if ("value" in checked) return checked.value;
  const line = ({ path, message }: Fault): string => {
    const place = path
      .map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`))
      .join("");
    return printable(`${name}: ${/\[/.test(place) ? `at ${place.slice(1)}: ` : ""}${message}`);
  };
  throw new UserError(checked.faults.slice(0, MAX_FAULTS_SHOWN).map(line).join("\n"));
}

/** For scenarios written in code. */
export function scenarioOf(document: unknown, overrides: Overrides = {}): Scenario {
  return orThrow(buildScenario(document, overrides), "scenario");
}

function parseJson(name: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(causeOf(error))?.[1];
    const line =
      position === undefined ? "" : `:${text.slice(0, Number(position)).split("\n").length}`;
    throw new UserError(printable(`${name}${line}: not valid JSON: ${causeOf(error)}`));
  }
}

export function parseScenario(name: string, text: string, overrides: Overrides = {}): Scenario {
  if (/\.json$/i.test(name) || text.trimStart().startsWith("{")) {
    const json = parseJson(name, text);
    const document = isNetJson(json) ? orThrow(fromNetJson(json), name) : json;
    return orThrow(buildScenario(document, overrides, resolve(name)), name);
  }
  const file = new TomlFile(name, text);
  const checked = buildScenario(file.document, overrides, resolve(name));
  if ("faults" in checked) throw file.errorFor(checked.faults);
  return checked.value;
}

function checkWhole(flag: string, value: number | undefined, min: number, max: number): void {
  if (value === undefined || (Number.isInteger(value) && value >= min && value <= max)) return;
  throw new UserError(`--${flag} must be a whole number from ${min} to ${max}`);
}

export function loadScenario({
  scenario: name,
  radios,
  gateway,
  seed,
  loss,
  strategy,
}: ScenarioOptions): Scenario {
  if (strategy !== undefined && !STRATEGY_NAMES.includes(strategy))
    throw new UserError(
      printable(`there is no strategy "${strategy}"; ${suggestion(strategy, STRATEGY_NAMES)}`),
    );
  checkWhole("radios", radios, 1, MAX_RADIOS);
  checkWhole("seed", seed, 0, 2 ** 32 - 1);
  const overrides = {
    radios,
    seed,
    loss,
    strategy,
    gateways: gateway?.split(",").map((part) => part.trim()),
  };
  const generated = existsSync(name) ? undefined : shorthand(name);
  if (generated !== undefined) return orThrow(buildScenario(generated, overrides), name);
  return parseScenario(name, readUserFile(name, MAX_SCENARIO_BYTES), overrides);
}
