/**
 * A gateway's way out: a veth pair to a namespace that plays the Internet. As each gateway has its
 * own, a connection breaks when it changes gateways, just as it does behind NAT.
 */
import type { Family } from "../../daemon/net/address.ts";
import { UPLINK } from "../scenario/scenario.ts";
import { ip } from "./namespaces.ts";

function addressCommands(own: "near" | "far", families: readonly Family[]): string[] {
  const other = own === "near" ? "far" : "near";
  return families.flatMap((family) => [
    `address replace ${UPLINK[own][family]}${family === 4 ? "/24" : "/64 nodad"} dev ${UPLINK.name}`,
    `route replace default via ${UPLINK[other][family]}`,
  ]);
}

export function addUplink(gateway: string, internet: string, families: readonly Family[]): void {
  ip([`netns add ${internet}`]);
  const pair = `link add ${UPLINK.name} up type veth peer name ${UPLINK.name} netns ${internet}`;
  ip([pair, ...addressCommands("near", families)], gateway);
  setUplink(internet, "up");
}

/** `down` takes the carrier away; `silent` leaves it, and answers nothing. */
export function setUplink(internet: string, state: "up" | "down" | "silent"): void {
  const commands = {
    up: ["link set lo up", `link set ${UPLINK.name} up`, ...addressCommands("far", [4, 6])],
    down: [`link set ${UPLINK.name} down`],
    silent: [`address flush dev ${UPLINK.name}`],
  };
  ip(commands[state], internet);
}
