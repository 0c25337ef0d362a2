import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sign } from "../../daemon/cli/signing.ts";
import { linuxCrypto } from "../../daemon/linux/crypto.ts";
import { compactSignature, parseOperator, signerOf } from "../../daemon/security/operators.ts";
import { remote } from "../../plugins/remote/generated/remote.js";
import { cut, joined, MAX_ANSWER_BYTES } from "../../plugins/remote/parts.ts";
import { hasKeygen, newOperator, remoteOn } from "../support/operator.js";
import { chain, simulate } from "../support/sim.js";

/** Adds a verb that counts its calls, and one whose answer does not shrink. */
function withProbe(calls) {
  const any = { parse: (terms) => terms };
  return {
    contract: 1,
    needs: ["remote"],
    start({ service, system, hostname, sleep }) {
      service("remote").obey("count", any, async (terms, operator) => {
        calls.push({ hostname, terms, operator });
        await sleep(terms.ms ?? 0);
      });
      service("remote").answer("noise", any, ({ bytes }) => ({ noise: system.randomHex(bytes) }));
    },
  };
}

async function commanded({ defaults, plugins, ...more } = {}) {
  const [alice, calls] = [newOperator("alice"), []];
  const braid = {
    security: { operators: [alice.line] },
    plugins: { probe: { path: "probe" }, ...plugins },
  };
  const mesh = await simulate(
    chain(4, { defaults: { signed: true, ...defaults }, braid, ...more }),
    15,
    { probe: withProbe(calls) },
  );
  return { mesh, alice, calls, n1: remoteOn(mesh, "n1", alice) };
}

const refusal = (pattern) => ({ state: "refused", cause: expect.stringMatching(pattern) });

