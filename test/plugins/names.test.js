import fc from "fast-check";
import { expect, test } from "vitest";
import { names } from "../../plugins/names/generated/names.js";
import { withMeshHosts } from "../../plugins/names/hosts-file.ts";
import { chain, simulate, view } from "../support/sim.js";

const writer = { name: "n1", braid: { plugins: { names: { hosts_file: "/etc/hosts" } } } };

test("every view shows names, for both families", async () => {
  const mesh = await simulate(chain(3, { defaults: { ipv6: true } }), 5);
  for (const name of ["neighbours", "links", "bundles"]) {
    expect(view(mesh, "n1", name).map((row) => row.name)).toEqual(["n2", "n2"]);
  }
  expect(view(mesh, "n1", "routes").at(-1)).toMatchObject({
    node: "2001:db8::3",
    name: "n3",
    next_hop_name: "n2",
  });
  expect(view(mesh, "n1", "topology")[0]).toMatchObject({ from_name: "n1", to_name: "n2" });
});

test("the hosts file gains the mesh's names and keeps the operator's lines", async () => {
  const mesh = await simulate(chain(2, { node: [writer] }));
  const { files } = mesh.machine("n1");
  files.set("/etc/hosts", "127.0.0.1 localhost");
  await mesh.advance(10_000);
  expect(files.get("/etc/hosts")).toMatch(
    /^127.0.0.1 localhost\n#.*\n198.18.0.1\tn1.mesh\n198.18.0.2\tn2.mesh\n#.*\n$/,
  );
});

test.each(["evil\n203.0.113.1 bank", "\u001b[2J", "example.org", "localhost", "x".repeat(64)])(
  "the name %j is not taken",
  async (name) => {
    const liar = {
      contract: 1,
      settings: { name: { type: "string", help: "" } },
      start: (context) => context.channel(names.HostName).publish({ name }),
    };
    const node = [writer, { name: "n2", braid: { plugins: { names: { path: "liar" } } } }];
    const mesh = await simulate(chain(2, { node }), 10, { liar });
    expect(view(mesh, "n1", "neighbours")).toMatchObject([{ name: null }]);
    expect(mesh.machine("n1").files.get("/etc/hosts")).not.toContain("198.18.0.2");
  },
);

test("rewriting the block loses no other line, even if a mark was deleted", () => {
  const [begin, end] = withMeshHosts("", []).split("\n");
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom("a", "b", "", "# c")),
      fc.constantFrom(begin, end, "d"),
      (lines, stray) => {
        const text = `${[stray, ...lines].join("\n")}\n`;
        const twice = withMeshHosts(withMeshHosts(text, [["1", "old"]]), [["2", "new"]]);
        expect(twice).toBe(`${text}${begin}\n2\tnew\n${end}\n`);
      },
    ),
  );
});
