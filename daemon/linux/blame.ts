/** Tells whose code an uncaught error comes from, however many callbacks lie between. */
import { AsyncLocalStorage } from "node:async_hooks";
import type { Plugin } from "../plugin/contract.ts";

const owner = new AsyncLocalStorage<string | undefined>();

/** Only inside the handler of an uncaught error: the plugin that caused it, if one did. */
export function culprit(): string | undefined {
  return owner.getStore();
}

/** What the core starts on a plugin's behalf is still the core's. */
export function asCore<Result>(action: () => Result): Result {
  return owner.getStore() === undefined ? action() : owner.run(undefined, action);
}

/** All that the plugin does with Node's own timers and sockets from here on is laid at its door. */
export function blamed(name: string, plugin: Plugin): Plugin {
  const own =
    <Arguments extends unknown[]>(handler: (...values: Arguments) => unknown) =>
    (...values: Arguments): unknown =>
      owner.run(name, handler, ...values);
  return {
    ...plugin,
    start: own((context) =>
      plugin.start({
        ...context,
        after: (delayMs, action) => context.after(delayMs, own(action)),
        channel: (codec, topic) => {
          const channel = context.channel(codec, topic);
          return {
            ...channel,
            onMessage: (handler) => channel.onMessage(own(handler)),
            onPublished: (handler) => channel.onPublished(own(handler)),
          };
        },
      }),
    ),
  };
}
