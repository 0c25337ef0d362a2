/**
 * Zhou's (2010) update distribution. An operator's signed order names a file by its hash; the node fetches and checks
 * it, and uses it on a second order, which `braid push` gives once all have it.
 */

import * as z from "zod/mini";
import {
  type Content,
  causeOf,
  MAX_CONFIG_BYTES,
  type Plugin,
  type PluginContext,
  type Remote,
  type StateFile,
  stateFile,
  type TrialOffer,
} from "../../daemon/plugin/contract.ts";
import {
  hashSchema,
  type Job,
  type JobReport,
  type Order,
  orderSchema,
  storedSchema,
} from "./job.ts";

const MAX_DETAIL_LENGTH = 500;

/** A new address would cut the node off from whoever must confirm. */
const ADDRESS = /^node\.address6?$|^the first interface$/;

/** What a file for several nodes cannot be meant to make alike. */
const OWN_SETTINGS =
  /^node\.l|^interface\[.*\](\.(address6?|radio))?$|^announce\[|^plugins\.names(\.name)?$/;

interface Settings {
  install_hook: string | undefined;
  install_time_s: number;
}

class Updater {
  readonly #context: PluginContext<Settings>;
  readonly #remote: Remote;
  readonly #content: Content;
  readonly #file: StateFile<z.infer<typeof storedSchema>>;
  #job: Job | undefined;
  #release = (): void => {};

  constructor(context: PluginContext<Settings>, remote: Remote) {
    this.#context = context;
    this.#remote = remote;
    this.#content = context.service("content");
    this.#file = stateFile(context, "push", storedSchema);
    const job = this.#file.read()?.job;
    this.#job = job;
    if (job?.state === "fetching" || job?.state === "ready") void this.#fetch(job);
    if (job?.state !== "installing") return;
    const { version } = context.status();
    if (version === job.braid)
      this.#note(
        job,
        "failed",
        "braid was reloaded or restarted while the hook ran; see what is installed",
      );
    else this.#note(job, "installed", `braid is now ${version}`);
  }

  get report(): JobReport | undefined {
    if (this.#job === undefined) return undefined;
    const { name, kind, state, detail, bytes, operator, hash } = this.#job;
    const { haveBytes, trouble } = this.#content.progress(hash);
    return {
      name,
      kind,
      state,
      have_bytes: haveBytes,
      bytes,
      detail: detail ?? trouble ?? null,
      operator,
      hash,
    };
  }

  take(order: Order, operator: string): void {
    if (this.#job?.state === "installing") throw new Error(`it is installing ${this.#job.name}`);
    if (order.kind === "config" && order.bytes > MAX_CONFIG_BYTES)
      throw new Error("a configuration has at most 1 MiB");
    this.#job = {
      ...order,
      operator,
      braid: this.#context.status().version,
      state: "fetching",
      detail: null,
    };
    void this.#fetch(this.#job);
  }

  async apply(hash: string, confirmWithinS: number): Promise<TrialOffer> {
    const job = this.#ready(hash, "config");
    const offer = await this.#remote.tryConfiguration(await this.#checkedText(job), confirmWithinS);
    this.#note(job, "tried", "see `braid status` for the outcome");
    return offer;
  }

  async install(hash: string): Promise<void> {
    const { install_hook: hook, install_time_s: timeS } = this.#context.settings;
    this.#ready(hash, "package");
    const path = await this.#content.verified(hash);
    const job = this.#ready(hash, "package");
    if (hook === undefined)
      return this.#note(job, "stored", `it has no install_hook; the file is ${path}`);
    this.#note(job, "installing");
    void this.#runHook(job, [hook, path, job.name], timeS);
  }

  async #runHook(job: Job, command: string[], timeS: number): Promise<void> {
    const fault = await this.#context.system
      .run(command, 1000 * timeS)
      .then(({ status, stdout, stderr }) => {
        const lastLine = (stderr.trim() || stdout.trim()).split("\n").at(-1);
        if (status === null) return `its hook was ended, or took over ${timeS} s`;
        return status === 0 ? undefined : `its hook exited with ${status}: ${lastLine}`;
      }, causeOf);
    // A hook that upgrades braid is ended by that; the next daemon judges it.
    await this.#context.sleep(0);
    this.#note(job, fault ? "failed" : "installed", fault);
  }

  #ready(hash: string, kind: Job["kind"]): Job {
    const job = this.#job;
    if (job?.hash === hash && job.kind === kind && job.state === "ready") return job;
    throw new Error("it does not have that file ready; push it again");
  }

  async #fetch(job: Job): Promise<void> {
    this.#note(job, "fetching");
    try {
      await this.#content.verified(job.hash).catch(() => this.#content.fetch(job, job.origin));
      // At a start, the router is not yet there to be compared with.
      await this.#context.sleep(0);
      if (job.kind === "config") await this.#checkedText(job);
      this.#note(job, "ready");
    } catch (error) {
      this.#note(job, "failed", causeOf(error));
    }
  }

  async #checkedText({ hash, is_shared: isShared }: Job): Promise<string> {
    const { disk, configuration } = this.#context.system;
    const bytes = await disk.read(await this.#content.verified(hash), 0, MAX_CONFIG_BYTES);
    const text = Buffer.from(bytes).toString();
    for (const { setting } of await configuration.preview(text)) {
      if (ADDRESS.test(setting))
        throw new Error(
          `it would change ${setting}, by which the node is reached; do that on the node`,
        );
      if (isShared && OWN_SETTINGS.test(setting))
        throw new Error(
          `it would change ${setting}, which is each node's own; push to this node alone`,
        );
    }
    return text;
  }

  #note(job: Job, state: Job["state"], detail?: string): void {
    const { log } = this.#context;
    if (job !== this.#job) return;
    Object.assign(job, { state, detail: detail?.slice(0, MAX_DETAIL_LENGTH) ?? null });
    this.#release();
    // One that is only ready may never be used, and must not keep a later push out.
    if (state === "fetching" || state === "installing")
      this.#release = this.#content.hold(job.hash);
    log[state === "failed" ? "warn" : "info"](
      { file: job.name, state, cause: job.detail ?? undefined },
      "push",
    );
    this.#file.write({ version: 1, job });
  }
}

const plugin: Plugin<Settings> = {
  contract: 1,
  needs: ["remote", "content"],
  settings: {
    install_hook: {
      type: "string",
      pattern: /^\//,
      expected: 'a program\'s absolute path, such as "/etc/braid/install"',
      help: "Gets a pushed package's path and name. Without it, a package is only stored.",
    },
    install_time_s: {
      type: "number",
      min: 1,
      max: 86_400,
      default: 900,
      help: "When the hook is ended.",
    },
  },

  start(context) {
    const remote = context.service("remote");
    const updater = new Updater(context, remote);
    const applying = z.object({
      hash: hashSchema,
      confirm_within_s: z.number().check(z.gte(1), z.lte(86_400)),
    });
    remote.answer("push", z.object({}), () => ({ job: updater.report ?? null }));
    remote.obey("fetch", orderSchema, (order, operator) => updater.take(order, operator));
    remote.obey("apply", applying, (terms) => updater.apply(terms.hash, terms.confirm_within_s));
    remote.obey("install", z.object({ hash: hashSchema }), ({ hash }) => updater.install(hash));
    context.addView("push", () => [updater.report ?? []].flat());
  },
};

export default plugin;
