import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runProgram } from "../../../daemon/linux/programs.ts";
import { waitFor } from "../../../lab/netns/wait.ts";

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
