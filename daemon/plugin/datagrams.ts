/** A plugin's own UDP port, on the interfaces where OLSR speaks IPv4. Only neighbours are heard. */

import type { Host } from "../host/host.ts";
import { causeOf, WarnOnce } from "../host/log.ts";
import type { LinkSocket, NodeSocket, SocketEvents } from "../host/transport.ts";
import type { Address } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { checkPayload } from "../olsr/mail.ts";
import type { DatagramHandler, Datagrams } from "../routing/route-source.ts";
import type { Covered } from "../security/keyring.ts";
import { splitTrailer, withTrailer } from "../security/trailer.ts";
import { Alarm } from "../timing/alarm.ts";
import { MAX_PAYLOAD_BYTES } from "../wire/payload.ts";
import type { Port } from "../wire/port.ts";
import type { ControlTraffic } from "../wire/traffic.ts";

const REVIEW_MS = 2000;

export interface DatagramParts {
  host: Host;
  traffic: ControlTraffic;
  udpPort: number;
  olsr(): OlsrInstance | undefined;
  handler: DatagramHandler;
}

export class PluginDatagrams implements Datagrams {
  readonly #parts: DatagramParts;
  readonly #alarm: Alarm;
  readonly #warnings: WarnOnce;
  readonly #links = new Map<Port, LinkSocket>();
  #node: { olsr: OlsrInstance; socket: NodeSocket } | undefined;

  constructor(parts: DatagramParts) {
    this.#parts = parts;
    this.#warnings = new WarnOnce(parts.host);
    this.#alarm = new Alarm(parts.host.clock, () => this.#follow(parts.olsr()));
    this.#follow(parts.olsr());
  }

  broadcast(payload: Uint8Array): void {
    checkPayload(payload);
    for (const [port, socket] of this.#links)
      socket.broadcast(this.#sealed(payload, port.address, ""));
  }

  send(neighbour: Address, payload: Uint8Array): void {
    checkPayload(payload);
    const { olsr, socket } = this.#node ?? {};
    // Without a route, a default route would carry it out of the mesh.
    if (olsr?.neighbourhood.neighbours.get(neighbour)?.bestLink(this.#parts.host.clock.nowMs()))
      socket?.send(this.#sealed(payload, olsr.address, neighbour), neighbour);
  }

  stop(): void {
    this.#alarm.stop();
    this.#follow(undefined);
  }

  #follow(olsr: OlsrInstance | undefined): void {
    const { host, udpPort } = this.#parts;
    const ports = olsr?.transmitter.ports ?? [];
    this.#alarm.set(REVIEW_MS);
    for (const [port, socket] of this.#links)
      if (!ports.includes(port) && this.#links.delete(port)) void socket.close();
    if (this.#node?.olsr !== olsr) {
      void this.#node?.socket.close();
      this.#node = undefined;
    }
    try {
      if (olsr !== undefined)
        this.#node ??= {
          olsr,
          socket: host.transport.openNode(olsr.address, this.#events(undefined), udpPort),
        };
      for (const port of ports.filter((each) => !this.#links.has(each)))
        this.#links.set(
          port,
          host.transport.openLink(port.index, port.address, this.#events(port), udpPort),
        );
    } catch (error) {
      this.#warnings.warn(
        "open",
        { port: udpPort, cause: causeOf(error) },
        "cannot open a UDP port",
      );
    }
  }

  #events(port: Port | undefined): SocketEvents {
    return {
      received: (datagram, from, isUnicast) =>
        this.#receive(datagram, from, isUnicast ? undefined : port),
      failed: () => this.#parts.traffic.sendErrors++,
    };
  }

  #covered(payload: Uint8Array, from: Address, to: Address): Covered {
    return ["datagram", this.#parts.udpPort, from, to, payload];
  }

  #sealed(payload: Uint8Array, from: Address, to: Address): Uint8Array {
    const { traffic } = this.#parts;
    const origin = this.#node?.olsr.transmitter.guard?.vouchForDatagram(
      this.#covered(payload, from, to),
    );
    const datagram = origin ? withTrailer(payload, origin) : payload;
    traffic.sentPackets++;
    traffic.sentBytes += datagram.length;
    return datagram;
  }

  #receive(datagram: Uint8Array, from: Address, port: Port | undefined): void {
    const { host, traffic, handler } = this.#parts;
    const olsr = this.#node?.olsr;
    const main = port ? olsr?.neighbourhood.link(port, from)?.neighbour : from;
    const neighbour = olsr?.neighbourhood.neighbours.get(main ?? "");
    if (olsr === undefined || !neighbour?.bestLink(host.clock.nowMs())) return;
    traffic.receivedPackets++;
    traffic.receivedBytes += datagram.length;
    const { guard } = olsr.transmitter;
    const { payload, origin } = guard ? splitTrailer(datagram) : { payload: datagram };
    if (payload.length > MAX_PAYLOAD_BYTES) {
      traffic.malformedPackets++;
      return;
    }
    const links = [...neighbour.links].map((link) => ({ address: link.remote, port: link.port }));
    const covered = this.#covered(payload, from, port ? "" : olsr.address);
    if (guard?.admitsDatagram(covered, origin, { address: from, port }, links) === false) return;
    handler(payload, neighbour.address, port !== undefined);
  }
}
