/** `braid content`: files that the mesh keeps copies of. */
import { createHash } from "node:crypto";
import { link, lstat, open, rename, rm } from "node:fs/promises";
import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import { causeOf } from "../host/log.ts";
import { ask } from "../linux/control-client.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { printJson } from "./json.ts";
import { Progress } from "./progress.ts";
import { amount, renderTable } from "./table.ts";
import { uploadFile } from "./upload.ts";

const LOOK_MS = 300;
const SHORT_HASH = 12;

interface Row {
  name: string;
  hash: string;
  bytes: number;
  placement: string;
  copies: number;
  wanted_copies: number;
  holders: string;
  here: string;
  have_bytes: number;
  source: string | null;
  mbit: number | null;
  trouble: string | null;
}

interface Options {
  action: "add" | "get" | "list" | "remove";
  item: string | undefined;
  output: string | undefined;
  name: string | undefined;
  copies: number;
  on: "random" | "gateways";
  force: boolean;
  socket: string;
  json: boolean;
}

const fault = (text: string): UserError => new UserError(printable(text));

async function rowsOn(socket: string): Promise<Row[]> {
  const { replicas } = await ask<{ replicas: Row[] }>(socket, "replicas").catch(
    (error: unknown) => {
      throw /there is no view/.test(causeOf(error))
        ? fault("files are kept by the plugin replicas; give the nodes [plugins.replicas]")
        : error;
    },
  );
  return replicas;
}

async function rowNamed({ socket, item = "" }: Options): Promise<Row> {
  const rows = await rowsOn(socket);
  const named = rows.filter(({ name }) => name === item);
  const [row, ...others] =
    named.length > 0
      ? named
      : rows.filter(({ hash }) => item.length >= 4 && hash.startsWith(item.toLowerCase()));
  if (row === undefined)
    throw fault(`no node within reach has "${item}"; see \`braid content list\``);
  if (others.length === 0) return row;
  throw fault(
    `"${item}" is more than one item; give a hash: ${[row, ...others].map(({ hash }) => hash.slice(0, SHORT_HASH)).join(", ")}`,
  );
}

async function add({
  socket,
  item: path = "",
  name = basename(path),
  copies,
  on,
  json,
}: Options): Promise<void> {
  if (!(Number.isInteger(copies) && copies >= 1 && copies <= 16))
    throw fault("--copies takes a whole number from 1 to 16");
  await rowsOn(socket);
  const item = await uploadFile(socket, path);
  const terms = { verb: "add", ...item, name, copies, on_gateways: on === "gateways" };
  const { has_key: hasKey } = await ask<{ has_key: boolean }>(socket, "replicas", terms).catch(
    (error: unknown) => {
      throw causeOf(error).startsWith("name ")
        ? fault(
            "give it a --name of up to 64 bytes, without a slash, and not beginning with . or -",
          )
        : error;
    },
  );
  if (json) printJson({ name, ...item });
  else console.log(`${item.hash}  ${printable(name)}`);
  if (!hasKey) console.error("the mesh has no key, so no other node takes a copy");
}

async function arrival(socket: string, hash: string): Promise<void> {
  const progress = new Progress();
  const told = new Set<string>();
  await ask(socket, "replicas", { verb: "get", hash });
  try {
    for (; ; await setTimeout(LOOK_MS)) {
      const row = (await rowsOn(socket)).find((each) => each.hash === hash);
      if (row === undefined)
        throw fault("no node within reach has it any more; what has come is kept for the next try");
      if (row.here === "held" || row.here === "cached") return;
      if (row.here !== "coming")
        throw fault(
          row.trouble ?? "braid has restarted; get it again, and it goes on where it was",
        );
      if (row.trouble?.includes("cannot give") && !told.has(row.trouble))
        console.error(printable(row.trouble));
      told.add(row.trouble ?? "");
      const how = row.mbit ? `from ${row.source} at ${row.mbit?.toFixed(1)} Mbit/s` : row.trouble;
      progress.show(`${Math.floor((100 * row.have_bytes) / row.bytes)}%; ${how}`);
    }
  } finally {
    progress.end();
  }
}

/** The file has its name only once it is whole, and has been checked. */
async function save(
  socket: string,
  { hash, bytes }: Row,
  path: string,
  mayReplace: boolean,
): Promise<void> {
  const [draft, digest] = [`${path}.${process.pid}.part`, createHash("sha256")];
  try {
    const file = await open(draft, "wx");
    try {
      for (let offset = 0; offset < bytes; ) {
        const piece = Buffer.from(
          (await ask<{ piece: string }>(socket, "replicas", { verb: "read", hash, offset })).piece,
          "base64",
        );
        if (piece.length === 0) break;
        digest.update(piece);
        await file.appendFile(piece);
        offset += piece.length;
      }
    } finally {
      await file.close();
    }
    if (digest.digest("hex") !== hash)
      throw fault("this node's copy does not match its hash; get it again");
    // A link fails if the name has been taken meanwhile; FAT has none.
    await (mayReplace
      ? rename(draft, path)
      : link(draft, path).catch((error) =>
          error.code === "EEXIST" ? Promise.reject(error) : rename(draft, path),
        ));
  } catch (error) {
    throw error instanceof UserError ? error : fault(`cannot write ${path}: ${causeOf(error)}`);
  } finally {
    await rm(draft, { force: true });
  }
}

async function get(options: Options): Promise<void> {
  const row = await rowNamed(options);
  const { socket, output: path = row.name, force, json } = options;
  const found = await lstat(path).catch(() => undefined);
  if (found && !found.isFile()) throw fault(`${path} is no ordinary file; name another`);
  if (found && !force) throw fault(`${path} exists; name another file, or give --force`);
  await arrival(socket, row.hash);
  await save(socket, row, path, force);
  if (json) printJson({ path, hash: row.hash, bytes: row.bytes });
  else console.log(printable(`${path}: ${amount(row.bytes, "B")}`));
}

async function list({ socket, json }: Options): Promise<void> {
  const rows = await rowsOn(socket);
  if (json) return printJson({ replicas: rows });
  const table = renderTable<Row>(
    [
      { title: "NAME", cell: ({ name }) => name },
      { title: "HASH", cell: ({ hash }) => hash.slice(0, SHORT_HASH) },
      { title: "SIZE", cell: ({ bytes }) => amount(bytes, "B"), kind: "number" },
      { title: "COPIES", cell: ({ copies, wanted_copies }) => `${copies} of ${wanted_copies}` },
      { title: "ON", cell: ({ placement }) => placement },
      { title: "HERE", cell: ({ here }) => here },
      { title: "HOLDERS", cell: ({ holders }) => holders },
    ],
    rows,
  );
  console.log(rows.length > 0 ? table : "no content");
}

async function remove(options: Options): Promise<void> {
  const { hash, name } = await rowNamed(options);
  await ask(options.socket, "replicas", { verb: "remove", hash });
  if (options.json) printJson({ name, hash });
  else console.log(`removed ${printable(name)}`);
}

export async function content(options: Options): Promise<void> {
  const { action, item } = options;
  if (action !== "list" && !item)
    throw fault(`name ${action === "add" ? "a file" : "an item"} to ${action}`);
  await { add, get, list, remove }[action](options);
}
