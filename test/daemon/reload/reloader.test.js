import { describe, expect, test } from "vitest";
import { parseConfiguration } from "../../../daemon/cli/configuration.ts";
import { changesBetween, describeChange } from "../../../daemon/config/changes.ts";
import { Reloader } from "../../../daemon/reload/reloader.ts";
import { VirtualClock } from "../../../lab/sim/virtual-clock.ts";

const text = (metric, radio = "") =>
  `[[interface]]\nname = "wlan0"\n${radio}\n[routing]\nmetric = "${metric}"\n`;

/** A router of which only the files outlast `boot`. */
function box(first = text("ett")) {
  const stored = new Map();
  const state = {
    file: first,
    stored,
    runs: [],
    countries: [],
    isDiskFull: false,
    refuses: undefined,
    joined: [],
  };
  const files = {
    read: (path) => stored.get(path),
    write(path, content) {
      if (state.isDiskFull) throw new Error("no space left");
      stored.set(path, content);
    },
  };
  const radios = {
    list: async () => ({ country: "00", interfaces: state.joined }),
    setCountry: async (code) => state.countries.push(code),
  };
  const log = { info() {}, warn() {}, error() {} };
  state.boot = async (mayFallBack = false) => {
    state.clock = new VirtualClock();
    state.reloader = new Reloader({
      host: { clock: state.clock, files, log, radios, stateDirectory: "/state" },
      path: "braid.toml",
      read: () => state.file,
      load: (content) => parseConfiguration("braid.toml", content),
      pause: async () => {},
      leftoversS: async () => state.leftoversS ?? 0,
      fail: (error) => state.runs.push(error.message),
      async run({ config }) {
        if (config.routing.metric === state.refuses) throw new Error("it broke");
        state.runs.push(config.routing.metric);
      },
    });
    await state.reloader.start(await state.reloader.choose(mayFallBack));
    return state;
  };
  state.reload = (file, seconds) => {
    state.file = file;
    return state.reloader.reload(seconds);
  };
  return state;
}

describe("a reload", () => {
  test("applies a change and names it, and leaves the router alone without one", async () => {
    const router = await box().boot();
    expect(await router.reload(`# a comment\n${text("ett")}`)).toEqual({
      changes: [],
      confirm_within_s: null,
    });
    expect((await router.reload(text("etx"))).changes).toEqual([
      { setting: "routing.metric", from: '"ett"', to: '"etx"' },
    ]);
    expect(router.runs).toEqual(["ett", "etx"]);
  });

  test("of a faulty file changes nothing, and one that does not start gives way to the old", async () => {
    const router = await box().boot();
    await expect(router.reload(text("fastest"))).rejects.toThrow(/^braid.toml:5: routing.metric/);
    router.refuses = "hops";
    await expect(router.reload(text("hops"))).rejects.toThrow(/the old one runs again: it broke/);
    expect(router.runs).toEqual(["ett", "ett"]);
  });

  test("names each table that comes or goes once, and ignores their order", async () => {
    const config = async (more) =>
      (
        await parseConfiguration(
          "",
          `[node]\naddress = "198.18.0.1"\naddress6 = "2001:db8::1"\n${more}`,
        )
      ).config;
    const radio = (name, more = "") => `[[interface]]\nname = "${name}"\n${more}\n`;
    const before = await config(radio("a") + radio("a.1") + radio("b", 'address = "198.18.1.1"'));
    const after = await config(
      `${radio("c", "channel = 6") + radio("b", 'address = "198.18.2.1/24"') + radio("a.1")}[[announce]]\nprefix = "0.0.0.0/0"\n[plugins.names]\nname = "x"`,
    );
    expect(changesBetween(before, after).map(describeChange)).toEqual([
      "announce[0.0.0.0/0]: added",
      "interface[a]: removed",
      'interface[b].address: "198.18.1.1/32" -> "198.18.2.1/24"',
      "interface[c]: added",
      "plugins.names: added",
    ]);
  });
});

