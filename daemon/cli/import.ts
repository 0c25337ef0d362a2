import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Form, writeDraft } from "../config/draft.ts";
import { MAX_CONFIG_BYTES } from "../config/schema.ts";
import { isUci, readUci, type UciSection } from "../config/uci-syntax.ts";
import { causeOf } from "../host/log.ts";
import type { DeviceOf } from "../import/interfaces.ts";
import { readOlsrdConf } from "../import/olsrd-conf.ts";
import { deviceOf, readOlsrdUci } from "../import/olsrd-uci.ts";
import { translate } from "../import/translate.ts";
import { readUserFile } from "../linux/user-file.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { parseConfiguration } from "./configuration.ts";

/** From netifd's files, which lie beside olsrd's. */
function devicesBeside(path: string): DeviceOf {
  const sections = (name: string): UciSection[] => {
    const file = join(dirname(path), name);
    try {
      return existsSync(file) ? readUci(file, readUserFile(file, MAX_CONFIG_BYTES)) : [];
    } catch {
      // Each name that this leaves open gets a remark.
      return [];
    }
  };
  const [network, wireless] = [sections("network"), sections("wireless")];
  return (name) => deviceOf(name, network, wireless);
}

export async function imported(
  path: string,
  text: string,
  form: Form,
): Promise<{ text: string; remarks: string[] }> {
  const statements = (isUci(text) ? readOlsrdUci : readOlsrdConf)(path, text);
  if (!statements.some(({ keyword }) => keyword === "Interface"))
    throw new UserError(
      printable(`${path}: it names no Interface, so it is no working configuration of olsrd's`),
    );
  const { tables, remarks } = translate(
    path,
    statements,
    isUci(text) ? devicesBeside(path) : (name) => name,
  );
  const listed = remarks.map(({ line, text: remark }) => `  line ${line}: ${remark}`);
  const heading = [
    `Imported from ${basename(path)}.`,
    ...(listed.length > 0 ? ["", "Not carried over, or changed:", ...listed] : []),
  ];
  const result = writeDraft({ heading, tables }, form);
  await parseConfiguration("", result).catch((error: unknown) => {
    const faults = causeOf(error)
      .split("\n")
      .map((fault) => fault.replace(/^:\d+: /, `${printable(path)}: once imported, `));
    throw new UserError(faults.join("\n"));
  });
  return {
    text: result,
    remarks: remarks.map(({ line, text: remark }) => printable(`${path}:${line}: ${remark}`)),
  };
}

export async function importOlsrd(options: { file: string; format: Form }): Promise<void> {
  const { text, remarks } = await imported(
    options.file,
    readUserFile(options.file, MAX_CONFIG_BYTES),
    options.format,
  );
  process.stdout.write(text);
  if (remarks.length > 0) console.error(["not carried over, or changed:", ...remarks].join("\n"));
}
