/** The built-in plugins. Each is loaded only if the configuration has a table for it. */
export const BUILT_IN_PLUGINS: Readonly<Record<string, () => Promise<unknown>>> = {
  names: () => import("./names/plugin.ts"),
};
