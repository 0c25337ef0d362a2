import { familyOf } from "../../daemon/net/address.ts";
import { encodeHello } from "../../daemon/wire/hello.ts";
import { encodeMessage, encodePacket } from "../../daemon/wire/packet.ts";
import { quality } from "../../daemon/wire/quality.ts";
import { encodeTc } from "../../daemon/wire/tc.ts";
import { chain, simulate } from "./meshes.js";

const PERFECT = quality(255, 255);

/** A scripted OLSR speaker on a simulated node that runs no daemon. */
export class Stranger {
  packetSequence = 0;
  sequence = 0;

  constructor(mesh, name, { withQuality = true, layout = "etx" } = {}) {
    Object.assign(this, { mesh, withQuality, layout });
    this.radio = mesh.machine(name).node.radios[0];
    this.address = this.radio.addresses[0];
    this.family = familyOf(this.address);
  }

  send(drafts, header = {}) {
    const usual = { originator: this.address, validityMs: 20_000, ttl: 255, hops: 0 };
    const messages = drafts.map((draft) =>
      encodeMessage({ ...usual, sequence: ++this.sequence, ...draft, ...header }),
    );
    this.sendBytes(encodePacket(++this.packetSequence, messages));
  }

  sendBytes(packet) {
    this.mesh.broadcast(this.radio, this.address, packet);
  }

  /** Entries are addresses, or whole HELLO entries. */
  hello(listed, willingness = 3) {
    const usual = { link: "symmetric", neighbour: "relay", quality: PERFECT };
    const entries = listed.map((entry) => ({
      ...usual,
      ...(typeof entry === "string" ? { address: entry } : entry),
    }));
    const hello = { withQuality: this.withQuality, intervalMs: 2000, willingness, entries };
    this.send(encodeHello(hello, this.family, this.layout, 1400), { ttl: 1 });
  }

  tc(version, neighbours, header, room = 1400) {
    const edges = neighbours.map((to) => ({ to, quality: PERFECT }));
    const parts = encodeTc(
      { withQuality: this.withQuality, version, edges },
      this.family,
      this.layout,
      room,
    );
    if (header !== false) this.send(parts, header);
    return parts;
  }

  keepGreeting(listed, willingness) {
    this.hello(listed, willingness);
    this.timer?.cancel();
    this.timer = this.mesh.clock.after(2000, () => this.keepGreeting(listed, willingness));
  }
}

/** n1 is scripted; the others run braid. */
export async function behindStranger(nodes, options, more) {
  const mesh = await simulate(chain(nodes, { node: [{ name: "n1", daemon: false }], ...more }), 1);
  const stranger = new Stranger(mesh, "n1", options);
  stranger.keepGreeting(["198.18.0.2"]);
  await mesh.advance(20_000);
  return { mesh, stranger };
}
