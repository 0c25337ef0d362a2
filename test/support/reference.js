import { shapeOf } from "../../daemon/config/faults.ts";
import { configSchema } from "../../daemon/config/schema.ts";
import { help } from "../../daemon/config/settings.ts";
import { settingsTable } from "../../daemon/plugin/loader.ts";

function row(key, schema) {
  const { type, defaultValue } = schema._zod.def;
  // The message for a wrong value says what a right one is.
  const values = schema
    .safeParse(null)
    .error.issues[0].message.replace(/^use |, (such as|without).*/g, "");
  let preset = type === "optional" ? "" : "required";
  if (type === "prefault") preset = `\`${JSON.stringify(defaultValue)}\``;
  return `| \`${key}\` | ${values} | ${preset} | ${help.get(schema).text} |`;
}

function section(title, shape) {
  const settings = Object.entries(shape).filter(([, schema]) => help.has(schema));
  const inner = Object.entries(shape).filter(([, schema]) => !help.has(schema));
  const rows = settings.map(([key, schema]) => row(key, schema));
  const table = [
    `### \`${title}\``,
    "",
    "| key | values | default | effect |",
    "|---|---|---|---|",
    ...rows,
    "",
  ];
  const prefix = title.replace(/[[\]]/g, "");
  return [
    ...(rows.length > 0 ? table : []),
    ...inner.flatMap(([key, schema]) => {
      const name = prefix ? `${prefix}.${key}` : key;
      return section(
        schema._zod.def.innerType?._zod.def.type === "array" ? `[[${name}]]` : `[${name}]`,
        shapeOf(schema),
      );
    }),
  ];
}

/** The last part of docs/configuration.md. */
export function reference(plugins) {
  const ofPlugins = plugins.flatMap(([name, plugin]) =>
    section(`[plugins.${name}]`, shapeOf(settingsTable(plugin))),
  );
  return ["## Reference", "", ...section("", shapeOf(configSchema)), ...ofPlugins].join("\n");
}
