import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { openControlLine } from "../../../daemon/linux/wifi/control-line.ts";
import { joinEncrypted } from "../../../daemon/linux/wifi/supplicant.ts";
import { scratchFolder } from "../../support/cli.js";

// Node has no Unix datagram sockets. HEARD lists the commands so far.
const SERVER = `
import json, socket, sys
server = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
server.bind(sys.argv[1])
server.settimeout(60)
replies, heard = json.loads(sys.argv[2]), []
print(flush=True)
while True:
    command, asker = server.recvfrom(4096)
    replies["HEARD"] = "\\n".join(heard)
    heard.append(command.decode())
    server.sendto(replies.get(heard[-1], "OK").encode(), asker)
`;

async function standIn(replies) {
  const path = `${scratchFolder()}/wlan0`;
  const child = spawn("python3", ["-c", SERVER, path, JSON.stringify(replies)]);
  onTestFinished(() => child.kill());
  await once(child.stdout, "data");
  const line = openControlLine(path);
  onTestFinished(() => line.close());
  return { path, line };
}

test("the longest reply of hostapd 2.12 arrives whole", async () => {
  const reply = "x".repeat(8192);
  const { line } = await standIn({ STATUS: reply });
  expect(await line.ask("STATUS")).toBe(reply);
});

test("wpa_supplicant forgets the networks that it has seen, just before it joins", async () => {
  const { path, line } = await standIn({
    LIST_NETWORKS: "network id / ssid / bssid / flags\n3\ttown\tany\t",
    "GET_NETWORK 3 mode": "5",
    "GET_NETWORK 3 key_mgmt": "SAE",
  });
  const cell = { supplicant: path, network: "town" };
  await joinEncrypted(cell, "wlan0", { channel: 44, widthMhz: 40 }, async () => {});
  const heard = (await line.ask("HEARD")).split("\n");
  expect(heard).toContain("SET_NETWORK 3 frequency 5220");
  expect(heard.slice(-2)).toEqual(["BSS_FLUSH 0", "MESH_GROUP_ADD 3"]);
});
