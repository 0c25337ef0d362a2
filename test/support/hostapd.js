// Stands in for hostapd on simulated routers, with the clients that its access points share.

export const bssidOf = (node) => `02:00:00:00:01:0${node.slice(1)}`;

/** A client has `on`, its `signals` by node, and perhaps `lacks` 802.11v or `refuses`; `reply` is what hostapd says to requests for it. */
export function equip(mesh, nodes, clients) {
  const probes = new Map();
  const told = [];
  const connect = (client, node) => {
    client.on = node;
    client.listedSinceMs = { ...client.listedSinceMs, [node]: mesh.clock.nowMs() };
  };
  const probe = (client) => probes.set(client, mesh.clock.nowMs());
  for (const client of clients) connect(client, client.on);

  function answer(node, command) {
    const [verb, mac] = command.split(" ");
    // As hostapd does, it goes on listing a client that has moved.
    const listed = clients.filter(({ listedSinceMs }) => node in listedSinceMs);
    const place = listed.findIndex((each) => each.mac === mac);
    if (verb === "TRACK_STA_LIST")
      return [...probes]
        .map(([{ mac, signals }, atMs]) => [
          mac,
          Math.floor((mesh.clock.nowMs() - atMs) / 1000),
          signals[node],
        ])
        .flatMap((fields) => (fields[1] < 180 ? fields.join(" ") : []))
        .join("\n");
    if (verb === "STATUS")
      return `state=ENABLED\nfreq=${2407 + 25 * node.slice(1)}\nbss[0]=ap0\nbssid[0]=${bssidOf(node)}\nssid[0]=town`;
    if (verb.startsWith("STA-")) {
      const next = listed[place + 1];
      if (next === undefined) return "";
      const connectedS = Math.floor((mesh.clock.nowMs() - next.listedSinceMs[node]) / 1000);
      return `${next.mac}\nflags=[AUTH][ASSOC][AUTHORIZED]\nsignal=${next.signals[node]}\nconnected_time=${connectedS}\next_capab=0400${next.lacks ? "00" : "08"}`;
    }
    const client = listed[place];
    told.push({ node, verb, mac });
    if (client.reply) return client.reply;
    if (verb === "REQ_BEACON") probe(client);
    if (verb === "BSS_TM_REQ" && !client.refuses)
      connect(
        client,
        nodes.find((each) => command.includes(`neighbor=${bssidOf(each)},`)),
      );
    return "OK";
  }

  for (const node of nodes)
    for (const socket of ["ap0", "ap0_link1"])
      mesh.machine(node).controls.set(`/var/run/hostapd/${socket}`, () => ({
        ask: async (command) => answer(node, command),
        close() {},
      }));
  return { told, probe, connect, moves: () => told.filter(({ verb }) => verb === "BSS_TM_REQ") };
}
