import type { ChangeDocument } from "../documents/radio.ts";
import { ask } from "../linux/control-client.ts";
import { parseAddress } from "../net/address.ts";
import type { ChannelRequest } from "../radio/selection.ts";
import { counted, printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { checkWholeNumbers } from "./input.ts";
import { printJson } from "./json.ts";
import { renderTable } from "./table.ts";

interface Options {
  channel: number;
  width: number | undefined;
  interface: string | undefined;
  neighbour: string | undefined;
  from: number | undefined;
  dryRun: boolean;
  force: boolean;
  group: string | undefined;
  socket: string;
  json: boolean;
}

function describe({ outcome, moves, parted, cost_percent, method }: ChangeDocument): string {
  const table = renderTable<ChangeDocument["moves"][number]>(
    [
      { title: "NODE", cell: (move) => move.node },
      { title: "NAME", kind: "name", cell: (move) => move.name },
      { title: "INTERFACE", cell: (move) => move.interface },
      { title: "FROM", kind: "number", cell: (move) => move.from },
      { title: "TO", kind: "number", cell: (move) => move.to },
      { title: "MHZ", kind: "number", cell: (move) => move.width_mhz },
    ],
    moves,
  );
  const [radios, how] = [
    counted(moves.length, "radio"),
    method === "rejoin" ? "by rejoining" : "by announcement",
  ];
  const lines = [
    ...parted.map(
      (pair) =>
        `${pair.a_name ?? pair.a} and ${pair.b_name ?? pair.b} lose their link, and reach each other through others`,
    ),
    outcome === "changed"
      ? `moved ${radios} ${how}, and verified their links`
      : `would move ${radios} ${how}, at a cost of ${cost_percent?.toFixed(1)}%; all agree, and nothing was changed`,
  ];
  return [table, ...lines.map(printable)].join("\n");
}

export async function setChannel(options: Options): Promise<void> {
  const { channel, width, from, neighbour } = options;
  checkWholeNumbers({ "the channel": channel, "--width": width, "--from": from });
  const request: ChannelRequest = {
    channel,
    from,
    width_mhz: width,
    interface: options.interface,
    neighbour: neighbour && (parseAddress(neighbour) ?? neighbour),
    dry_run: options.dryRun,
    force: options.force,
    group: options.group?.toLowerCase(),
  };
  const result = await ask<ChangeDocument>(options.socket, "channels", request);
  if (options.json) printJson(result);
  if (result.outcome === "refused" || result.outcome === "rolled back")
    throw new UserError(printable(`${result.outcome}: ${result.cause}`));
  if (!options.json) console.log(describe(result));
}
