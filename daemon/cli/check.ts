import { linuxFiles } from "../linux/files.ts";
import { exposureWarning } from "../security/key-file.ts";
import { counted, printable } from "../text/printable.ts";
import { checkStrictly, readConfiguration } from "./configuration.ts";

export async function check(options: { config: string }): Promise<void> {
  const configuration = await readConfiguration(options.config);
  checkStrictly(configuration);
  const { config, plugins } = configuration;
  const { key_file: keyFile } = config.security;
  if (keyFile !== undefined && !linuxFiles.isPrivate(keyFile))
    console.error(printable(`warning: ${exposureWarning(keyFile)}`));
  const contents = [
    counted(config.interface.length, "interface"),
    counted(config.announce.length, "announcement"),
    counted(plugins.length, "plugin"),
  ];
  console.log(printable(`${options.config}: ok (${contents.join(", ")})`));
}
