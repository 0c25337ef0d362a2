import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { formatKey, MAX_KEY_FILE_BYTES, parseKeys } from "../../../daemon/security/key-file.ts";
import { braidProgram } from "../../../lab/netns/lab.ts";
import { braid, scratchFile, scratchFolder } from "../../support/cli.js";

const CONFIG = '[[interface]]\nname = "wlan0"\n[security]\nkey_file = "mesh.key"\n';
const keys = fc.uniqueArray(fc.uint8Array({ minLength: 32, maxLength: 32 }).map(formatKey), {
  minLength: 1,
  maxLength: 4,
});

test("keys are read however an editor saved them", () => {
  const saving = fc.tuple(
    fc.constantFrom("\n", "\r\n", " # old\n\n"),
    fc.constantFrom("utf8", "utf16le"),
    fc.boolean(),
  );
  fc.assert(
    fc.property(keys, saving, (list, [end, encoding, isUpper]) => {
      const text = `\uFEFF# ours\n${list.map((key) => (isUpper ? key.toUpperCase() : key)).join(end)}`;
      expect(parseKeys(Buffer.from(text, encoding).toString()).keys.map(formatKey)).toEqual(list);
    }),
  );
});

test("a damaged key is named by its line, and never quoted", () => {
  fc.assert(
    fc.property(keys, fc.nat(63), fc.constantFrom("", "g", " x", "00"), (list, place, typo) => {
      const damaged = list.at(-1).slice(0, place) + typo + list.at(-1).slice(place + 1);
      const { keys: good, fault } = parseKeys([...list.slice(0, -1), damaged].join("\n"));
      expect(good.map(formatKey)).toEqual(list.slice(0, -1));
      expect(fault).toBe(
        `line ${list.length} is no key; use the 64 hex digits that \`braid keygen\` prints`,
      );
    }),
  );
  expect(parseKeys("# nothing\n").fault).toMatch(/no key/);
  expect(parseKeys("#".repeat(MAX_KEY_FILE_BYTES + 1)).fault).toMatch(/over 4096 bytes/);
});

test("keygen makes a private file that check accepts, and check warns once others can read it", async () => {
  const folder = scratchFolder();
  const [config, key] = [scratchFile("braid.toml", CONFIG, folder), join(folder, "mesh.key")];
  expect(await braid("check", "--config", config)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/braid.toml:4: .*mesh.key: there is no such file; make one/),
  });
  execFileSync("sh", [
    "-c",
    'umask 022; "$0" "$1" keygen > "$2"',
    process.execPath,
    braidProgram(),
    key,
  ]);
  expect(statSync(key).mode & 0o777).toBe(0o600);
  expect((await braid("keygen")).stdout).not.toBe(readFileSync(key, "utf8"));
  expect(await braid("check", "--config", config)).toMatchObject({ status: 0, stderr: "" });
  chmodSync(key, 0o644);
  expect(await braid("check", "--config", config)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("chmod 600"),
  });
});
