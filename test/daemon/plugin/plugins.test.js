import { expect, test } from "vitest";
import { answer } from "../../../daemon/control/api.ts";
import { statusOf } from "../../../daemon/control/status.ts";
import { chain, expectWhole, simulate } from "../../support/sim.js";

const TEXT = {
  encode: (text) => Buffer.from(text),
  decode: (bytes) => new TextDecoder("utf8", { fatal: true }).decode(bytes),
};

/** A chain whose nodes all run a plugin that the test can speak through. */
async function postOffices(nodes, more) {
  const offices = {};
  const plugin = {
    contract: 1,
    start(context) {
      const office = { context, inbox: [], channel: context.channel(TEXT) };
      office.channel.onMessage((text, from) => office.inbox.push(`${text} from ${from}`));
      offices[context.hostname] = office;
    },
  };
  const mesh = await simulate(
    chain(nodes, { braid: { plugins: { post: { path: "post" } } }, ...more }),
    20,
    { post: plugin },
  );
  const inboxes = () =>
    Object.keys(offices)
      .sort()
      .map((name) => offices[name].inbox.splice(0).join());
  return { mesh, offices, inboxes };
}

test("messages reach neighbours, everyone, or one node, once each over two radios and two families", async () => {
  const { mesh, offices, inboxes } = await postOffices(4, {
    defaults: { channels: [36, 44], ipv6: true },
  });
  const sent = async (send) => {
    send(offices.n2.channel);
    await mesh.advance(1000);
    return inboxes().map((inbox) => inbox.replace(/ from (198.18.0.2|2001:db8::2)$/, ""));
  };
  expect(await sent((channel) => channel.toNeighbours("a"))).toEqual(["a", "", "a", ""]);
  expect(await sent((channel) => channel.flood("b"))).toEqual(["b", "", "b", "b"]);
  expect(await sent((channel) => channel.toNode("2001:db8::4", "c"))).toEqual(["", "", "", "c"]);
});

test("a reliable message gets through an outage, once, and the sender learns who has it", async () => {
  const { mesh, offices, inboxes } = await postOffices(4);
  const { channel } = offices.n1;
  const reliable = { reliable: true };
  const sends = [
    [() => channel.toNeighbours("x", reliable), [2]],
    [() => channel.flood("x", reliable), [2, 3, 4]],
    [() => channel.toNode("198.18.0.4", "x", reliable), [4]],
  ];
  for (const [send, receivers] of sends) {
    await mesh.act({ action: "cut", between: ["n1", "n2"] });
    const delivery = send();
    await mesh.advance(700);
    // Now the message passes, and its receipt does not.
    await mesh.act({ action: "restore", between: ["n1", "n2"], one_way: true });
    await mesh.advance(1500);
    await mesh.act({ action: "restore" });
    await mesh.advance(20_000);
    expect(await delivery).toEqual({
      delivered: receivers.map((n) => `198.18.0.${n}`),
      silent: [],
    });
    expect(inboxes()).toEqual(
      [1, 2, 3, 4].map((n) => (receivers.includes(n) ? "x from 198.18.0.1" : "")),
    );
  }
});

test("a reliable message to a dead node ends in an answer", async () => {
  const { mesh, offices } = await postOffices(3);
  await mesh.act({ action: "crash", node: "n3" });
  const delivery = offices.n1.channel.flood("x", { reliable: true });
  await mesh.advance(16_000);
  expect(await delivery).toEqual({ delivered: ["198.18.0.2"], silent: ["198.18.0.3"] });
});

test("a published value is replaced and withdrawn everywhere", async () => {
  const { mesh, offices } = await postOffices(3);
  for (const value of ["first", "second", undefined]) {
    offices.n1.channel.publish(value);
    await mesh.advance(1000);
    expect(offices.n3.channel.published().get("198.18.0.1")).toBe(value);
  }
});

test("what cannot be decoded is counted, and what is too large is refused", async () => {
  const { mesh, offices } = await postOffices(2);
  offices.n1.context.channel({ encode: () => Uint8Array.of(0xff) }).flood();
  await mesh.advance(1000);
  expect(statusOf(mesh.machine("n2").router)).toMatchObject({
    control_traffic: { malformed_packets: 1 },
    plugins: [{ state: "running" }, { state: "running" }],
  });
  expect(() => offices.n1.channel.flood("x".repeat(1025))).toThrow(/limit is 1024/);
});

const boom = () => {
  throw new Error("boom");
};

test.each([
  ["at its start", boom],
  ["in a promise", async () => boom()],
  ["in a timer", (context) => context.after(2000, boom)],
  ["in a handler", (context) => context.channel(TEXT).onPublished(boom)],
  ["in a view", (context) => context.addView("broken", boom)],
  ["when asked a name", (context) => context.provideNames(boom)],
])("a plugin that throws %s is stopped and reported, and routing goes on", async (_, misbehave) => {
  let [ticks, stops] = [0, 0];
  const plugin = {
    contract: 1,
    start(context) {
      context.onStop(() => stops++);
      context.after(10_000, () => ticks++);
      return misbehave(context);
    },
  };
  const mesh = await simulate(
    chain(3, { node: [{ name: "n2", braid: { plugins: { bad: { path: "bad" } } } }] }),
    5,
    { bad: plugin },
  );
  const { router, logs } = mesh.machine("n2");
  for (const view of ["broken", "routes"]) await answer(router, "GET", `/v1/${view}`);
  await mesh.advance(10_000);
  expect(statusOf(router).plugins).toMatchObject([
    { name: "bad", state: "failed", reason: "boom" },
    { name: "names", state: "running" },
  ]);
  expect(logs.filter(({ level }) => level === "error")).toHaveLength(1);
  expect({ ticks, stops }).toEqual({ ticks: 0, stops: 1 });
  expectWhole(mesh);
});
