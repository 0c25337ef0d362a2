/** Publishes this node's name, and learns everyone else's. */
import type { NodeAddress, Plugin, PluginContext } from "../../daemon/plugin/contract.ts";
import { names } from "./generated/names.js";
import { withMeshHosts } from "./hosts-file.ts";

/** One DNS label. With no dots, a node cannot pose as a host outside the mesh. */
const HOST_NAME = /^(?!localhost$)[a-z0-9]([a-z0-9_-]{0,61}[a-z0-9])?$/i;

/** Spares flash while a mesh is coming up. */
const WRITE_DELAY_MS = 2000;
const RETRY_MS = 60_000;

interface Settings {
  name: string | undefined;
  hosts_file: string | undefined;
  domain: string;
}

function ownName({ settings, hostname, log }: PluginContext<Settings>): string | undefined {
  const name = settings.name ?? hostname.split(".")[0] ?? "";
  if (HOST_NAME.test(name)) return name;
  log.warn(
    { hostname },
    "this host's name cannot be used in the mesh; set name in [plugins.names]",
  );
  return undefined;
}

/** Gives a function to call when the names have changed. */
function keepHostsFile(
  context: PluginContext<Settings>,
  path: string,
  known: () => ReadonlyMap<NodeAddress, string>,
): () => void {
  let isDue = false;
  let hasFailed = false;
  const write = (): void => {
    isDue = false;
    const hosts = [...known()].map(
      ([node, name]) => [node, `${name}.${context.settings.domain}`] as const,
    );
    try {
      const before = context.readFile(path) ?? "";
      const after = withMeshHosts(before, hosts);
      if (after !== before) context.writeFile(path, after);
      hasFailed = false;
    } catch (error) {
      if (!hasFailed)
        context.log.warn({ path, cause: String(error) }, "cannot write the hosts file");
      hasFailed = true;
      writeIn(RETRY_MS);
    }
  };
  const writeIn = (delayMs: number): void => {
    if (!isDue) context.after(delayMs, write);
    isDue = true;
  };
  return () => writeIn(WRITE_DELAY_MS);
}

const plugin: Plugin<Settings> = {
  contract: 1,
  settings: {
    name: {
      type: "string",
      pattern: HOST_NAME,
      expected: 'a host name of letters, digits and hyphens, such as "north-roof"',
      help: "This node's name; by default the host's.",
    },
    hosts_file: {
      type: "string",
      pattern: /^\//,
      expected: 'an absolute path, such as "/tmp/hosts/braid"',
      help: "A hosts file in which to keep the mesh's names. Lines outside braid's block stay.",
    },
    domain: {
      type: "string",
      default: "mesh",
      pattern: /^[a-z0-9-]{1,63}(\.[a-z0-9-]{1,63}){0,2}$/i,
      expected: 'a domain, such as "mesh"',
      help: "What follows each name in the hosts file.",
    },
  },

  start(context) {
    const channel = context.channel<names.HostName.$Properties>(names.HostName);
    let known = new Map<NodeAddress, string>();
    const path = context.settings.hosts_file;
    const changed = path === undefined ? undefined : keepHostsFile(context, path, () => known);

    const learn = (): void => {
      known = new Map();
      for (const [node, { name }] of channel.published()) {
        if (name && HOST_NAME.test(name)) known.set(node, name);
      }
      changed?.();
    };
    const name = ownName(context);
    if (name !== undefined) channel.publish({ name });
    learn();
    channel.onPublished(learn);
    context.provideNames((node) => known.get(node));
    context.addView("names", () =>
      [...known]
        .map(([address, name]) => ({ name, address }))
        .sort((a, b) => (a.name < b.name ? -1 : 1)),
    );
  },
};

export default plugin;
