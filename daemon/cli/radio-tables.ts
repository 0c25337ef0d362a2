/** The columns of the views about radios. */
import type { ChannelRow, RadioRow, SurveyRow } from "../documents/radio.ts";
import { percent, renderFacts, renderTable } from "./table.ts";

function bandFacts({ band, widths_mhz, channels }: RadioRow["bands"][number]): [string, string][] {
  const lists = [null, "radar", "no-IR"].flatMap((kind) => {
    const numbers = channels
      .filter(({ restriction }) => restriction === kind)
      .map(({ channel }) => channel);
    return numbers.length === 0 ? [] : `${kind ?? "usable"}: ${numbers.join(" ")}`;
  });
  const widths = `${widths_mhz.join(", ")} MHz wide`;
  const lines = band === "2.4 GHz" || band === "5 GHz" ? [widths, ...lists] : ["not used by braid"];
  return lines.map((line, index) => [index === 0 ? `  ${band}` : "", line]);
}

function interfaceFacts(device: RadioRow["interfaces"][number]): [string, string][] {
  const facts = [
    device.mode,
    device.channel === null
      ? "in no network"
      : `channel ${device.channel}, ${device.width_mhz} MHz`,
    device.channel !== null && device.power_dbm !== null && `${device.power_dbm} dBm`,
    device.stations !== null && `stations: ${device.stations}`,
    device.managed && "run by braid",
  ];
  const refusals = Object.entries(device.refused).map(([figure, cause]): [string, string] => [
    "",
    `no ${figure}: ${cause}`,
  ]);
  return [[`  ${device.name}`, facts.filter(Boolean).join(", ")], ...refusals];
}

export function radioTable(rows: RadioRow[], width?: number): string {
  const facts = rows.flatMap((row): [string, string][] => [
    [
      row.radio,
      [
        row.mac,
        `country ${row.country === "00" ? "not set" : row.country}`,
        `modes: ${row.modes.join(" ")}`,
      ]
        .filter(Boolean)
        .join(", "),
    ],
    ...row.bands.flatMap(bandFacts),
    ...row.interfaces.flatMap(interfaceFacts),
  ]);
  return renderFacts(facts, width);
}

/** A reason may be a long sentence, and must not be cut. */
export function channelTable(rows: ChannelRow[], width?: number): string {
  const facts = rows.flatMap((row): [string, string][] => {
    const where = [
      row.channel === null ? "in no network" : `channel ${row.channel}, ${row.width_mhz} MHz`,
      `neighbours: ${row.neighbours}`,
      row.control && `${row.control} control channel`,
      row.held_s > 0 && `held for ${row.held_s} s`,
    ];
    const isElsewhere = row.configured_channel !== null && row.configured_channel !== row.channel;
    return [
      [row.interface, where.filter(Boolean).join(", ")],
      ["", isElsewhere ? `${row.reason} (configured: ${row.configured_channel})` : row.reason],
    ];
  });
  return renderFacts(facts, width);
}

export function surveyTable(rows: SurveyRow[], width?: number): string {
  return renderTable<SurveyRow>(
    [
      { title: "INTERFACE", cell: (row) => row.interface },
      { title: "CHANNEL", kind: "number", cell: (row) => `${row.in_use ? "*" : ""}${row.channel}` },
      { title: "NOISE", kind: "number", cell: (row) => row.noise_dbm },
      { title: "BUSY", kind: "number", cell: (row) => percent(row.busy) },
      { title: "FOREIGN", kind: "number", cell: (row) => percent(row.foreign) },
      { title: "NETWORKS", kind: "number", cell: (row) => row.networks?.length },
      { title: "AGE", kind: "number", cell: (row) => `${row.age_s} s` },
      {
        title: "STRONGEST",
        kind: "name",
        cell: ({ networks }) =>
          networks?.[0] && `${networks[0].signal_dbm ?? "?"} ${networks[0].name}`,
      },
    ],
    rows,
    width,
  );
}
