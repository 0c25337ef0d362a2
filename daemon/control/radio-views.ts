/** The rows of `braid show radios|channels|survey`, and the answer to `braid channel set`. */

import type { ChangeDocument, ChannelRow, RadioRow, SurveyRow } from "../documents/radio.ts";
import { rounded } from "../documents/views.ts";
import type { Radio, RadioInterface } from "../host/radios.ts";
import type { Address } from "../net/address.ts";
import type { Router } from "../node/router.ts";
import { type ChannelRequest, selectMoves } from "../radio/selection.ts";

function share(value: number | undefined): number | null {
  return value === undefined ? null : rounded(value);
}

export function radioRows({ radios: { keeper, sensing, managed } }: Router): RadioRow[] {
  const { country, radios, interfaces } = keeper.inventory;
  const describe = ({
    name,
    mode,
    tuning,
    powerDbm,
  }: RadioInterface): RadioRow["interfaces"][number] => {
    const hearing = sensing.hearings.get(name);
    return {
      name,
      mode,
      managed: managed.some((radio) => radio.name === name),
      channel: tuning?.channel ?? null,
      width_mhz: tuning?.widthMhz ?? null,
      power_dbm: powerDbm ?? null,
      stations: hearing && !hearing.refusals.has("stations") ? hearing.stations.length : null,
      refused: Object.fromEntries(hearing?.refusals ?? []),
    };
  };
  return radios.map((radio: Radio) => ({
    radio: radio.name,
    mac: radio.mac ?? null,
    country: country ?? null,
    modes: radio.modes,
    announces_switches: radio.canAnnounceSwitch,
    bands: radio.bands.map(({ name, widthsMhz, channels }) => ({
      band: name,
      widths_mhz: widthsMhz,
      channels: channels.map(({ number, frequencyMhz, restriction, maxPowerDbm }) => ({
        channel: number,
        frequency_mhz: frequencyMhz,
        restriction: restriction ?? null,
        max_power_dbm: maxPowerDbm ?? null,
      })),
    })),
    interfaces: interfaces.filter((device) => device.radio === radio.index).map(describe),
  }));
}

export function channelRows({ radios: control, config }: Router): ChannelRow[] {
  const { keeper, participant } = control;
  const links = control.contacts().map(({ link }) => link);
  return config.interface.flatMap(({ name, control: role }): ChannelRow[] => {
    const managed = control.managed.find((radio) => radio.name === name);
    const fitting = keeper.fitting(name);
    if (managed === undefined && fitting === undefined) return [];
    const choice = managed && keeper.choiceFor(managed);
    const failure =
      managed &&
      choice &&
      (keeper.whyNot(managed, choice.tuning) ?? keeper.failureOf(managed, choice.tuning));
    return [
      {
        interface: name,
        channel: fitting?.device.tuning?.channel ?? null,
        width_mhz: fitting?.device.tuning?.widthMhz ?? null,
        wanted_channel: choice?.tuning.channel || null,
        configured_channel: managed?.configured.channel ?? null,
        control: role ?? null,
        neighbours: new Set(
          links.filter(({ port }) => port.name === name).map(({ neighbour }) => neighbour),
        ).size,
        reason: failure ?? choice?.reason ?? "set up outside braid",
        held_s: participant.heldS(name),
      },
    ];
  });
}

export function surveyRows({ radios: { sensing, keeper }, host }: Router): SurveyRow[] {
  return [...sensing.hearings].flatMap(([name, { channels }]) =>
    [...channels]
      .sort(([a], [b]) => a - b)
      .map(([channel, report]) => ({
        interface: name,
        channel,
        in_use: keeper.fitting(name)?.device.tuning?.channel === channel,
        noise_dbm: report.noiseDbm ?? null,
        busy: share(report.busyShare),
        foreign: share(report.foreignShare),
        networks:
          report.networks?.map(({ bssid, name: network, signalDbm }) => ({
            bssid,
            name: network,
            signal_dbm: signalDbm ?? null,
          })) ?? null,
        age_s: Math.floor((host.clock.nowMs() - report.atMs) / 1000),
      })),
  );
}

export async function setChannel(router: Router, request: ChannelRequest): Promise<ChangeDocument> {
  const nameOf = (node: Address): string | null => router.plugins.nameOf(node);
  const self = router.families[0]?.olsr.address ?? "";
  const terms = {
    reason: `set by hand on ${nameOf(self) ?? self}`,
    gainPercent: undefined,
    byHand: true,
    isForced: request.force ?? false,
    isDryRun: request.dry_run ?? false,
    group: request.group ?? "",
  };
  const { outcome, cause, plan, costPercent, byAnnouncement } = await router.radios.change(
    terms,
    (map) => selectMoves(map, self, request),
  );
  const method = byAnnouncement ? "announcement" : "rejoin";
  return {
    outcome,
    cause: cause ?? null,
    moves: (plan?.moves ?? []).map(({ node, radio, from, to }) => ({
      node,
      name: nameOf(node),
      interface: radio,
      from: from.channel,
      to: to.channel,
      width_mhz: to.widthMhz,
    })),
    parted: (plan?.parted ?? []).map(([a, b]) => ({ a, a_name: nameOf(a), b, b_name: nameOf(b) })),
    cost_percent: share(costPercent),
    method: costPercent === undefined ? null : method,
  };
}
