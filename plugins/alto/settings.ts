import {
  type Endpoint,
  parseEndpoint,
  parsePrefix,
  type ServerSettings,
  type Setting,
  serverSettings,
} from "../../daemon/plugin/contract.ts";

export const METRICS = ["etx", "ibam"];
export const MAX_RANGES = 16;
export const MAX_DISTANCE = 254;

/** Of the mesh as a whole, and of all else. */
export const MESH = "mesh";
export const ELSEWHERE = "default";

export interface Settings extends ServerSettings {
  listen_tls: string | undefined;
  certificate_file: string | undefined;
  key_file: string | undefined;
  metric: string;
  networks: { name: string; prefixes: string[] }[];
  distances: { ends: string[]; distance: number }[];
  public: string[];
  forwards: { outer: Endpoint; inner: Endpoint }[];
  server: string | undefined;
  secret_file: string | undefined;
  tracker: boolean;
  interval_s: number;
  max_peers: number;
  stop_at_seed: boolean;
  max_demand_mbit: number;
}

function network(line: string): Settings["networks"][number] | undefined {
  const [name = "", ...words] = line.split(/\s+/);
  if (!/^[\w:@-]{1,64}$/.test(name) || words.length === 0) return undefined;
  if ([MESH, ELSEWHERE].includes(name) || name.startsWith("node-"))
    throw new Error(`the name "${name}" is taken; choose another`);
  const prefixes = words.flatMap((word) => parsePrefix(word) ?? []);
  return prefixes.length === words.length && parsePrefix(name) === undefined
    ? { name, prefixes }
    : undefined;
}

function distance(line: string): Settings["distances"][number] | undefined {
  const [, from, to, digits] = /^(\S+)\s+(\S+)\s+(\d+)$/.exec(line) ?? [];
  if (Number(digits) > MAX_DISTANCE) throw new Error(`use a distance of at most ${MAX_DISTANCE}`);
  return from && to ? { ends: [from, to], distance: Number(digits) } : undefined;
}

function forward(line: string): Settings["forwards"][number] | undefined {
  const [outer, inner, ...more] = line.split(/\s+/).map(parseEndpoint);
  return outer && inner && more.length === 0 ? { outer, inner } : undefined;
}

const file = (help: string): Setting => ({
  type: "string",
  pattern: /^\//,
  expected: "an absolute path",
  help,
});

export const SETTINGS: Record<keyof Settings, Setting> = {
  ...serverSettings(8181),
  listen_tls: { type: "listen", help: "Where it serves the same by HTTPS." },
  certificate_file: file("For that, its certificate chain in PEM."),
  key_file: file("And its key."),
  metric: {
    type: "string",
    pattern: new RegExp(`^(${METRICS.join("|")})$`),
    expected: '"etx" or "ibam"',
    default: "etx",
    help: "What `routingcost` is within the mesh, and peers are ranked by.",
  },
  networks: {
    type: "list",
    example: "as64500 203.0.113.0/24",
    parse: network,
    default: [],
    help: "Outside networks: each a name, and its prefixes.",
  },
  distances: {
    type: "list",
    example: "mesh as64500 2",
    parse: distance,
    default: [],
    help: "Between two of those, or one and `mesh`, both ways; such as hops between autonomous systems.",
  },
  public: {
    type: "list",
    example: "192.0.2.2/32",
    parse: parsePrefix,
    default: [],
    help: "The addresses by which the Internet knows the mesh.",
  },
  forwards: {
    type: "list",
    example: "192.0.2.2:6881 198.18.0.5:6881",
    parse: forward,
    default: [],
    help: "The ports that your firewall forwards into the mesh.",
  },
  server: {
    type: "listen",
    help: "On a gateway: the ALTO server to register `public` with, as its agent.",
  },
  secret_file: file("A secret that a server and its agents share; `braid keygen` makes one."),
  tracker: { type: "boolean", default: false, help: "Be a BitTorrent tracker, at `/announce`." },
  interval_s: {
    type: "number",
    min: 5,
    max: 1200,
    default: 300,
    help: "How often peers are to announce themselves.",
  },
  max_peers: {
    type: "number",
    min: 1,
    max: 200,
    default: 50,
    help: "How many peers it lists at most.",
  },
  stop_at_seed: {
    type: "boolean",
    default: true,
    help: "List no peers that are further than the asker's nearest seed.",
  },
  max_demand_mbit: {
    type: "number",
    min: 0,
    max: 10_000,
    default: 50,
    help: "What the applications behind one node may say that they need; 0 lets them say nothing.",
  },
};

export function check(
  settings: Settings,
): Partial<Record<keyof Settings, string | false | undefined>> {
  const { networks, distances, server, listen_tls: tls } = settings;
  const names = [MESH, ...networks.map(({ name }) => name)];
  const unknown = distances.flatMap(({ ends }) => ends).find((name) => !names.includes(name));
  const isAgentReady = settings.secret_file && settings.public.length > 0;
  return {
    distances: unknown && `there is no network ${JSON.stringify(unknown)}; add it to networks`,
    public: settings.public.length > MAX_RANGES && `list ${MAX_RANGES} ranges at most`,
    server:
      server &&
      (isAgentReady
        ? /^(127\.|\[::1])/.test(settings.listen) &&
          !/^(127\.|\[::1])/.test(server) &&
          "that server could not reach this agent on loopback; set listen to a public address"
        : "an agent needs public and secret_file too"),
    listen_tls:
      tls &&
      !(settings.certificate_file && settings.key_file) &&
      "HTTPS needs certificate_file and key_file too",
  };
}
