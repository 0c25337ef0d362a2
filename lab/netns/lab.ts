/** Real daemons in network namespaces, joined by the emulated air. It outlives this process. */

import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { stringify } from "smol-toml";
import { isServed } from "../../daemon/control/listener.ts";
import type { Status, ViewRows } from "../../daemon/documents/views.ts";
import { causeOf } from "../../daemon/host/log.ts";
import { ask } from "../../daemon/linux/control-client.ts";
import { mayAdministerNetwork } from "../../daemon/linux/lock.ts";
import { builtFile, packageRoot } from "../../daemon/linux/native.ts";
import { at } from "../../daemon/model/lists.ts";
import { familyOf } from "../../daemon/net/address.ts";
import { printable } from "../../daemon/text/printable.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import { pluginSources } from "../../plugins/sources.ts";
import { startingState } from "../radios/virtual-radios.ts";
import { unknownNode } from "../scenario/actions.ts";
import { configurationOf } from "../scenario/configuration.ts";
import {
  findNode,
  KEY_FILE,
  linksAfter,
  type Scenario,
  type ScenarioNode,
} from "../scenario/scenario.ts";
import type { Action } from "../scenario/schema.ts";
import {
  jamCommands,
  linkCommand,
  MAX_LAB_NODES,
  MAX_LAB_RADIOS,
  setupCommands,
  tellAir,
} from "./air.ts";
import * as namespaces from "./namespaces.ts";
import { noteJam, writeDriver } from "./radios.ts";
import { addUplink, setUplink } from "./uplink.ts";
import { waitFor } from "./wait.ts";

const ROOT = "/run/braid-lab";
const STATE_VERSION = 2;

/** A TAP device drops what the air has not read in time. This is a tenth of a second at 1 Gbit/s. */
const TAP_QUEUE_FRAMES = 8192;

export function braidProgram(): string {
  return join(packageRoot(), "bin/braid.js");
}

function folderOf(name: string): string {
  if (!/^[\w-]{1,32}$/.test(name))
    throw new UserError("a lab's name has up to 32 letters, digits, - and _");
  if (!mayAdministerNetwork()) throw new UserError("the lab needs root; `braid sim` does not");
  return join(ROOT, name);
}

/** False if there was nothing to remove. It works on a lab in any state. */
export function takeDown(name: string): boolean {
  const folder = folderOf(name);
  const found = namespaces.namespacesStartingWith(`braid-${name}.`);
  const existed = found.length > 0 || fs.existsSync(folder);
  namespaces.destroyNamespaces(found);
  fs.rmSync(folder, { recursive: true, force: true });
  try {
    fs.rmdirSync(ROOT);
  } catch {
    // Other labs are up.
  }
  return existed;
}

export class Lab {
  readonly name: string;
  readonly scenario: Scenario;
  readonly folder: string;
  readonly #children = new Set<ChildProcess>();

  constructor(name: string, scenario: Scenario) {
    this.name = name;
    this.scenario = scenario;
    this.folder = folderOf(name);
  }

  static open(name: string): Lab {
    const path = join(folderOf(name), "lab.json");
    if (!fs.existsSync(path))
      throw new UserError(`no lab named "${name}" is up; see \`braid lab up\``);
    const { version, scenario } = JSON.parse(fs.readFileSync(path, "utf8"));
    if (version !== STATE_VERSION)
      throw new UserError("another release made this lab; take it down");
    return new Lab(name, scenario);
  }

