/** The checks of interfaces and neighbours. Most need the running daemon. */

import { FULL_SIZE_BYTES } from "../model/airtime.ts";
import { isRouterAddress, SMALLEST_IPV6_MTU } from "../net/address.ts";
import { type Evidence, type Finding, fault, unknown, warning } from "./evidence.ts";

const NEEDS_DAEMON = unknown(
  "only the running daemon can tell",
  "start braid, wait a minute, and ask again",
);

export function* checkInterfaces({ config, interfaces }: Evidence): Generator<Finding> {
  for (const { name, channel, address, address6 } of config.interface) {
    const found = interfaces.find((each) => each.name === name);
    if (channel !== undefined) continue;
    const isAddressed =
      address ??
      address6 ??
      config.node.address6 ??
      found?.addresses.find((own) => isRouterAddress(own.address));
    if (found === undefined)
      yield fault(`${name} does not exist`, "correct its name; `ip link` lists them");
    else if (!isAddressed)
      yield fault(`${name} has no address`, "assign one, or set address in its [[interface]]");
    else if (!found.running)
      yield warning(`${name} is down, or has no carrier`, `ip link set ${name} up, and connect it`);
  }
}

export function* checkMtu({ config, interfaces, daemon }: Evidence): Generator<Finding> {
  const own = interfaces.filter(({ name }) =>
    config.interface.some((table) => table.name === name),
  );
  for (const { name, mtu } of own.filter((each) => each.mtu < FULL_SIZE_BYTES)) {
    const loss =
      mtu < SMALLEST_IPV6_MTU
        ? "too little for IPv6"
        : "which then holds for every bundle that it is in";
    yield warning(
      `${name} has an MTU of ${mtu}, ${loss}`,
      `ip link set ${name} mtu ${FULL_SIZE_BYTES}`,
    );
  }
  for (const { interface: name, neighbour, mtu, passes_tags } of daemon?.links ?? []) {
    const link = `the link to ${neighbour} on ${name}`;
    if (mtu < (own.find((each) => each.name === name)?.mtu ?? 0))
      yield warning(
        `${link} carries only ${mtu} bytes`,
        "give both ends, and any bridge between them, the same MTU",
      );
    else if (passes_tags === false)
      yield warning(
        `${link} drops tagged frames, so it carries no labels`,
        "allow 802.1ad and 4 more bytes on any switch between them",
      );
  }
}

export function* checkAddresses({ config, interfaces, daemon }: Evidence): Generator<Finding> {
  const mend = "give each router its own [node] address, and each interface its own address";
  const names = config.interface.map(({ name }) => name);
  const own = interfaces
    .filter(({ name }) => names.includes(name))
    .flatMap(({ addresses }) => addresses.map(({ address }) => address));
  for (const address of new Set(
    own.filter((each, place) => isRouterAddress(each) && own.indexOf(each) < place),
  ))
    yield warning(
      `two interfaces have the address ${address}, so neighbours cannot tell their links apart`,
      mend,
    );
  if (daemon === undefined) yield NEEDS_DAEMON;
  for (const problem of daemon?.status.problems.filter(isAboutAddress) ?? [])
    yield fault(problem.replace(/;.*/, ""), mend);
}

export function* checkKeys({ daemon }: Evidence): Generator<Finding> {
  if (daemon === undefined) {
    yield NEEDS_DAEMON;
    return;
  }
  const { security, control_traffic: traffic } = daemon.status;
  const senders = (words: RegExp): string =>
    [
      ...new Set(
        daemon.events.filter(({ event }) => words.test(event)).map(({ about }) => about.from),
      ),
    ]
      .filter((from) => !daemon.links.some((link) => link.remote_address === from && link.signed))
      .join(", ");
  const share =
    "on that router, `braid init --force --join` with this one's `braid invite`; or copy the key file";
  const [foreign, unsigned] = [senders(/none of our keys/), senders(/unsigned packets/)];
  if (traffic.wrong_key_packets > 0 && foreign)
    yield warning(
      `${foreign} signs with another key than ours (${security.fingerprints.join(", ")})`,
      `if it belongs to this mesh: ${share}`,
    );
  if (traffic.unsigned_packets > 0 && unsigned)
    yield warning(
      `${unsigned} has no key, and is ignored`,
      `for olsrd, set accept_unsigned in the [[interface]]; for braid: ${share}`,
    );
  const deaf = daemon.links
    .filter(({ status }) => status === "asymmetric")
    .map(({ remote_address }) => remote_address);
  if (deaf.length > 0)
    yield warning(
      `we hear ${deaf.join(", ")}, which does not hear us or ignores us`,
      "it may have a key that this router lacks; run `braid doctor` there",
    );
}

function isAboutAddress(problem: string): boolean {
  return problem.startsWith("another node has the address");
}

/** The firewall's own check names the rules. */
function isAboutFirewall(problem: string): boolean {
  return /^(the mesh's traffic stays on|links are bundled only across)/.test(problem);
}

export function* checkDaemon({ daemon }: Evidence): Generator<Finding> {
  if (daemon === undefined)
    yield unknown("braid is not running", "systemctl start braid; on OpenWrt, service braid start");
  if (daemon?.status.neighbours === 0)
    yield warning(
      "there is no neighbour",
      "compare channel, mode and network with another router's, and see the other checks",
    );
  for (const problem of daemon?.status.problems ?? []) {
    if (isAboutAddress(problem) || isAboutFirewall(problem)) continue;
    const [text = "", ...mend] = problem.split("; ");
    yield warning(text, mend.join("; ") || "`braid show events` has what led to it");
  }
}
