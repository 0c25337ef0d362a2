/** The node that runs a test: each step is one iperf3 client for each stream, with a ping beside it. */

import { sum } from "../../daemon/model/lists.ts";
import { causeOf, familyOf, type PluginContext } from "../../daemon/plugin/contract.ts";
import { figuresOf, intervalsIn, roundTripsIn } from "./reports.ts";
import type { Measurement, Report, Run, Stream } from "./terms.ts";

const IDLE_PINGS = 3;
const GRACE_S = 15;

/** For the queues to drain, and the server to listen again. */
const PAUSE_MS = 700;

/** Of a 1,500-byte packet. */
const UDP_PAYLOAD_BYTES = { 4: 1472, 6: 1452 };

/** Of a stream's bytes, what its link must have carried. */
const ON_ITS_LINK = 0.8;

export class Runner {
  readonly report: Omit<Report, "port">;
  readonly #context: PluginContext<unknown>;
  readonly #run: Run;
  readonly #end = new AbortController();

  constructor(context: PluginContext<unknown>, run: Run) {
    this.#context = context;
    this.#run = run;
    this.report = { state: "running", step: 0, cause: null, measurements: [] };
  }

  get id(): string {
    return this.#run.id;
  }

  stop(): void {
    this.#end.abort();
  }

  async run(): Promise<void> {
    const { report } = this;
    try {
      for (const [step, places] of this.#run.steps.entries()) {
        report.step = step;
        if (places.length > 0) await this.#context.sleep(PAUSE_MS);
        const made =
          places.length > 0
            ? places.map((place) => this.#measure(step, place))
            : [this.#idle(step)];
        report.measurements.push(...(await Promise.all(made)));
      }
      report.state = "done";
    } catch (error) {
      Object.assign(report, {
        state: "failed",
        cause: this.#end.signal.aborted ? "it was stopped" : causeOf(error),
      });
      this.stop();
    }
  }

  async #idle(step: number): Promise<Measurement> {
    const trips = await this.#ping(this.#stream(0), IDLE_PINGS);
    return { step, stream: null, ...figuresOf([], trips), seconds: [] };
  }

  async #measure(step: number, place: number): Promise<Measurement> {
    const stream = this.#stream(place);
    const release =
      stream.link && !stream.receives ? this.#context.confineTo(stream.link) : undefined;
    try {
      const before = await this.#carriedBytes(stream);
      const [intervals, trips] = await Promise.all([
        this.#iperf(stream),
        this.#ping(stream, this.#run.seconds),
      ]);
      const arrived = sum(intervals, ({ bytes }) => bytes);
      if (stream.link && (await this.#carriedBytes(stream)) - before < ON_ITS_LINK * arrived)
        throw new Error(
          `the traffic did not take the link to ${stream.link}; the route or the bundle leaves it out`,
        );
      const seconds = intervals.map((each, second) =>
        figuresOf([each], trips.slice(second, second + 1)),
      );
      return { step, stream: place, ...figuresOf(intervals, trips), seconds };
    } finally {
      release?.();
    }
  }

  async #iperf({ peer, port, receives, mbit }: Stream) {
    const { seconds } = this.#run;
    const payload = UDP_PAYLOAD_BYTES[familyOf(peer)];
    const command = [
      ...["iperf3", "--json", "--client", peer, "--port", `${port}`, "--time", `${seconds}`],
      ...["--connect-timeout", "8000", receives ? "--reverse" : "--get-server-output"],
      ...(mbit === undefined
        ? []
        : ["--udp", "--bitrate", `${Math.ceil(1000 * mbit)}K`, "--length", `${payload}`]),
    ];
    const { status, stdout, stderr } = await this.#context.system.run(
      command,
      1000 * (seconds + GRACE_S),
      this.#end.signal,
    );
    if (status === null)
      throw new Error(`iperf3 did not finish; is port ${port} of ${peer} open for TCP and UDP?`);
    if (stdout === "") throw new Error(stderr.trim().split("\n")[0]);
    return intervalsIn(stdout, receives);
  }

  async #ping({ peer }: Stream, count: number): Promise<(number | undefined)[]> {
    const command = ["ping", "-c", `${count}`, "-W", "2", peer];
    const { stdout, stderr } = await this.#context.system.run(
      command,
      1000 * (count + GRACE_S),
      this.#end.signal,
    );
    this.#end.signal.throwIfAborted();
    if (stdout === "") throw new Error(stderr.trim().split("\n")[0]);
    return roundTripsIn(stdout, count);
  }

  async #carriedBytes({ link, receives }: Stream): Promise<number> {
    const row =
      link &&
      (await this.#context.view("links")).find(({ remote_address }) => remote_address === link);
    return (row && (receives ? row.received_bytes : row.sent_bytes)) || 0;
  }

  #stream(place: number): Stream {
    const stream = this.#run.streams[place];
    if (stream === undefined) throw new Error("a step names a stream that the test lacks");
    return stream;
  }
}