describe("a trial", () => {
  test("that is confirmed stays, also over a reboot", async () => {
    const router = await box().boot();
    expect(await router.reload(text("etx"), 60)).toMatchObject({ confirm_within_s: 60 });
    await router.clock.advance(59_000);
    expect(router.reloader.problems).toEqual([expect.stringMatching(/undone in 1 s/)]);
    await router.reloader.confirm();
    await router.clock.advance(60_000);
    await router.boot();
    expect([router.runs, router.reloader.problems]).toEqual([["ett", "etx", "etx"], []]);
  });

  test("that is not is undone, and no reboot or plain reload brings it back", async () => {
    const router = await box().boot();
    await router.reload(text("etx"), 60);
    await router.clock.advance(61_000);
    await expect(router.reloader.confirm()).rejects.toThrow(/too late/);
    await expect(router.reload(`${text("etx")}[log]\nlevel = "warn"`)).rejects.toThrow(
      /tried and undone/,
    );
    await router.boot();
    expect(router.runs).toEqual(["ett", "etx", "ett", "ett"]);
    expect(router.reloader.problems).toEqual([expect.stringMatching(/was not confirmed/)]);

    await router.reload(text("etx"), 60);
    await router.reloader.confirm();
    expect((await router.boot()).runs.at(-1)).toBe("etx");
  });

  test.each([text("etx"), `# edited\n${text("etx")}`, "garbage"])(
    "is undone by a reboot, with the file %j",
    async (file) => {
      const router = await box().boot();
      await router.reload(text("etx"), 60);
      router.file = file;
      await router.boot();
      await router.boot(true);
      expect(router.runs).toEqual(["ett", "etx", "ett", "ett"]);
      router.file = `# mended\n${text("hops")}`;
      expect((await router.boot()).runs.at(-1)).toBe("hops");
    },
  );

  test("is not confirmed while old routes may carry the session, and ends the process if it cannot be undone", async () => {
    const router = await box().boot();
    await router.reload(text("etx"), 60);
    Object.assign(router, { leftoversS: 7, refuses: "ett" });
    await expect(router.reloader.confirm()).rejects.toThrow(/for 7 s more/);
    await router.clock.advance(61_000);
    expect(router.runs).toEqual(["ett", "etx", "it broke"]);
  });

  test("takes in later reloads, and goes back to before the first", async () => {
    const router = await box().boot();
    await router.reload(text("etx"), 60);
    await router.clock.advance(20_000);
    expect(await router.reload(text("hops"))).toMatchObject({ confirm_within_s: 40 });
    await router.clock.advance(41_000);
    expect(router.runs).toEqual(["ett", "etx", "hops", "ett"]);
  });

  test("gives radios their chosen channels and their country back", async () => {
    const router = await box(text("ett", "channel = 36")).boot();
    router.stored.set("/state/channels.json", "as the mesh chose");
    await router.reload(`${text("ett", "channel = 44")}[radios]\ncountry = "JP"`, 10);
    router.stored.set("/state/channels.json", "dropped");
    await router.clock.advance(11_000);
    expect([router.stored.get("/state/channels.json"), router.countries]).toEqual([
      "as the mesh chose",
      ["00"],
    ]);
  });

  test("is refused if it could not be undone", async () => {
    const router = await box().boot();
    router.joined = [{ name: "wlan0", tuning: { channel: 11 } }];
    await expect(router.reload(text("ett", "channel = 6"), 60)).rejects.toThrow(
      /could not be put back/,
    );
    router.isDiskFull = true;
    await expect(router.reload(text("etx"), 60)).rejects.toThrow(/cannot write in \/state/);
    expect(router.runs).toEqual(["ett"]);
  });
});

test("a router that boots with a faulty file runs on the last good one, if it may", async () => {
  const router = await box().boot();
  router.file = text("typo");
  await expect(router.boot()).rejects.toThrow(/routing.metric/);
  await router.boot(true);
  expect(router.runs).toEqual(["ett", "ett"]);
  expect(router.reloader.problems).toEqual([expect.stringMatching(/last good.*braid.toml:5/)]);
  router.stored.set("/state/configuration.json", "{");
  await expect(router.boot(true)).rejects.toThrow(/routing.metric/);
});
