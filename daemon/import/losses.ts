/** Why a setting of olsrd's is not carried over. */
import { pluginName } from "./plugins.ts";
import type { Statement } from "./statement.ts";

/** Values that say what braid does anyway. */
const AS_BRAID_DOES: Record<string, RegExp> = {
  AllowNoInt: /^(yes|1)$/i,
  SetIpForward: /^(yes|1)$/i,
  AutoDetectChanges: /^(yes|1)$/i,
  SrcIpRoutes: /^(yes|1)$/i,
  UseNiit: /^(no|0)$/i,
  TosValue: /^(192|0xc0)$/i,
  OlsrPort: /^698$/,
  FIBMetric: /^flat$/i,
  LinkQualityFishEye: /^0$/,
  Mode: /^mesh$/i,
  Ip4Broadcast: /^255\.255\.255\.255$/,
  IPv4Broadcast: /^255\.255\.255\.255$/,
  IPv4Multicast: /^255\.255\.255\.255$/,
  IPv6Multicast: /^ff02::6d$/i,
  IPv4Src: /^0\.0\.0\.0$/,
};

const REASONS: [RegExp, string][] = [
  [/^OlsrPort$/, "braid speaks on port 698 only, and WILL NOT MEET nodes on another"],
  [
    /^(Ip4Broadcast|IPv4Broadcast|IPv4Multicast)$/,
    "braid sends to 255.255.255.255, which olsrd hears; braid hears any broadcast, and no IPv4 multicast",
  ],
  [
    /^(IPv6Multicast|Ip6Multicast)/,
    "braid speaks on ff02::6d only, and WILL NOT MEET nodes on another group",
  ],
  [/^(IPv6Src|Ip6AddrType)$/, "set address6 in the [[interface]] to choose its address"],
  [/^Mode$/, "braid treats every interface as a radio's, and sends on all"],
  [/^Weight$/, "braid bundles the links to a neighbour, by their measured rates"],
  [/^RtProto$/, "braid's routes have protocol 69; change any filter that looks for olsrd's"],
  [/^FIBMetric$/, "all of braid's routes have one metric, [routing] kernel_metric"],
  [/^(SmartGateway.|RtTableTunnel)/, "braid opens no tunnels; see [gateway]"],
  [/^NatThreshold$/, "[gateway] hysteresis has the same purpose"],
  [/^LinkQuality(FishEye|DijkstraLimit)$/, "braid floods every TC to the whole mesh"],
  [/^LinkQuality(Aging|Win)/, "braid has its own estimate of a link's quality"],
  [/^DebugLevel$/, "see [log] level"],
  [
    /^(Pollrate|NicChgsPollInt|AutoDetectChanges|AllowNoInt)$/,
    "braid follows the kernel's events, and waits for missing interfaces",
  ],
  [/^IpcConnect$/, "use the control socket, or [plugins.jsoninfo]"],
  [/^procd$/, "braid's own init script respawns it"],
  [/^PlParam$/, "braid's counterpart has no such setting, or cannot use the value"],
];

const PLUGIN_REASONS: Record<string, string> = {
  secure: "braid cannot sign as it does, and WILL NOT MEET nodes that run it; see [security]",
  arprefresh: "not needed: braid learns its neighbours' MAC addresses from their packets",
  watchdog: "not needed: systemd or procd watches braid",
  httpinfo: "use `braid status` and `braid show`, or [plugins.jsoninfo]",
};

/** Undefined if nothing is lost. */
export function lossOf(statement: Statement): string | undefined {
  const { keyword, values } = statement;
  if (keyword === "LoadPlugin") {
    const name = pluginName(statement);
    return Object.hasOwn(PLUGIN_REASONS, name) ? PLUGIN_REASONS[name] : "braid has no such plugin";
  }
  if (Object.hasOwn(AS_BRAID_DOES, keyword) && AS_BRAID_DOES[keyword]?.test(values[0] ?? ""))
    return undefined;
  return REASONS.find(([pattern]) => pattern.test(keyword))?.[1] ?? "braid has no such setting";
}
