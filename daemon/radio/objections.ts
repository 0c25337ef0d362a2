/** Why a node will not play its part in a change. It checks what it can see, and trusts no map. */

import { describeTuning } from "../model/channels.ts";
import type { Address } from "../net/address.ts";
import { bookingAgainst } from "./bookings.ts";
import type { OwnMove, Proposal } from "./messages.ts";
import type { Contact, Surroundings } from "./surroundings.ts";

/** A link that stays must deliver this much, or half of what one that goes does. */
const GOOD_DELIVERY = 0.5;

function objectionToMove(around: Surroundings, move: OwnMove, group: string): string | undefined {
  const radio = around.radios.find(({ name }) => name === move.radio);
  if (radio === undefined) return `braid does not run ${move.radio}`;
  if (radio.isControl) return `${radio.name} is on the control channel, which never moves`;
  if (radio.switching && !radio.switching.channels.includes(move.to.channel))
    return `${describeTuning(move.to)} is not among its [switching] channels`;
  const obstacle =
    around.keeper.whyNot(radio, move.to) ??
    bookingAgainst(around.bookings(), radio.name, move.to, group);
  if (obstacle !== undefined) return obstacle;
  if (!around.keeper.isOn(radio, move.from))
    return `${radio.name} is not on ${describeTuning(move.from)}; try again`;
  return undefined;
}

/** A neighbour that the proposer has not heard of must keep a link too. */
function objectionToLinks(
  around: Surroundings,
  { moves, leaving, reliedOn }: Proposal,
  known: ReadonlySet<Address>,
): string | undefined {
  const contacts = around.contacts();
  const stays = ({ link }: Contact): boolean =>
    !moves.some(({ radio }) => radio === link.port.name) && !leaving.includes(link.remote);
  const bestDelivery = (node: Address, staying: boolean): number =>
    Math.max(
      0,
      ...contacts
        .filter((each) => each.link.neighbour === node && stays(each) === staying)
        .map(({ link }) => link.deliveryRatio(around.host.clock.nowMs())),
    );
  const keeps = (node: Address): boolean =>
    bestDelivery(node, true) > Math.min(GOOD_DELIVERY, bestDelivery(node, false) / 2);
  for (const { link, isPeer } of contacts) {
    if (!moves.some(({ radio }) => radio === link.port.name) || keeps(link.neighbour)) continue;
    if (!isPeer) return `${link.neighbour} cannot follow, and would lose its link`;
    if (!known.has(link.neighbour))
      return `${link.neighbour} has only just become a neighbour; try again`;
  }
  const lost = reliedOn.find((node) => !keeps(node));
  return lost && `the link to ${lost}, which the change relies on, is down or poor`;
}

export interface Standing {
  isOwnProposal: boolean;
  /** For how long a radio's last change forbids another. */
  heldS(radio: string): number;
  /** The neighbours that our notice has listed for long enough. */
  known: ReadonlySet<Address>;
}

export function isWindowOpen({ settings: { window }, host }: Surroundings): boolean {
  return window === undefined || host.calendar.isNow(window);
}

export function objectionTo(
  around: Surroundings,
  proposal: Proposal,
  standing: Standing,
): string | undefined {
  const { assignment, trustsMesh } = around;
  if (assignment.excursion !== undefined)
    return "its radios are looking for other nodes; try again";
  if (proposal.moves.length > 0) {
    if (!trustsMesh && !standing.isOwnProposal)
      return "it has no mesh key; set [security] key_file, or allow_unsigned_channel_changes";
    const objection = proposal.moves
      .map((move) => objectionToMove(around, move, proposal.group))
      .find(Boolean);
    if (objection !== undefined) return objection;
    if (!proposal.byHand && !isWindowOpen(around)) return "its window for changes is closed";
    const waitS = Math.max(...proposal.moves.map(({ radio }) => standing.heldS(radio)));
    if (waitS > 0 && !(proposal.isForced && proposal.byHand))
      return `its last change was too recent; wait ${waitS} s${proposal.byHand ? ", or use --force" : ""}`;
  }
  return objectionToLinks(around, proposal, standing.known);
}
