import { connect, createServer } from "node:net";
import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { CALLS_PER_S, MAX_CALL_BYTES, takingCalls } from "../../../daemon/linux/calls.ts";
import { MAX_CLIENTS, openServer } from "../../../daemon/linux/server.ts";
import { waitFor } from "../../../lab/netns/wait.ts";

async function freePort() {
  const probe = createServer();
  await new Promise((resolve) => probe.listen(0, "127.0.0.1", resolve));
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

async function serving(answersLines, body = "rows\n") {
  const [port, asked] = [await freePort(), []];
  const server = await openServer({ address: "127.0.0.1", port, answersLines }, async ({ path }) =>
    asked.push(path) && ["/links", ""].includes(path) ? { type: "text/plain", body } : undefined,
  );
  onTestFinished(() => server.close());
  const ask = (request) =>
    connect(port, "127.0.0.1")
      .end(request)
      .toArray()
      .then(
        (chunks) => chunks.join(""),
        () => "",
      );
  return { port, ask, asked };
}

test("answers HTTP, and netcat's bare line or none", async () => {
  const { port, ask } = await serving(true);
  expect(await (await fetch(`http://127.0.0.1:${port}/links?x`)).text()).toBe("rows\n");
  expect(await ask("GET /links HTTP/1.0\r\n\r\n")).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nrows\n$/s);
  for (const line of ["/links\n", "/links\r\n", "/links", "\n", ""])
    expect(await ask(line)).toBe("rows\n");
  expect(await ask("/other\n")).toBe("error: not found\n");
});

test("refuses other methods, a foreign host name, a bare line where it takes none, and too much", async () => {
  const { ask, asked } = await serving(false);
  expect(await ask("POST /links HTTP/1.0\r\n\r\n")).toMatch(/^HTTP\/1.1 405/);
  expect(await ask("GET /links HTTP/1.1\r\nHost: rebound.example\r\n\r\n")).toMatch(
    /^HTTP\/1.1 403/,
  );
  expect(await ask("/links\n")).toMatch(/^HTTP\/1.1 400/);
  expect(await ask(`GET /${"x".repeat(9000)}`)).toMatch(/^HTTP\/1.1 431/);
  expect(asked).toEqual([]);
});

test("holds a bounded number of clients, and serves again once they are gone", async () => {
  const { port, ask } = await serving(true);
  const idle = Array.from({ length: MAX_CLIENTS }, () =>
    connect(port, "127.0.0.1").on("error", () => {}),
  );
  await waitFor("a refusal", async () => (await ask("/links\n")) === "");
  for (const client of idle) client.destroy();
  await waitFor("an answer", async () => (await ask("/links\n")) === "rows\n");
});

test("outlives any bytes", async () => {
  const { ask } = await serving(true);
  const part = fc.oneof(
    fc.constantFrom(
      "GET ",
      "/links",
      " HTTP/1.1",
      "\r\n",
      "Host: ",
      "Upgrade: x\r\nConnection: upgrade",
    ),
    fc.string({ unit: "binary-ascii" }),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(part), async (parts) => {
      await ask(parts.join(""));
      return (await ask("/links\n")) === "rows\n";
    }),
  );
});

test("where it takes calls, each has its own answer, and a large one is refused", async () => {
  const port = await freePort();
  const server = await openServer(
    { address: "127.0.0.1", port, takesCalls: true },
    async ({ path, call }) => ({
      status: 201,
      type: "application/json",
      body: JSON.stringify({ path, ...call }),
    }),
  );
  onTestFinished(() => server.close());
  const post = (body) =>
    fetch(`http://127.0.0.1:${port}/a?b=%ff`, {
      method: "POST",
      body,
      headers: { "content-type": "A/b; c=d" },
    });
  for (const body of ["one", "twö"])
    expect(await (await post(body)).json()).toMatchObject({
      path: "/a",
      query: "b=%ff",
      type: "a/b",
      body,
      port,
      client: { address: "127.0.0.1" },
    });
  const refusal = await post("x".repeat(MAX_CALL_BYTES + 1));
  expect([refusal.status, await refusal.text()]).toEqual([
    413,
    "error: the body is over 65536 bytes\n",
  ]);
});

test("a client that calls too often is refused for that second, and the others are not", async () => {
  const now = vi.spyOn(performance, "now").mockReturnValue(5000);
  onTestFinished(() => now.mockRestore());
  const take = takingCalls(async () => ({ status: 200 }));
  const call = async (address) =>
    (await take(Object.assign(Readable.from([]), { headers: {}, socket: {} }), { address })).status;
  for (let count = 0; count < CALLS_PER_S.ofClient; count++) expect(await call("a")).toBe(200);
  expect([await call("a"), await call("b")]).toEqual([503, 200]);
  now.mockReturnValue(6000);
  expect(await call("a")).toBe(200);
});
