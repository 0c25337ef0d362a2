/** Sends HELLOs: on a timer, at once on a change, and in a quick run when a link is new. */
import type { Host } from "../host/host.ts";
import { Alarm, jittered } from "../timing/alarm.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import { encodeHello, type HelloEntry } from "../wire/hello.ts";
import type { Draft } from "../wire/packet.ts";
import type { Port } from "../wire/port.ts";
import type { Neighbourhood } from "./neighbourhood.ts";
import { type OlsrSettings, qualityLayout } from "./settings.ts";
import type { Transmitter } from "./transmitter.ts";

const PACE: Pace = { delayMs: 10, gapMs: 100, burst: 24, sustainedGapMs: 2000 };

/** Enough for a neighbour to see a new link through its probation. */
const QUICK_RUN = 9;

export interface GreeterParts {
  host: Host;
  settings: OlsrSettings;
  transmitter: Transmitter;
  neighbourhood: Neighbourhood;
  /** braid's own message that follows each HELLO. */
  summary(): Draft;
  greeted(): void;
}

export class Greeter {
  readonly #parts: GreeterParts;
  readonly #throttle: Throttle;
  readonly #alarm: Alarm;
  #quickHellosLeft = 0;

  constructor(parts: GreeterParts) {
    this.#parts = parts;
    this.#throttle = new Throttle(parts.host.clock, PACE, () => this.#greet());
    this.#alarm = new Alarm(parts.host.clock, () => this.#greet());
  }

  greetSoon(): void {
    this.#throttle.request();
  }

  introduce(): void {
    this.#quickHellosLeft = QUICK_RUN;
    this.greetSoon();
  }

  /** Declares every link lost, so that neighbours route around us now and not in 20 s. */
  sayGoodbye(): void {
    const { transmitter, neighbourhood, settings, host } = this.#parts;
    for (const port of transmitter.ports) {
      const entries = neighbourhood
        .helloEntries(port, host.clock.nowMs())
        .map((entry): HelloEntry => ({ ...entry, link: "lost", neighbour: "none" }));
      // Nobody will be here to repeat it.
      for (let copy = 0; copy < 2; copy++) {
        transmitter.toNeighbours(this.#hellos(port, entries), settings.helloValidityMs, [port]);
      }
    }
  }

  stop(): void {
    this.#throttle.stop();
    this.#alarm.stop();
  }

  #greet(): void {
    const { transmitter, neighbourhood, settings, host } = this.#parts;
    const summary = this.#parts.summary();
    for (const port of transmitter.ports) {
      const hellos = this.#hellos(port, neighbourhood.helloEntries(port, host.clock.nowMs()));
      transmitter.toNeighbours([...hellos, summary], settings.helloValidityMs, [port]);
    }
    this.#alarm.set(jittered(settings.helloIntervalMs, host.random));
    if (this.#quickHellosLeft > 0) {
      this.#quickHellosLeft--;
      this.greetSoon();
    }
    this.#parts.greeted();
  }

  #hellos(port: Port, entries: HelloEntry[]): Draft[] {
    const { transmitter, neighbourhood, settings, host } = this.#parts;
    const nowMs = host.clock.nowMs();
    const forms = [settings.dialect !== "rfc3626"];
    const hearsPlain = neighbourhood.links.some(
      (link) => link.port === port && link.isPlain(nowMs),
    );
    if (settings.dialect === "auto" && hearsPlain) forms.push(false);
    const { helloIntervalMs: intervalMs, willingness } = settings;
    return forms.flatMap((withQuality) =>
      encodeHello(
        { withQuality, intervalMs, willingness, entries },
        transmitter.family,
        qualityLayout(settings.dialect),
        transmitter.bodyRoom([port]),
      ),
    );
  }
}
