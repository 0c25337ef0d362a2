import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runProgram } from "../../../daemon/linux/programs.ts";
import { waitFor } from "../../../lab/netns/wait.ts";
import { scratchFolder } from "../../support/cli.js";

const { signal } = new AbortController();

test("a program gets its words as they are, and none of the daemon's variables", async () => {
  expect(
    await runProgram(["sh", "-c", 'echo "$1$VITEST"; exit 3', "sh", "$(id); *"], 60_000, signal),
  ).toEqual({ status: 3, stdout: "$(id); *\n", stderr: "" });
  await expect(runProgram(["/no/such"], 60_000, signal)).rejects.toThrow(
    "cannot run /no/such: it is not installed",
  );
});

test("one whose time is up ends with all that it has started", async () => {
  const { status, stdout } = await runProgram(
    ["sh", "-c", "sleep 600 & echo $!; wait"],
    2000,
    signal,
  );
  expect([status, stdout]).toEqual([null, expect.stringMatching(/^\d+\n$/)]);
  const stat = `/proc/${stdout.trim()}/stat`;
  await waitFor(
    "its child to end",
    () => !existsSync(stat) || / Z /.test(readFileSync(stat, "utf8")),
  );
});

test("the manual's hook for OpenWrt lets the installer finish, though the hook is ended", async () => {
  const recipe = /#!\/bin\/sh\nln [^`]*/.exec(readFileSync("docs/remote.md", "utf8"))[0];
  const folder = scratchFolder();
  const opkg = `touch ${folder}/begun; until [ -e ${folder}/go ]; do sleep 0.05; done; cp "$2" ${folder}/done`;
  writeFileSync(`${folder}/opkg`, `#!/bin/sh\n${opkg}\n`, { mode: 0o755 });
  const hook = `PATH=${folder}:$PATH\n${recipe.replaceAll("/tmp/", `${folder}/`)}`;
  const end = new AbortController();
  const running = runProgram(
    ["sh", "-c", hook, "hook", `${folder}/opkg`, "a.ipk"],
    60_000,
    end.signal,
  );
  await waitFor("the installer", () => existsSync(`${folder}/begun`));
  end.abort();
  expect((await running).status).toBeNull();
  writeFileSync(`${folder}/go`, "");
  await waitFor("its end", () => existsSync(`${folder}/done`));
});
