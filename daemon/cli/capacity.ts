import { loadScenario, type ScenarioOptions } from "../../lab/scenario/load.ts";
import { scenarioMesh } from "../../lab/scenario/mesh.ts";
import { answerWhatIf, type CapacityRequest } from "../control/capacity-views.ts";
import type { WhatIfDocument } from "../documents/capacity.ts";
import { ask } from "../linux/control-client.ts";
import { BadQuestion } from "../model/what-if.ts";
import { parseAddress } from "../net/address.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { capacityFacts, capacityTable } from "./capacity-tables.ts";
import { checkWholeNumbers } from "./input.ts";
import { printJson } from "./json.ts";
import { renderFacts } from "./table.ts";

interface Options extends Omit<ScenarioOptions, "scenario"> {
  scenario: string | undefined;
  addRadio: string | undefined;
  addGateway: string | undefined;
  channel: number | undefined;
  from: number | undefined;
  on: string | undefined;
  interference: CapacityRequest["interference"];
  wholeDomains: boolean;
  socket: string;
  json: boolean;
}

function nodesIn(list: string | undefined): string[] | undefined {
  return list?.split(",").map((name) => parseAddress(name.trim()) ?? name.trim());
}

async function documentFor(options: Options, request: CapacityRequest): Promise<WhatIfDocument> {
  const { scenario, radios, gateway, seed } = options;
  if (scenario === undefined) {
    if ([radios, gateway, seed].some((each) => each !== undefined))
      throw new UserError(
        "--radios, --gateway and --seed are for a file; for the running mesh, use --add-radio or --add-gateway",
      );
    return ask(options.socket, "capacity", request);
  }
  try {
    return await answerWhatIf(
      scenarioMesh(loadScenario({ scenario, radios, gateway, seed })),
      request,
      async () => {},
    );
  } catch (error) {
    throw error instanceof BadQuestion ? new UserError(printable(error.message)) : error;
  }
}

export async function capacity(options: Options): Promise<void> {
  const { channel, from, interference } = options;
  checkWholeNumbers({ "--channel": channel, "--from": from });
  const document = await documentFor(options, {
    channel,
    from,
    interference,
    add_radio: nodesIn(options.addRadio),
    add_gateway: nodesIn(options.addGateway),
    on: nodesIn(options.on),
    whole_domains: options.wholeDomains,
  });
  const { what_if: after, throughput_mbit: before } = document;
  if (options.json) return printJson(document);
  if (after === null) return console.log(capacityTable([document]));
  const change =
    before > 0
      ? `${after.throughput_mbit >= before ? "+" : ""}${Math.round(100 * (after.throughput_mbit / before - 1))}% throughput`
      : "no throughput before";
  const [shown, same] = [capacityFacts(after), capacityFacts(document)];
  const news = shown.filter(
    ([label, text], place) => place > 1 || (label === "demand" && text !== same[place]?.[1]),
  );
  console.log(
    `${renderFacts(same)}\n\n${renderFacts([["what if", after.changes.join("; ")], ...news, ["change", change]])}`,
  );
}