describe.skipIf(!hasKeygen)("a signed command", () => {
  test("counts once, for its node, its verb and its terms alone", async () => {
    const { mesh, calls, n1 } = await commanded();
    const request = await n1.signed("n4", "count", { n: 1 });
    expect(await n1.send({ ...request, signed: undefined })).toEqual(
      refusal(/needs an operator's signature/),
    );
    expect(await n1.send({ ...request, terms: { n: 2 } })).toEqual(refusal(/not for this command/));
    expect(await n1.send({ ...request, verb: "flush" })).toEqual(refusal(/not for this command/));
    expect(await n1.send({ ...request, node: "198.18.0.3" })).toEqual(refusal(/for another node/));
    expect(await n1.send(request)).toEqual({ state: "done", result: {} });
    expect(await remoteOn(mesh, "n2").send(request)).toEqual(refusal(/given before/));
    await mesh.act({ action: "crash", node: "n4" });
    await mesh.act({ action: "start", node: "n4" });
    await mesh.advance(10_000);
    expect(await n1.send(request)).toEqual(refusal(/given before/));
    expect(calls).toEqual([
      { hostname: "n4", terms: { n: 1 }, operator: expect.stringMatching(/^alice SHA256:/) },
    ]);
  });

  test("that was held back is refused, and refusals cannot wash the log out", async () => {
    const { mesh, calls, n1 } = await commanded();
    const request = await n1.signed("n4", "count", {});
    await mesh.advance(181_000);
    for (let round = 0; round < 40; round++)
      expect(await n1.send(request)).toEqual(refusal(/too long ago/));
    const logged = mesh
      .machine("n4")
      .logs.filter(({ message }) => message === "remote command refused");
    expect([calls, logged.length]).toEqual([[], 20]);
  });

  test("that takes long is carried out once over links that lose a fifth, and a large answer arrives whole", async () => {
    const { mesh, calls, n1 } = await commanded();
    mesh.air.unicastAttempts = 1;
    await mesh.act({ action: "disturb", between: ["n2", "n3"], loss: 0.2, one_way: false });
    expect((await n1.order("n4", "count", { ms: 20_000 })).state).toBe("done");
    expect(calls).toHaveLength(1);
    expect((await n1.ask("n4", "noise", { bytes: 60_000 })).result.noise).toMatch(
      /^[0-9a-f]{120000}$/,
    );
    expect(await n1.ask("n4", "noise", { bytes: 600_000 })).toEqual(refusal(/too large/));
  });

  test("has a fixed list of verbs, and needs a mesh key unless the operator says otherwise", async () => {
    const { n1 } = await commanded({
      node: [{ name: "n3", braid: { plugins: { remote: { answer: false } } } }],
    });
    expect(await n1.ask("n4", "sh", { line: "id" })).toEqual(
      refusal(/no plugin for the command "sh"/),
    );
    expect(await n1.ask("n4", "show", { view: 7 })).toEqual(refusal(/wrong in the command: view/));
    expect(await n1.ask("n4", "show", { view: "../reload" })).toEqual(refusal(/no view/));
    expect(await n1.ask("n3", "show", { view: "flows" })).toEqual(refusal(/answer = false/));

    const open = { braid: { plugins: { remote: { without_key: true } } } };
    const bare = await commanded({
      defaults: { signed: false },
      node: ["n1", "n4"].map((name) => ({ name, ...open })),
    });
    expect(await remoteOn(bare.mesh, "n2").ask("n4", "show", { view: "status" })).toEqual(
      refusal(/need a mesh key/),
    );
    expect((await bare.n1.ask("n3", "show", { view: "status" })).state).toBe("silent");
    expect((await bare.n1.order("n4", "count")).state).toBe("done");
  });

  test("names each node once in a mesh of both families, and one that is lost too", async () => {
    const { mesh, n1 } = await commanded({ defaults: { ipv6: true } });
    await mesh.act({ action: "cut", between: ["n3", "n4"], one_way: false });
    await mesh.advance(30_000);
    expect((await n1.send({})).nodes.map(({ name, state }) => `${name} ${state}`)).toEqual([
      "n1 self",
      "n2 reachable",
      "n3 reachable",
      "n4 lost",
    ]);
    expect(await n1.ask("n4", "trial")).toEqual({ state: "silent", cause: "no route leads there" });
  });

  test("is no harm in any garbled form", async () => {
    const { mesh, calls, n1 } = await commanded();
    const { plugins } = mesh.machine("n4").router;
    const message = fc.record({
      id: fc.oneof(
        fc.uint8Array({ minLength: 8, maxLength: 8 }),
        fc.uint8Array({ minLength: 1000, maxLength: 1020 }),
      ),
      call: fc.option(fc.record({ request: fc.oneof(fc.json(), fc.string()), first: fc.nat() })),
      part: fc.option(fc.record({ place: fc.nat(3), count: fc.nat(), data: fc.uint8Array() })),
    });
    for (const bytes of fc.sample(
      fc.oneof(
        fc.uint8Array(),
        message.map((fields) => remote.Message.encode(fields).finish()),
      ),
      300,
    ))
      plugins.deliver("remote", bytes, "198.18.0.1");
    await mesh.advance(100);
    expect(
      (await n1.ask("n4", "show", { view: "status" })).result.plugins.filter(
        ({ state }) => state !== "running",
      ),
    ).toEqual([]);
    expect(calls).toEqual([]);
  });
});

describe("keys and answers", () => {
  test.skipIf(!hasKeygen)("only an Ed25519 key signs, and any changed bit is refused", () => {
    const [alice, rsa] = [newOperator("a b"), newOperator("old", "ecdsa")];
    expect([parseOperator(alice.line)?.comment, parseOperator(rsa.line)]).toEqual([
      "a b",
      undefined,
    ]);
    expect(() => sign(["x"], rsa.file, [])).toThrow(/no Ed25519 key/);
    expect(() => sign(["x"], "/no/such", [])).toThrow(/no such file/);
    const [signature] = sign(["x"], alice.file, []);
    expect(signerOf(linuxCrypto, [alice.line], "x", signature)).toMatch(/^a b SHA256:/);
    fc.assert(
      fc.property(fc.nat(96 * 8 - 1), (bit) => {
        const bytes = Buffer.from(signature, "base64");
        bytes[bit >> 3] ^= 1 << (bit & 7);
        expect(() => signerOf(linuxCrypto, [alice.line], "x", bytes.toString("base64"))).toThrow();
      }),
    );
  });

  test("no other text is a key or a signature", () => {
    fc.assert(
      fc.property(
        fc.oneof(fc.string(), fc.base64String({ minLength: 68, maxLength: 68 })),
        (text) => {
          expect([parseOperator(`ssh-ed25519 ${text}`), compactSignature(text)]).toEqual([
            undefined,
            undefined,
          ]);
        },
      ),
    );
  });

  test("an answer survives being cut, and one that swells beyond its word is dropped", () => {
    fc.assert(
      fc.property(
        fc.jsonValue(),
        (result) => JSON.stringify(joined(cut({ result }))) === JSON.stringify({ result }),
      ),
    );
    const parts = cut({ result: "x".repeat(1e6) });
    for (const wholeBytes of [100, MAX_ANSWER_BYTES + 1])
      expect(joined(parts.map((part) => ({ ...part, wholeBytes })))).toBeUndefined();
  });
});
