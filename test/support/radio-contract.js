// What the core relies on from any radios. It uses no test runner, as it also runs inside the VM.
// Each case gets two bare radios within range of each other, and the state that the last one left.
import assert from "node:assert/strict";
import { findChannel, whyIllegal } from "../../daemon/model/channels.ts";
import { waitFor } from "../../lab/netns/wait.ts";

const MESH = { mode: "mesh", network: "contract", bssid: "02:ca:fe:00:00:01", supplicant: "" };
const IBSS = { ...MESH, mode: "ibss" };
const on = (channel, widthMhz = 20) => ({ channel, widthMhz });

async function fitting({ radios, name }) {
  const inventory = await radios.list();
  const device = inventory.interfaces.find((each) => each.name === name);
  return { device, radio: inventory.radios.find(({ index }) => index === device.radio) };
}

const call = async (end, method, ...more) => end.radios[method](await fitting(end), ...more);
const tuningOf = async (end) => (await fitting(end)).device.tuning;
const stationOf = (end, other) =>
  waitFor("a station", async () =>
    (await call(end, "stations")).find(({ mac }) => mac === other.mac),
  );

export const CONTRACT = {
  async "lists each radio with its bands, widths and modes"(a) {
    const { radio, device } = await fitting(a);
    assert.equal(device.tuning, undefined);
    assert.ok(["mesh", "ibss"].every((mode) => radio.modes.includes(mode)));
    assert.equal(findChannel(radio, 6).frequencyMhz, 2437);
    assert.equal(findChannel(radio, 149).frequencyMhz, 5745);
    const { widthsMhz } = radio.bands.find(({ name }) => name === "5 GHz");
    assert.ok([20, 40, 80].every((width) => widthsMhz.includes(width)));
  },

  async "forbids 5 GHz until a country is set"(a, b) {
    assert.match(whyIllegal((await fitting(a)).radio, on(36), "00"), /no-IR/);
    await assert.rejects(call(a, "join", MESH, on(36)), /EINVAL/);
    for (const { radios } of [a, b]) await radios.setCountry("US");
    assert.equal((await a.radios.list()).country, "US");
    assert.equal(whyIllegal((await fitting(a)).radio, on(36), "US"), undefined);
  },

  async "refuses a radar channel, and one that is disabled"(a) {
    const { radio } = await fitting(a);
    assert.equal(findChannel(radio, 52).restriction, "radar");
    assert.equal(findChannel(radio, 14).restriction, "disabled");
    for (const channel of [52, 14])
      await assert.rejects(call(a, "join", MESH, on(channel)), /EINVAL/);
    assert.equal(await tuningOf(a), undefined);
  },

  async "joins a mesh, and finds the other radio there"(a, b) {
    for (const end of [a, b]) await call(end, "join", MESH, on(36, 40));
    assert.deepEqual(await tuningOf(a), on(36, 40));
    assert.equal((await fitting(a)).device.mode, "mesh");
    assert.ok((await stationOf(a, b)).signalDbm < 0);
  },

  async "moves the whole cell by an announcement, and tells of it"(a, b) {
    for (const end of [a, b]) await call(end, "join", MESH, on(36));
    await stationOf(a, b);
    await stationOf(b, a);
    await assert.rejects(call(a, "announceSwitch", on(6)), /EINVAL/);
    let events = 0;
    b.radios.watch(() => events++);
    await call(a, "announceSwitch", on(44));
    await waitFor("the switch", async () => (await tuningOf(b)).channel === 44 && events > 0);
  },

  async "sets the power, which the other radio hears"(a, b) {
    const signalAt = async (dbm) => {
      await call(a, "setPower", dbm);
      await waitFor(
        "the signal",
        async () => Math.abs((await stationOf(b, a)).signalDbm - (dbm - 50)) <= 1,
      );
    };
    for (const dbm of [15, 5]) await signalAt(dbm);
    await call(a, "setPower", undefined);
    await waitFor("the full power", async () => (await stationOf(b, a)).signalDbm > 15 - 50 + 1);
  },

  async "hears a network on another channel by a scan, and stays where it is"(a, b) {
    await call(b, "join", MESH, on(149));
    await call(a, "join", MESH, on(36));
    assert.deepEqual(await call(a, "stations"), []);
    const [network] = await waitFor("a beacon", async () => {
      const found = await call(a, "scan", 149);
      return found.length > 0 && found;
    });
    assert.deepEqual([network.bssid, network.name], [b.mac, "contract"]);
    assert.ok(network.signalDbm < 0);
    const survey = (await call(a, "survey")).find(({ channel }) => channel === 149);
    assert.ok(survey.noiseDbm < -80 && survey.listenedMs > 0 && survey.busyMs <= survey.listenedMs);
    assert.equal((await tuningOf(a)).channel, 36);
  },

  async "goes from a mesh to IBSS, and leaves"(a, b) {
    for (const end of [a, b]) await call(end, "join", IBSS, on(6));
    assert.equal((await fitting(a)).device.mode, "ibss");
    await stationOf(a, b);
    for (let twice = 0; twice < 2; twice++) await call(a, "leave", IBSS);
    assert.equal(await tuningOf(a), undefined);
  },
};

/** By case: "ok", or why not. */
export async function runContract(a, b) {
  const results = {};
  for (const [name, check] of Object.entries(CONTRACT))
    results[name] = await check(a, b).then(
      () => "ok",
      (error) => error.stack,
    );
  return results;
}

export const ALL_KEPT = Object.fromEntries(Object.keys(CONTRACT).map((name) => [name, "ok"]));
