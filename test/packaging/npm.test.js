import { cpSync, existsSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { run } from "../../packaging/shell.ts";
import { scratchFile, scratchFolder } from "../support/cli.js";
import { buildLab, hasRoot, reaches } from "../support/lab.js";
import { chain } from "../support/sim.js";

/** Into a project of its own, whose braid then routes for the middle of three nodes. */
async function expectToRoute(specification) {
  const cwd = dirname(scratchFile("package.json", "{}"));
  await run(
    [
      "npm",
      "install",
      "--prefer-offline",
      "--no-audit",
      "--no-fund",
      "--omit=optional",
      specification,
    ],
    { cwd },
  );
  const lab = await buildLab(chain(3, { node: [{ name: "n2", daemon: false }] }));
  const node = lab.node("n2");
  const flags = ["--config", lab.file(node, "braid.toml"), "--state-dir", lab.file(node, "state")];
  lab.startInBackground(
    node,
    [`${cwd}/node_modules/.bin/braid`, "run", ...flags],
    lab.file(node, "braid.log"),
  );
  await lab.startDaemons();
  await reaches(lab, "n1", "198.18.0.3");
  expect(await lab.status(node)).toMatchObject({ nodes: 3, packet_path: { active: true } });
}

describe.skipIf(!hasRoot || !existsSync(".git"))(
  "installed by npm outside the checkout, braid routes",
  () => {
    /** The files that git knows, as they are now. Packing builds, which must not happen under other tests' feet. */
    async function copyOfSources() {
      const cwd = scratchFolder();
      const files = (
        await run(["git", "ls-files", "--cached", "--others", "--exclude-standard", "-z"])
      ).split("\0");
      for (const file of files.filter((each) => each && existsSync(each)))
        cpSync(file, `${cwd}/${file}`);
      return cwd;
    }

    test("from the tarball, even one with another machine's addons", async () => {
      const cwd = await copyOfSources();
      cpSync("dist", `${cwd}/dist`, { recursive: true, filter: (path) => !/\/\d+-/.test(path) });
      writeFileSync(`${cwd}/dist/sockets.node`, "not for this machine");
      const tarball = (await run(["npm", "pack", "--silent", "--ignore-scripts"], { cwd })).trim();
      await expectToRoute(`${cwd}/${tarball}`);
    });

    test.skipIf(!process.env.LONG)("from a git URL", async () => {
      const cwd = await copyOfSources();
      const git = (...words) =>
        run(["git", "-c", "user.name=test", "-c", "user.email=test@example.org", ...words], {
          cwd,
        });
      await git("init");
      await git("add", ".");
      await git("commit", "--no-gpg-sign", "--message", "Test");
      await expectToRoute(`git+file://${cwd}`);
    });
  },
);
