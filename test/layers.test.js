import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

/** The folders of the tree in docs/architecture.md, which lists them from the bottom up. */
function layers() {
  const [, table] = readFileSync("docs/architecture.md", "utf8").split(/## The tree|\nOnly /);
  const rows = table.split("\n").map((row) => row.split("|")[1] ?? "");
  return rows.flatMap((cell) =>
    [...cell.matchAll(/`(?:daemon\/)?(\w+)\//g)].map(([, name]) => name),
  );
}

const folderOf = (path) => /^(?:daemon\/)?(\w+)\//.exec(path)?.[1];

test("a folder imports only from those below it, types included", () => {
  const order = layers();
  const files = ["daemon", "plugins", "lab", "packaging", "bench"].flatMap((root) =>
    readdirSync(root, { recursive: true }).flatMap((file) =>
      file.endsWith(".ts") && file !== "version.ts" ? join(root, file) : [],
    ),
  );
  expect(files.filter((file) => !order.includes(folderOf(file)))).toEqual([]);
  const upward = files.flatMap((file) =>
    [...readFileSync(file, "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g)]
      .map(([, path]) => join(dirname(file), path))
      .filter((to) => !to.endsWith("/version.ts"))
      .filter((to) => order.indexOf(folderOf(to)) > order.indexOf(folderOf(file)))
      .map((to) => `${file} imports ${to}`),
  );
  expect(upward).toEqual([]);
});
