// A mesh whose first node says whatever an input holds, and signs it, so that it reaches all that lies behind the parsers.
// An input is a way, a topic and a newline, and a payload.

import { answer } from "../../daemon/control/api.ts";
import { BUILT_IN_VIEWS } from "../../daemon/documents/views.ts";
import { Mail } from "../../daemon/olsr/mail.ts";
import { Transmitter } from "../../daemon/olsr/transmitter.ts";
import { PluginDatagrams } from "../../daemon/plugin/datagrams.ts";
import { FamilyRouter } from "../../daemon/router/family-router.ts";
import { encodeEnvelope } from "../../daemon/wire/envelope.ts";
import { MAX_PAYLOAD_BYTES } from "../../daemon/wire/payload.ts";
import { ring, simulate } from "../support/meshes.js";

const Way = { flood: 0, greeting: 1, letter: 2, notice: 3, datagram: 4 };
const INPUTS_IN_A_LIFE = 200;
const INPUTS_BETWEEN_LOOKS = 10;
const STEP_MS = 300;
const SECOND = "198.18.0.2";

const inputOf = (way, topic, payload) =>
  Buffer.concat([Buffer.of(way), Buffer.from(`${topic}\n`), payload]);

/** Runs `job`, and gives what `notes` make of the calls of those methods meanwhile. */
async function overhearing(notes, job) {
  const heard = [];
  const undo = notes.map(([{ prototype }, name, note]) => {
    const method = prototype[name];
    prototype[name] = function (...values) {
      heard.push(...note.apply(this, values));
      return method.apply(this, values);
    };
    return () => Object.assign(prototype, { [name]: method });
  });
  await job().finally(() => undo.map((each) => each()));
  return heard;
}

async function begin(document, modules) {
  const life = { inputs: 0, said: [], notices: new Map() };
  const sockets = function () {
    return [this];
  };
  life.sockets = await overhearing([[PluginDatagrams, "broadcast", sockets]], async () => {
    life.mesh = await simulate(ring(3, document), 8, modules);
  });
  return life;
}

function say({ mesh, sockets, inputs, notices }, bytes) {
  const end = Math.max(bytes.indexOf("\n", 1), 1);
  const topic = bytes.toString("latin1", 1, Math.min(end, 33));
  const payload = Uint8Array.from(bytes.subarray(end + 1, end + 1 + MAX_PAYLOAD_BYTES));
  const [family] = mesh.machine("n1").router.families;
  const body = new Uint8Array(4 * Math.ceil(payload.length / 4));
  body.set(payload);
  const draft = { type: Number(topic) & 255, body };
  const letter = { topic, payload, run: 1, number: inputs };
  [
    () => family.transmitter.flood(draft, 20_000),
    () => family.transmitter.toNeighbours([draft], 20_000),
    () => family.transmitter.toNode(encodeEnvelope({ letter }), SECOND),
    () => {
      if (notices.size > 8) notices.clear();
      family.setNotices(new Map(notices.set(topic, payload)));
    },
    () => sockets[0]?.broadcast(payload),
  ][(bytes[0] ?? 0) % Object.keys(Way).length]();
}

async function check({ mesh, inputs }, node) {
  const { router, logs } = mesh.machine(node);
  for (const view of inputs % INPUTS_BETWEEN_LOOKS === 0
    ? ["status", "model", ...BUILT_IN_VIEWS, ...router.plugins.viewNames]
    : [])
    await answer(router, "GET", `/v1/${view}`);
  const failure = router.plugins.instances.find((each) => each.failure)?.failure;
  const error = failure ?? logs.find(({ level }) => level === "error");
  if (error !== undefined) throw new Error(JSON.stringify(error));
}

/** One of each kind of thing that the mesh says by itself. */
async function seedsOf(document, seconds) {
  const drafts = (way) => (given) => [given].flat().map((each) => [way, each.type, each.body]);
  const heard = await overhearing(
    [
      [Transmitter, "flood", drafts(Way.flood)],
      [Transmitter, "toNeighbours", drafts(Way.greeting)],
      [Mail, "send", (_, topic, payload) => [[Way.letter, topic, payload]]],
      [FamilyRouter, "setNotices", (all) => [...all].map((each) => [Way.notice, ...each])],
      [PluginDatagrams, "broadcast", (payload) => [[Way.datagram, "", payload]]],
    ],
    async () => {
      const mesh = await simulate(ring(3, document), seconds);
      const request = JSON.stringify({ node: SECOND, verb: "show", terms: { view: "links" } });
      void answer(mesh.machine("n1").router, "POST", "/v1/remote", request);
      await mesh.advance(1000);
    },
  );
  const kindOf = ([way, topic, payload]) => [
    way,
    topic,
    way < 2 ? payload[1] : payload.length >> 3,
  ];
  const kinds = new Map(heard.map((each) => [kindOf(each).join(), inputOf(...each)]));
  return [...kinds.values()];
}

export function targetAmong(document, { seconds = 20, datagrams = [], modules } = {}) {
  let life;
  return {
    async fuzz(bytes) {
      if (life === undefined || life.inputs >= INPUTS_IN_A_LIFE)
        life = await begin(document, modules);
      life.inputs++;
      life.said.push(bytes.toString("hex"));
      try {
        say(life, bytes);
        await life.mesh.advance(STEP_MS);
        for (const node of ["n2", "n3"]) await check(life, node);
      } catch (error) {
        console.error(`after these inputs, from a new mesh: ${life.said.join(" ")}`);
        throw error;
      }
      return true;
    },
    seeds: async () => [
      ...(await seedsOf(document, seconds)),
      ...datagrams.map((payload) => inputOf(Way.datagram, "", payload)),
    ],
  };
}
