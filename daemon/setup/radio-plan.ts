/** Which radios a first configuration uses, and on what. Pure. */
import type { CellMode, Inventory, Radio, RadioInterface } from "../host/radios.ts";
import { bandFor, findChannel, whyIllegal } from "../model/channels.ts";
import type { InvitedCell } from "./invitation.ts";

/** Far apart first: two radios in one box disturb each other even on channels that do not overlap. */
const PREFERRED = [36, 6, 149, 44, 1, 11, 157, 48];

/** Lawful in nearly every country, for when the kernel does not have that country's rules yet. */
const WIDELY_LAWFUL = [1, 6, 11, 36, 40, 44, 48];

export interface Wishes {
  country: string | undefined;
  mode: CellMode | undefined;
  /** If there are any, only these; and even if they are in use. */
  interfaces: readonly string[];
  /** Undefined for a new mesh. */
  cells: readonly InvitedCell[] | undefined;
}

export interface PlannedRadio {
  name: string;
  radio: Radio;
  /** The interface does not exist yet. */
  isNew: boolean;
  cell: InvitedCell;
}

export interface RadioPlan {
  planned: PlannedRadio[];
  /** Each a sentence on a radio that is left alone. */
  skipped: string[];
}

function hasMode(radio: Radio, mode: CellMode | undefined): boolean {
  return radio.modes.includes(mode === "ibss" ? "ibss" : "mesh");
}

function newCells(radios: readonly Radio[], { mode }: Wishes): InvitedCell[] {
  const modes: CellMode[] = mode ? [mode] : ["mesh", "ibss"];
  return modes
    .filter((each) => radios.some((radio) => hasMode(radio, each)))
    .flatMap((each) => PREFERRED.map((channel) => ({ channel, mode: each })));
}

function canJoin(radio: Radio, cell: InvitedCell, inventory: Inventory, wishes: Wishes): boolean {
  const { channel, width_mhz: widthMhz = 20 } = cell;
  if (
    !hasMode(radio, cell.mode) ||
    !findChannel(radio, channel) ||
    !bandFor(radio, channel)?.widthsMhz.includes(widthMhz)
  )
    return false;
  if (wishes.country === undefined || wishes.country === inventory.country)
    return whyIllegal(radio, { channel, widthMhz }, inventory.country) === undefined;
  return wishes.cells !== undefined || WIDELY_LAWFUL.includes(channel);
}

/** It may be the operator's way in. */
function isInUse({ tuning }: RadioInterface): boolean {
  return tuning !== undefined;
}

export function planRadios(inventory: Inventory, wishes: Wishes): RadioPlan {
  const plan: RadioPlan = { planned: [], skipped: [] };
  const cells = wishes.cells ?? newCells(inventory.radios, wishes);
  const choices = (radio: Radio): InvitedCell[] =>
    cells.filter((cell) => canJoin(radio, cell, inventory, wishes));
  const channelCount = (radio: Radio): number =>
    new Set(choices(radio).map(({ channel }) => channel)).size;
  // Those with the least choice go first.
  for (const radio of inventory.radios.toSorted(
    (a, b) => channelCount(a) - channelCount(b) || a.index - b.index,
  )) {
    const devices = inventory.interfaces.filter((device) => device.radio === radio.index);
    const named = devices.find(({ name }) => wishes.interfaces.includes(name));
    if (wishes.interfaces.length > 0 && named === undefined) continue;
    const busy = named ? undefined : devices.find(isInUse);
    const cell = choices(radio).find(
      ({ channel }) => !plan.planned.some((other) => other.cell.channel === channel),
    );
    const name = (named ?? devices[0])?.name;
    if (busy !== undefined)
      plan.skipped.push(
        `${busy.name} is in use (${busy.mode}, channel ${busy.tuning?.channel}), and may be your way in; --interface ${busy.name} takes it over`,
      );
    else if (cell === undefined)
      plan.skipped.push(`${name ?? radio.name} ${whyNoCell(radio, cells)}`);
    else
      plan.planned.push({
        name: name ?? `mesh${radio.index}`,
        radio,
        isNew: name === undefined,
        cell,
      });
  }
  plan.planned.sort((a, b) => a.radio.index - b.radio.index);
  return plan;
}

function whyNoCell(radio: Radio, cells: readonly InvitedCell[]): string {
  if (!hasMode(radio, "mesh") && !hasMode(radio, "ibss")) return "has neither 802.11s nor IBSS";
  if (cells.length === 0)
    return "has no network to join, as the other router lets braid run none of its radios";
  if (cells.some(({ mode }) => hasMode(radio, mode)))
    return "has no lawful channel left in common with the mesh; a --country allows more";
  const mode = hasMode(radio, "ibss") ? "ibss" : "mesh";
  return `has only mode "${mode}"; start the mesh with \`braid init --mode ${mode}\``;
}
