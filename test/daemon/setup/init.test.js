import fc from "fast-check";
import { expect, test } from "vitest";
import { parseConfiguration } from "../../../daemon/cli/configuration.ts";
import { writeDraft } from "../../../daemon/config/draft.ts";
import { firstConfig } from "../../../daemon/setup/first-config.ts";
import { readInvitation, writeInvitation } from "../../../daemon/setup/invitation.ts";
import { planRadios } from "../../../daemon/setup/radio-plan.ts";
import { UserError } from "../../../daemon/text/user-error.ts";

function band(name, numbers, restriction) {
  return {
    name,
    widthsMhz: [20],
    channels: numbers.map((number) => ({ number, restriction, widthsMhz: [20] })),
  };
}

/** In the world's domain, 5 GHz is for listening only. */
function machine(kinds, interfaces = kinds.map(() => ({}))) {
  const [low, high] = [band("2.4 GHz", [1, 6, 11]), band("5 GHz", [36, 44, 48, 149], "no-IR")];
  const radios = kinds.map((kind, index) => ({
    name: `phy${index}`,
    index,
    mac: `02:00:00:00:00:0${index}`,
    modes: kind === "pi" ? ["ibss"] : ["ibss", "mesh"],
    bands: kind === "low" ? [low] : [low, high],
  }));
  return {
    country: "00",
    radios,
    interfaces: interfaces.map((each, radio) => ({
      name: `wlan${radio}`,
      radio,
      mode: "station",
      ...each,
    })),
  };
}

const plan = (inventory, wishes) => planRadios(inventory, { interfaces: [], ...wishes });
const summary = ({ planned }) =>
  planned.map(({ name, cell }) => `${name} ${cell.channel} ${cell.mode}`);

test("radios get channels far apart, and without a country only lawful ones", () => {
  expect(summary(plan(machine(["dual", "low"]), { country: "DE" }))).toEqual([
    "wlan0 36 mesh",
    "wlan1 6 mesh",
  ]);
  expect(summary(plan(machine(["dual", "dual"])))).toEqual(["wlan0 6 mesh", "wlan1 1 mesh"]);
  expect(summary(plan(machine(["pi"])))).toEqual(["wlan0 6 ibss"]);
});

test("a radio that may be the operator's way in is left alone, unless it is named", () => {
  const inventory = machine(["dual", "dual"], [{ tuning: { channel: 11 } }, {}]);
  expect(plan(inventory)).toMatchObject({
    planned: [{ name: "wlan1" }],
    skipped: [expect.stringMatching(/wlan0 is in use/)],
  });
  expect(plan(inventory, { interfaces: ["wlan0"] })).toMatchObject({
    planned: [{ name: "wlan0" }],
    skipped: [],
  });
});

test.each(["toml", "uci"])(
  "a second router takes the first one's channels from its %s, whichever radio fits them",
  async (form) => {
    const radios = plan(machine(["dual", "dual"], []), { country: "DE" }).planned;
    const draft = firstConfig(
      { radios, cables: [], mesh: { country: "DE", strategy: "priority" }, isGateway: true },
      form,
    );
    const { config } = await parseConfiguration("first", writeDraft(draft, form));
    expect(config.interface).toMatchObject([
      { name: "mesh0", radio: "02:00:00:00:00:00" },
      { name: "mesh1" },
    ]);

    const {
      cell: cells,
      country,
      strategy,
    } = readInvitation("", writeInvitation(config, [], "priority"));
    expect([country, strategy]).toEqual(["DE", "priority"]);
    expect(summary(plan(machine(["low", "dual"]), { cells, country }))).toEqual([
      "wlan0 6 mesh",
      "wlan1 36 mesh",
    ]);
    expect(plan(machine(["pi"]), { cells, country }).skipped).toEqual([
      expect.stringMatching(/braid init --mode ibss/),
    ]);
  },
);

test("a damaged invitation is read or refused, and its key is never quoted", async () => {
  const key = "5a".repeat(32);
  const { config } = await parseConfiguration("", '[[interface]]\nname = "a"\nchannel = 6');
  const text = writeInvitation(config, [key], undefined);
  fc.assert(
    fc.property(
      fc.nat(text.length),
      fc.nat(3),
      fc.string({ maxLength: 2 }),
      (place, cut, added) => {
        try {
          return (
            readInvitation("", text.slice(0, place) + added + text.slice(place + cut))
              .invitation === 1
          );
        } catch (error) {
          return error instanceof UserError && !error.message.includes("5a5a5a5a");
        }
      },
    ),
    { numRuns: 1000 },
  );
});
