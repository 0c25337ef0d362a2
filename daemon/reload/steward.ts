/** The reloader, as plugins may use it. Only here is the operator's file written: with one that they have pushed. */
import { changesBetween } from "../config/changes.ts";
import { metricFault } from "../config/path-faults.ts";
import { isUci } from "../config/uci-syntax.ts";
import type { Files } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import type { Steward } from "../host/steward.ts";
import { UserError } from "../text/user-error.ts";
import type { Offer, Reloader, ReloaderParts, Revision } from "./reloader.ts";

export function stewardOf<Loaded extends Revision>(
  reloader: Reloader<Loaded>,
  { path, read, load, leftoversS }: ReloaderParts<Loaded>,
  files: Files,
): Steward {
  function write(to: string, text: string): void {
    try {
      files.write(to, text);
    } catch (error) {
      throw new UserError(`cannot write ${to}: ${causeOf(error)}`);
    }
  }

  /** A scratch file shows, before anything changes, that the folder takes it. */
  function offerOf(text: string): Offer {
    write(`${path}.pushed`, text);
    files.remove(`${path}.pushed`);
    return {
      text,
      adopt() {
        const before = files.read(path);
        if (before !== undefined && before !== text) write(`${path}.before-push`, before);
        write(path, text);
      },
    };
  }

  function refuseDuringTrial(): void {
    if (reloader.isOnTrial)
      throw new UserError("a configuration is on trial; wait until that is confirmed or undone");
  }

  return {
    async preview(text) {
      refuseDuringTrial();
      const { running } = reloader;
      if (text !== undefined && isUci(text) !== isUci(running.text))
        throw new UserError(`${path} is ${isUci(text) ? "TOML, not UCI" : "UCI, not TOML"}`);
      return changesBetween(running.config, (await load(text ?? read(), "reload")).config);
    },
    async attempt(text, confirmWithinS) {
      refuseDuringTrial();
      await reloader.reload(confirmWithinS, text === undefined ? undefined : offerOf(text));
    },
    confirm: () => reloader.confirm(),
    async standing() {
      const waitS = reloader.isOnTrial ? await leftoversS() : 0;
      return { text: reloader.running.text, isOnTrial: reloader.isOnTrial, waitS };
    },
    async switchMetric(metric) {
      refuseDuringTrial();
      const { config } = reloader.running;
      const fault = metricFault(metric, config);
      if (fault !== undefined) throw new UserError(fault);
      if (metric !== config.routing.metric) await reloader.rerun(metric);
    },
    flush: () => reloader.rerun(),
  };
}
