/** Asks the node, keeps what the user has chosen, and has the parts show it. */
import { causeOf } from "../../../daemon/host/log.ts";
import type { Mesh, NodeId } from "../../../daemon/model/mesh.ts";
import { PLANNER_NAMES, plannerNamed } from "../../../daemon/model/planners/names.ts";
import { fromPortable } from "../../../daemon/model/portable.ts";
import type { MetricPath, PredictedRoute } from "../../../daemon/plugin/overview.ts";
import { printable } from "../../../daemon/text/printable.ts";
import type { LiveDocument, MapDocument } from "../documents.ts";
import { Charts } from "./charts.ts";
import { byId, element, fill, hint, nameIn, shortName } from "./dom.ts";
import { MeshMap } from "./map.ts";
import { eventsPanel, nodePanel, pathsPanel, planPanel, summaryOf } from "./panels.ts";
import type { Picture } from "./picture.ts";
import type { Order } from "./worker.ts";

const LIVE_MS = 2000;
const MAP_MS = 5000;

/** The paths under each metric are dear to the node. */
const DETAILS_MS = 30_000;
const PATIENCE_MS = 15_000;

const [first, second, algorithm] = ["first", "second", "algorithm"].map(
  byId<HTMLSelectElement>,
) as [HTMLSelectElement, HTMLSelectElement, HTMLSelectElement];
const charts = new Charts();
const map = new MeshMap((node) => {
  // A second tap asks for the path, and a third begins anew.
  const isFarEnd =
    node !== undefined && first.value !== "" && first.value !== node && second.value === "";
  second.value = isFarEnd ? node : "";
  if (!isFarEnd) first.value = node ?? "";
  void choose();
});

let version = 0;
let live: LiveDocument | undefined;
let now: Picture | undefined;
let planned: Picture | undefined;
let heads = new Map<NodeId, NodeId>();
let details = { of: "", routes: [] as PredictedRoute[], paths: [] as MetricPath[] };
let detailsAtMs = 0;
let metric: string | undefined;
let planning: AbortController | undefined;

async function get<Document>(path: string): Promise<Document> {
  const response = await fetch(`api/${path}`, {
    headers: { "X-Braid": "page" },
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) throw new Error(`it answers ${response.status}`);
  return response.json();
}

function inWorker(order: Order, signal?: AbortSignal): Promise<Picture> {
  const worker = new Worker("worker.js", { type: "module" });
  signal?.addEventListener("abort", () => worker.terminate());
  worker.postMessage(order);
  return new Promise<Picture>((resolve, reject) => {
    worker.onmessage = ({ data }) =>
      typeof data === "string" ? reject(new Error(data)) : resolve(data);
    worker.onerror = () => reject(new Error("the page's worker has failed"));
  }).finally(() => worker.terminate());
}

function chosenEnds(): NodeId[] {
  return first.value === "" ? [] : [...new Set([first.value, second.value])].filter(Boolean);
}

function shownPath(): NodeId[] {
  const paths = details.of === chosenEnds().join() ? details.paths : [];
  return paths.find((path) => path.metric === (metric ?? live?.metric))?.nodes ?? [];
}

function showDetails(): void {
  const [picture, ends] = [planned ?? now, chosenEnds()];
  const [node] = ends;
  if (picture === undefined) return;
  const { routes = [], paths = [] } = details.of === ends.join() ? details : {};
  second.disabled = node === undefined;
  fill(
    byId("node"),
    ...(node !== undefined && picture.mesh.nodes.has(node)
      ? nodePanel(picture, node, heads.get(node), routes)
      : [
          hint(
            "Choose a node for its radios, links and routes, and then a second for the paths to that.",
          ),
        ]),
  );
  fill(
    byId("paths"),
    ...(ends.length > 1 ? pathsPanel(picture, ends, paths, metric ?? live?.metric ?? "") : []),
  );
  map.mark(ends, shownPath());
}

function showMap(): void {
  if (now === undefined) return;
  map.show(planned ?? now, planned ? new Map() : heads, live?.address ?? null);
  fill(byId("summary"), element("span", summaryOf(now, live?.metric ?? "")));
  showDetails();
}

async function refreshDetails(): Promise<void> {
  const ends = chosenEnds();
  const isFresh = details.of === ends.join() && performance.now() - detailsAtMs < DETAILS_MS;
  if (isFresh && ends.length > 1) return;
  const routes = ends.length > 0 ? await get<PredictedRoute[]>(`routes/${ends[0]}`) : [];
  const paths = ends.length > 1 ? await get<MetricPath[]>(`paths/${ends.join("/")}`) : [];
  if (ends.join() !== chosenEnds().join()) return;
  details = { of: ends.join(), routes, paths };
  detailsAtMs = performance.now();
  showDetails();
}

/** If the node does not answer, the next round says so. */
async function choose(): Promise<void> {
  showDetails();
  await refreshDetails().catch(() => {});
  map.reveal([...chosenEnds(), ...shownPath()]);
}

function listNodes(picture: Picture): void {
  const nodes = [...picture.mesh.nodes.keys()]
    .map((id) => ({ id, name: shortName(nameIn(picture, id)) }))
    .sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }));
  for (const select of [first, second]) {
    const { value } = select;
    fill(
      select,
      new Option("none", ""),
      ...nodes.map(({ id, name }) => new Option(name === id ? id : `${name} (${id})`, id)),
    );
    select.value = picture.mesh.nodes.has(value) ? value : "";
  }
}

