import { setChannel } from "../../daemon/control/radio-views.ts";
import { at } from "../../daemon/model/lists.ts";

/** Defaults for a signed mesh whose daemons run their radios. */
export const tunable = (channels, more) => ({
  defaults: { channels, tunable: true, signed: true, ...more },
});

/** Lets time pass until the promise is settled. */
export async function outcomeOf(mesh, promise, limitS = 120) {
  let isSettled = false;
  const note = () => {
    isSettled = true;
  };
  promise.then(note, note);
  for (let step = 0; !isSettled && step < 10 * limitS; step++) await mesh.advance(100);
  return isSettled ? promise : undefined;
}

export const startChange = (mesh, node, request) => setChannel(mesh.machine(node).router, request);
export const change = (mesh, node, request) => outcomeOf(mesh, startChange(mesh, node, request));

/** As the drivers have them: "36,149 36,149". */
export function channels(mesh) {
  const channelOf = ({ id }) => at(mesh.air.tuners.states, id).tuning?.channel ?? "-";
  return mesh.scenario.nodes.map(({ radios }) => radios.map(channelOf).join()).join(" ");
}
