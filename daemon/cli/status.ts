import type { Status } from "../documents/views.ts";
import { ask } from "../linux/control-client.ts";
import { counted } from "../text/printable.ts";
import { printJson } from "./json.ts";
import { amount, duration, labelled, renderFacts } from "./table.ts";

function securityLines({ security, control_traffic: traffic }: Status): string[] {
  const { keys, unsigned_interfaces: open, mesh_moves_radios: movesRadios } = security;
  if (keys === 0)
    return [`no key: anyone in range can announce routes${movesRadios ? " and move radios" : ""}`];
  const refused = `${traffic.unsigned_packets} unsigned, ${traffic.wrong_key_packets} with a wrong key, ${traffic.replayed_packets} replayed`;
  return [
    `signed with ${counted(keys, "key")} (${security.fingerprints.join(", ")})${open.length > 0 ? `; unsigned routing counts on ${open.join(", ")}` : ""}`,
    `refused: ${refused}`,
  ];
}

export function renderStatus(state: Status, width?: number): string {
  const traffic = state.control_traffic;
  const path = state.packet_path;
  const identity = [state.name, state.address, state.address6].filter(Boolean).join("  ");
  const size = [
    counted(state.neighbours, "neighbour"),
    counted(state.nodes, "node"),
    counted(state.routes, "route"),
  ];
  const interfaces = state.interfaces.map((each) =>
    [each.name, each.state, ...each.addresses].join("  "),
  );
  const gateways = state.gateways.map((each) =>
    `${each.destination} at ${each.address} ${each.name ?? ""}`.trim(),
  );
  const plugins = state.plugins.map((each) =>
    [`${each.name}  ${each.state}`, each.reason].filter(Boolean).join(": "),
  );
  const volume = `${amount(traffic.sent_bytes, "B")} sent, ${amount(traffic.received_bytes, "B")} received`;
  return renderFacts(
    [
      ["braid", `${state.version}, up ${duration(state.uptime_s)}`],
      ["node", identity || "has no address yet"],
      [
        "mesh",
        `${size.join(", ")}, by ${state.metric}${state.route_metric === state.metric ? "" : ` over routes by ${state.route_metric}`}`,
      ],
      ["packet path", path.active ? "in the kernel" : `off, routes are plain: ${path.reason}`],
      ...labelled("interfaces", interfaces),
      ...labelled("gateways", gateways),
      ...labelled("plugins", plugins),
      ...labelled("security", securityLines(state)),
      ["control", `${volume}, ${counted(traffic.malformed_packets, "malformed packet")}`],
      ...labelled("problems", state.problems),
    ],
    width,
  );
}

export async function status(options: { socket: string; json: boolean }): Promise<void> {
  const state = await ask<Status>(options.socket, "status");
  if (options.json) printJson(state);
  else console.log(renderStatus(state));
}
