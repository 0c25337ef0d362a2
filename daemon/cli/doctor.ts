import { examine, type FindingRow } from "../doctor/checks.ts";
import { UserError } from "../text/user-error.ts";
import { checkStrictly, readConfiguration } from "./configuration.ts";
import { gatherEvidence } from "./evidence.ts";
import { printJson } from "./json.ts";
import { renderFacts } from "./table.ts";

interface Options {
  config: string;
  socket: string;
  stateDir: string;
  json: boolean;
}

async function findingsOf(options: Options): Promise<FindingRow[]> {
  const check = "config";
  try {
    const configuration = await readConfiguration(options.config);
    checkStrictly(configuration);
    return [
      { check, level: "ok", text: options.config, mend: null },
      ...examine(await gatherEvidence(configuration.config, options)),
    ];
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const mend = "the other checks need a good file; mend it, or write one with `braid init`";
    return error.message.split("\n").map((text, place, all) => ({
      check,
      level: "fault",
      text,
      mend: place === all.length - 1 ? mend : null,
    }));
  }
}

function renderFindings(findings: readonly FindingRow[], width?: number): string {
  const facts = findings.flatMap(({ check, level, text, mend }): [string, string][] => [
    [level === "fault" ? "FAULT" : level, `${check}: ${text}`],
    ...(mend === null ? [] : [["", `mend: ${mend}`] as [string, string]]),
  ]);
  return renderFacts(facts, width);
}

export async function doctor(options: Options): Promise<void> {
  const findings = await findingsOf(options);
  if (options.json) printJson({ findings });
  else console.log(renderFindings(findings));
  if (findings.some(({ level }) => level === "fault")) process.exitCode = 1;
}
