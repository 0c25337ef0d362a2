/** olsrd's configuration, whichever form it was read from. */

import { suggestion } from "../config/faults.ts";
import { faultAt } from "../config/file.ts";
import { shortened } from "../text/printable.ts";

export interface Statement {
  line: number;
  /** As olsrd spells it. An entry of Hna4 or Hna6 is a `Net`. */
  keyword: string;
  values: string[];
  body: Statement[];
}

/** Keywords, by how many values follow. A network counts as one, and `many` is any number in quotes. */
type Grammar = Partial<Record<"one" | "two" | "network" | "many" | "block", string>>;

const SMART_GATEWAY =
  `AlwaysRemoveServerTunnel UseCount TakeDownPercentage InstanceId PolicyRoutingScript
  EgressFile EgressFilePeriod StatusFile TablesOffset RulesOffset AllowNAT Period StableCount Threshold
  WeightExitLinkUp WeightExitLinkDown WeightEtx DividerEtx MaxCostMaxEtx Uplink UplinkNAT`.replace(
    /\w+/g,
    "SmartGateway$&",
  );

/** Those of olsrd 0.5 that later files still carry. */
const OBSOLETE = "LinkQualityWinSize LinkQualityWindowSize";

const INTERFACE: Grammar = {
  one: `Weight Mode Ip4Broadcast IPv4Broadcast IPv4Multicast IPv6Multicast IPv4Src HelloInterval HelloValidityTime
    TcInterval TcValidityTime MidInterval MidValidityTime HnaInterval HnaValidityTime AutoDetectChanges
    Ip6AddrType Ip6MulticastSite Ip6MulticastGlobal`,
  two: "LinkQualityMult",
  network: "IPv6Src",
};

const GRAMMARS: Record<string, Grammar> = {
  "": {
    one: `DebugLevel IpVersion FIBMetric FIBMetricDefault AllowNoInt TosValue OlsrPort RtProto RtTable RtTableDefault
      RtTableTunnel RtTablePriority RtTableDefaultOlsrPriority RtTableTunnelPriority RtTableDefaultPriority
      Willingness UseHysteresis HystScaling HystThrHigh HystThrLow Pollrate NicChgsPollInt TcRedundancy MprCoverage
      LinkQualityLevel LinkQualityAlgorithm LinkQualityFishEye LinkQualityAging NatThreshold ClearScreen MinTCVTime
      LockFile UseNiit SrcIpRoutes MainIp SetIpForward SmartGateway ${SMART_GATEWAY} ${OBSOLETE}`,
    two: "SmartGatewaySpeed LinkQualityDijkstraLimit",
    network: "SmartGatewayPrefix",
    many: "SmartGatewayEgressInterfaces",
    block: "Hna4 Hna6 IpcConnect InterfaceDefaults Interface LoadPlugin",
  },
  Interface: INTERFACE,
  InterfaceDefaults: INTERFACE,
  IpcConnect: { one: "MaxConnections Host", network: "Net" },
  LoadPlugin: { two: "PlParam" },
};

export interface Rule {
  keyword: string;
  takes: keyof Grammar;
}

const RULES = new Map(
  Object.entries(GRAMMARS).map(([block, grammar]) => [
    block,
    Object.entries(grammar).flatMap(([takes, words]) =>
      words.split(/\s+/).map((keyword) => ({ keyword, takes }) as Rule),
    ),
  ]),
);

/** Unlike olsrd, we take any letter case. `block` is "" at the top. */
export function findRule(block: string, word: string): Rule | undefined {
  return RULES.get(block)?.find(({ keyword }) => keyword.toLowerCase() === word.toLowerCase());
}

export function unknownKeyword(name: string, line: number, block: string, word: string): Error {
  const home = [...RULES.keys()].find((other) => findRule(other, word));
  const known = (RULES.get(block) ?? []).map(({ keyword }) => keyword);
  const mend =
    home === undefined
      ? suggestion(word, known)
      : home === ""
        ? `close the ${block} block above it.`
        : `it belongs in a block of ${home}.`;
  return faultAt(name, line, `olsrd has no setting "${shortened(word, 40)}" here; ${mend}`);
}