/** Nodes stay where they are until one comes, goes or is moved. */
function placesOf({ nodes }: Mesh): string {
  return JSON.stringify([...nodes.values()].map(({ id, position }) => [id, position]));
}

async function refreshMap(): Promise<void> {
  const document = await get<MapDocument>(`map/${version}`);
  if (document.mesh !== undefined) {
    const mesh = fromPortable(document.mesh);
    const spots = now && placesOf(now.mesh) === placesOf(mesh) ? now.spots : undefined;
    now = await inWorker({ mesh, spots, algorithm: undefined });
    heads = new Map(document.heads?.filter(([node]) => mesh.nodes.has(node)));
    version = document.version;
    listNodes(now);
    showMap();
  }
  await refreshDetails();
}

async function refreshLive(): Promise<void> {
  const before = live;
  live = await get<LiveDocument>("live");
  const name = printable(live.name ?? live.address ?? "");
  byId("self").textContent = `on ${name}`;
  document.title = `braid on ${name}`;
  charts.add(live);
  fill(byId("events"), ...eventsPanel(live));
  if (live.metric !== before?.metric) showMap();
}

async function preview(): Promise<void> {
  const [name, base] = [plannerNamed(algorithm.value), now];
  planning?.abort();
  planning = new AbortController();
  planned = undefined;
  fill(
    byId("plan"),
    ...(name ? [hint(base ? "Planning, in this browser." : "There is no map yet.")] : []),
  );
  try {
    if (name && base)
      planned = await inWorker(
        { mesh: base.mesh, spots: base.spots, algorithm: name },
        planning.signal,
      );
    if (planned && base) fill(byId("plan"), ...planPanel(base, planned));
  } catch (error) {
    fill(byId("plan"), hint(`There is no plan: ${causeOf(error)}.`));
  }
  showMap();
}

const failures = new Map<unknown, string>();

/** A page that nobody looks at asks nothing. */
async function repeat(refresh: () => Promise<void>, gapMs: number): Promise<void> {
  try {
    if (!document.hidden) await refresh();
    failures.delete(refresh);
  } catch (error) {
    failures.set(refresh, `This is out of date, as the node does not answer: ${causeOf(error)}`);
  }
  const lines = [...new Set(failures.values())].slice(0, 1).concat(live?.problems ?? []);
  fill(byId("trouble"), ...lines.map((line) => element("div", line)));
  setTimeout(() => repeat(refresh, gapMs), now === undefined ? LIVE_MS : gapMs);
}

// The MIP's solver is too large to send over a mesh.
fill(
  algorithm,
  new Option("none", ""),
  ...PLANNER_NAMES.filter((name) => name !== "mip").map((name) => new Option(name)),
);
algorithm.addEventListener("change", preview);
for (const select of [first, second]) select.addEventListener("change", choose);
byId("paths").addEventListener("click", ({ target }) => {
  if (target instanceof HTMLButtonElement) metric = target.value;
  showDetails();
});
void repeat(refreshLive, LIVE_MS);
void repeat(refreshMap, MAP_MS);
