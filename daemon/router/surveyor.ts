import { type Hearsay, interferenceOf, liveMesh } from "../capacity/live-mesh.ts";
import { AIR_TOPIC, decodeReport, type Report } from "../capacity/report.ts";
import { LinkMemory } from "../model/link-memory.ts";
import { REFERENCE_MBIT } from "../model/links.ts";
import type { Mesh } from "../model/mesh.ts";
import type { Address } from "../net/address.ts";
import { linksOf } from "../routing/graph.ts";
import type { FamilyRouter } from "./family-router.ts";
import { Reporter, type ReporterParts } from "./reporter.ts";

export interface SurveyorParts extends ReporterParts {
  nameOf(node: Address): string | null;
}

export class Surveyor {
  readonly reporter: Reporter;
  readonly #memory = new LinkMemory();
  readonly #parts: SurveyorParts;
  #model: { payloads: Uint8Array[]; mesh: Mesh } | undefined;

  constructor(parts: SurveyorParts) {
    this.#parts = parts;
    this.reporter = new Reporter(parts);
  }

  /** From signed reports alone, so that nothing else can move a radio. Undefined before our own. */
  mesh(): Mesh | undefined {
    const [family] = this.#parts.families();
    if (family === undefined || this.reporter.notice === undefined) return undefined;
    const notices = family
      .noticesOfOthers(AIR_TOPIC)
      .set(family.olsr.address, this.reporter.notice);
    const [payloads, known] = [[...notices.values()], this.#model];
    if (
      known?.payloads.length === payloads.length &&
      payloads.every((each, place) => each === known.payloads[place])
    )
      return known.mesh;
    this.#model = { payloads, mesh: this.#modelOf(family, notices, new Map()) };
    return this.#model.mesh;
  }

  /** With the links that channel changes have taken away, as far as earlier calls have seen them. */
  knownMesh(): Mesh | undefined {
    const mesh = this.mesh();
    return mesh && this.#memory.recall(mesh, this.#parts.host.clock.nowMs());
  }

  /** Also with the nodes that do not report, as far as OLSR knows them. */
  wholeMesh(): Mesh | undefined {
    const [family] = this.#parts.families();
    if (family === undefined || this.reporter.notice === undefined) return undefined;
    const { olsr, table } = family;
    const notices = family.noticesOfOthers(AIR_TOPIC).set(olsr.address, this.reporter.notice);
    const hearsayOf = (node: Address): Hearsay => ({
      isGateway: table.gateways.some(({ path }) => path.node === node),
      links: new Map(
        linksOf(olsr, node, this.#parts.host.clock.nowMs()).map(({ to, quality }) => [
          to,
          REFERENCE_MBIT / (quality?.cost ?? 1),
        ]),
      ),
    });
    const silent = [...table.paths.keys()].filter((node) => !notices.has(node));
    return this.#modelOf(family, notices, new Map(silent.map((node) => [node, hearsayOf(node)])));
  }

  #modelOf(
    { olsr }: FamilyRouter,
    notices: ReadonlyMap<Address, Uint8Array>,
    hearsay: ReadonlyMap<Address, Hearsay>,
  ): Mesh {
    const { config, nameOf } = this.#parts;
    const reports = new Map<Address, Report>();
    for (const [node, payload] of notices) {
      const report = decodeReport(payload);
      if (report !== undefined) reports.set(node, report);
    }
    return liveMesh({
      self: olsr.address,
      reports,
      hearsay,
      interference: interferenceOf(config),
      nameOf,
    });
  }
}
