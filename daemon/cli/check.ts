import { linuxFiles } from "../linux/files.ts";
import { exposureWarning } from "../security/key-file.ts";
import { counted, printable } from "../text/printable.ts";
import { checkKeyFile, readConfiguration } from "./configuration.ts";

export async function check(options: { config: string }): Promise<void> {
  const { file, config, plugins } = await readConfiguration(options.config);
  const faults = plugins.flatMap(({ name, plugin }) =>
    plugin instanceof Error ? [{ path: ["plugins", name, "path"], message: plugin.message }] : [],
  );
  if (faults.length > 0) throw file.errorFor(faults);
  const { key_file: keyFile } = config.security;
  if (keyFile !== undefined) checkKeyFile(file, keyFile, "no fault");
  if (keyFile !== undefined && !linuxFiles.isPrivate(keyFile))
    console.error(printable(`warning: ${exposureWarning(keyFile)}`));
  const contents = [
    counted(config.interface.length, "interface"),
    counted(config.announce.length, "announcement"),
    counted(plugins.length, "plugin"),
  ];
  console.log(printable(`${options.config}: ok (${contents.join(", ")})`));
}
