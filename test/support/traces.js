/** The nodes that a user's packet passes in the simulator, or undefined if it is lost. */
export async function trace(mesh, from, to, { flow = 0, withinMs = 50 } = {}) {
  let trail;
  mesh.send(from, to, (nodes) => (trail = nodes.join(" ")), { flow });
  for (let ms = 0; trail === undefined && ms < withinMs; ms += 10) await mesh.advance(10);
  return trail;
}

/** Sends at this rate until the returned `stop`, and keeps count of the paths that packets take. */
export function stream(mesh, from, to, mbit = 0.01) {
  const state = { sent: 0, arrived: 0, changes: [], isOn: true, stop: () => (state.isOn = false) };
  const note = (nodes) => {
    state.arrived++;
    if (state.changes.at(-1) !== nodes.join(" ")) state.changes.push(nodes.join(" "));
  };
  const next = () => {
    if (!state.isOn) return;
    // One frame stands for as many as would come in that time.
    const bytes = Math.min(60_000, 12_500 * mbit);
    mesh.send(from, to, note, { bytes });
    state.sent++;
    mesh.clock.after(bytes / 125 / mbit, next);
  };
  next();
  return state;
}

/** A scenario of named nodes, from links such as "a-b@36". Each node has the radios that its links need. */
export function wired(links, more = {}, nodes = {}) {
  const parsed = links.map((each) => {
    const [text, conditions] = [each].flat();
    const [from, to, channel = 36] = text.split(/[-@]/);
    return { between: [from, to], channel: Number(channel), ...conditions };
  });
  const names = [...new Set(parsed.flatMap(({ between }) => between))].sort();
  const channelsOf = (name) => [
    ...new Set(
      parsed.filter(({ between }) => between.includes(name)).map(({ channel }) => channel),
    ),
  ];
  return {
    ...more,
    defaults: { tunable: true, signed: true, ...more.defaults },
    node: names.map((name) => ({ name, channels: channelsOf(name), ...nodes[name] })),
    link: parsed,
  };
}