  /** Takes the name for this lab, so that from here on `down` removes only what is ours. */
  claim(): void {
    const { nodes, radios } = this.scenario;
    if (nodes.length > MAX_LAB_NODES || radios.length > MAX_LAB_RADIOS) {
      throw new UserError(
        `a lab has at most ${MAX_LAB_NODES} nodes and ${MAX_LAB_RADIOS} radios; use \`braid sim\``,
      );
    }
    if (fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 }) === undefined) {
      throw new UserError(
        `a lab named "${this.name}" is up; take it down, or choose another --name`,
      );
    }
  }

  /** Namespaces, radios and air, without daemons. */
  async build(): Promise<void> {
    const { scenario } = this;
    for (const node of scenario.nodes) await configurationOf(node, pluginSources(scenario.path));
    namespaces.ip(scenario.nodes.map((node) => `netns add ${this.namespace(node)}`));
    this.startInBackground(
      at(scenario.nodes, 0),
      [airProgram(), this.#airSocket],
      join(this.folder, "air.log"),
    );
    await waitFor("the emulated air", () => isServed(this.#airSocket), 10_000);
    const pathOf = (index: number): string =>
      namespaces.namespacePath(this.namespace(at(scenario.nodes, index)));
    await tellAir(this.#airSocket, setupCommands(scenario, pathOf));
    fs.mkdirSync(join(this.folder, "radios"));
    for (const node of scenario.nodes) {
      this.#prepare(node);
      await this.#resetRadios(node);
    }
    fs.writeFileSync(
      join(this.folder, "lab.json"),
      JSON.stringify({ version: STATE_VERSION, scenario }),
    );
  }

  async startDaemons(): Promise<void> {
    await Promise.all(
      this.scenario.nodes.filter(({ daemon }) => daemon).map((node) => this.startDaemon(node)),
    );
  }

  down(): void {
    for (const child of this.#children) child.kill("SIGKILL");
    takeDown(this.name);
  }

  node(name: string): ScenarioNode {
    const node = findNode(this.scenario, name);
    if (node === undefined) throw new UserError(printable(unknownNode(this.scenario.nodes, name)));
    return node;
  }

  namespace(node: ScenarioNode): string {
    return `braid-${this.name}.${node.index + 1}`;
  }

  /** The namespace at the far end of a gateway's uplink. */
  internetOf(node: ScenarioNode): string {
    return `${this.namespace(node)}.internet`;
  }

  file(node: ScenarioNode, name: string): string {
    return join(this.folder, String(node.index + 1), name);
  }

  /** Inside, `braid` is this program, and finds that node's daemon by itself. */
  spawn(node: ScenarioNode, command: readonly string[], options: SpawnOptions = {}): ChildProcess {
    const { PATH, ...rest } = namespaces.LAB_ENVIRONMENT;
    const env = {
      ...rest,
      PATH: `${this.folder}/bin:${PATH}`,
      BRAID_CONFIG: this.file(node, "braid.toml"),
      BRAID_SOCKET: this.file(node, "braid.sock"),
      ...(this.scenario.driver !== "none" && { BRAID_LAB_RADIOS: `${this.folder}:${node.index}` }),
    };
    const child = spawn("ip", ["netns", "exec", this.namespace(node), ...command], {
      env,
      ...options,
    });
    this.#children.add(child);
    return child.on("exit", () => this.#children.delete(child));
  }

  status(node: ScenarioNode): Promise<Status> {
    return ask(this.file(node, "braid.sock"), "status");
  }

  async view<Name extends keyof ViewRows>(node: ScenarioNode, name: Name): Promise<ViewRows[Name]> {
    return (await ask<ViewRows>(this.file(node, "braid.sock"), name))[name];
  }

  async startDaemon(node: ScenarioNode, wrapper: readonly string[] = []): Promise<void> {
    const socket = this.file(node, "braid.sock");
    if (await isServed(socket)) return;
    const flags = [
      "--config",
      this.file(node, "braid.toml"),
      "--socket",
      socket,
      "--state-dir",
      this.file(node, "state"),
    ];
    const log = this.file(node, "braid.log");
    const child = this.startInBackground(
      node,
      [...wrapper, process.execPath, braidProgram(), "run", ...flags],
      log,
    );
    fs.writeFileSync(this.file(node, "braid.pid"), String(child.pid));
    await waitFor(
      `the daemon of ${node.name}`,
      async () => child.exitCode !== null || (await isServed(socket)),
      120_000,
    );
    if (child.exitCode === null) return;
    const lastLine = fs.readFileSync(log, "utf8").trim().split("\n").at(-1);
    throw new UserError(printable(`the daemon of ${node.name} did not start: ${lastLine}`));
  }

  /** Undefined if the node's daemon is not running. */
  daemonPid(node: ScenarioNode): number | undefined {
    const path = this.file(node, "braid.pid");
    const pid = fs.existsSync(path) ? Number(fs.readFileSync(path, "utf8")) : undefined;
    return namespaces.processesIn(this.namespace(node)).find((candidate) => candidate === pid);
  }

  async stopDaemon(node: ScenarioNode, signal: NodeJS.Signals): Promise<void> {
    const pid = this.daemonPid(node);
    if (pid !== undefined) namespaces.signal(pid, signal);
    const isGone = async () =>
      this.daemonPid(node) === undefined && !(await isServed(this.file(node, "braid.sock")));
    await waitFor(`the daemon of ${node.name} to end`, isGone);
  }

  async act(action: Omit<Action, "at_s">): Promise<void> {
    switch (action.action) {
      case "start":
        return this.startDaemon(this.node(action.node ?? ""));
      case "stop":
      case "crash":
        return this.stopDaemon(
          this.node(action.node ?? ""),
          action.action === "stop" ? "SIGTERM" : "SIGKILL",
        );
      case "power_off":
        await this.stopDaemon(this.node(action.node ?? ""), "SIGKILL");
        return this.#resetRadios(this.node(action.node ?? ""));
      case "uplink":
        return setUplink(this.internetOf(this.node(action.node ?? "")), action.state ?? "up");
      case "jam":
        noteJam(
          this.folder,
          action.channel ?? 0,
          action.share ?? 0,
          action.near?.map((name) => this.node(name).index),
        );
        return tellAir(this.#airSocket, jamCommands(this.scenario, action));
      default:
        return tellAir(this.#airSocket, linksAfter(this.scenario, action).map(linkCommand));
    }
  }

  get #airSocket(): string {
    return join(this.folder, "air.sock");
  }

  startInBackground(node: ScenarioNode, command: readonly string[], logPath: string): ChildProcess {
    const log = fs.openSync(logPath, "a");
    const child = this.spawn(node, command, { detached: true, stdio: ["ignore", log, log] });
    fs.closeSync(log);
    child.unref();
    return child;
  }

  async #resetRadios(node: ScenarioNode): Promise<void> {
    for (const radio of this.scenario.driver === "none" ? [] : node.radios)
      await writeDriver(this.folder, radio, startingState(this.scenario, radio));
  }

  #prepare(node: ScenarioNode): void {
    const radios = node.radios.flatMap(({ name, mac, addresses, standard }) => [
      ...(standard === "a" ? [] : [`link set ${name} txqueuelen ${TAP_QUEUE_FRAMES}`]),
      `link set ${name} address ${mac} mtu ${this.scenario.mtu} up`,
      ...addresses.map(
        (address) => `address add ${address} dev ${name}${familyOf(address) === 6 ? " nodad" : ""}`,
      ),
    ]);
    namespaces.ip(["link set lo up", ...radios], this.namespace(node));
    if (node.hasUplink)
      addUplink(
        this.namespace(node),
        this.internetOf(node),
        at(node.radios, 0).addresses.map(familyOf),
      );
    fs.mkdirSync(this.file(node, ""));
    fs.writeFileSync(
      this.file(node, "braid.toml"),
      `${stringify(withAbsolutePaths(node.config, this.scenario.path))}\n`,
    );
    fs.writeFileSync(this.file(node, KEY_FILE.name), KEY_FILE.text, { mode: 0o600 });
    if (node.index > 0) return;
    // /run may forbid programs, but not a link to one.
    fs.mkdirSync(join(this.folder, "bin"));
    fs.symlinkSync(braidProgram(), join(this.folder, "bin/braid"));
  }
}

function airProgram(): string {
  try {
    return builtFile("air", "make and gcc");
  } catch (error) {
    throw new UserError(causeOf(error));
  }
}

/** The node's file lies elsewhere than the scenario that its plugins' paths start from. */
function withAbsolutePaths(
  config: Record<string, unknown>,
  scenarioPath: string,
): Record<string, unknown> {
  const copy = structuredClone(config);
  for (const table of Object.values(copy.plugins as Record<string, { path?: string }>)) {
    if (table.path !== undefined) table.path = resolve(dirname(scenarioPath), table.path);
  }
  return copy;
}
