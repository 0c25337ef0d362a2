/** The map, on Cytoscape. */
import cytoscape from "cytoscape";
import type { NodeId } from "../../../daemon/model/mesh.ts";
import { colourOf, DARK, themed } from "./colours.ts";
import { byId, element, fill, nameIn, percent, shortName } from "./dom.ts";
import type { Picture } from "./picture.ts";

const LINK_PX = 130;
const MARGIN_PX = 30;
const PAN_PX = 60;
const ZOOM_STEP = 1.4;
const WIDEST_ZOOM = 1.4;
const FAR_ZOOM = 0.7;

function styles(): cytoscape.StylesheetJson {
  const [ink, card, accent, alarm] = [
    themed("ink"),
    themed("card"),
    themed("accent"),
    themed("alarm"),
  ];
  const text = {
    color: ink,
    "text-outline-color": card,
    "text-outline-width": 2.5,
    label: "data(label)",
  };
  return [
    {
      selector: "node",
      style: {
        ...text,
        width: 20,
        height: 20,
        "background-color": card,
        "border-color": ink,
        "border-width": 2.5,
        "font-size": 15,
        "text-margin-y": -3,
        "min-zoomed-font-size": 7,
      },
    },
    {
      selector: ".gateway",
      style: { shape: "diamond", width: 34, height: 34, "background-color": ink },
    },
    { selector: ".far", style: { "font-size": 25 } },
    { selector: ".self", style: { "font-weight": "bold" } },
    {
      selector: ".cluster",
      style: {
        shape: "round-rectangle",
        "background-color": accent,
        "background-opacity": 0.07,
        "border-color": themed("faint"),
        "border-width": 1,
        color: themed("faint"),
        "font-size": 12,
        events: "no",
      },
    },
    {
      selector: "edge",
      style: {
        ...text,
        "curve-style": "bezier",
        "control-point-step-size": 30,
        "line-color": "data(colour)",
        width: "data(width)",
        "font-size": 10,
        "min-zoomed-font-size": 9,
        "text-rotation": "autorotate",
        events: "no",
      },
    },
    { selector: ".poor", style: { "line-style": "dashed" } },
    {
      selector: ".path",
      style: { "underlay-color": ink, "underlay-opacity": 0.16, "underlay-padding": 9 },
    },
    {
      selector: ".bottleneck",
      style: {
        "underlay-color": alarm,
        "underlay-opacity": 0.45,
        "underlay-padding": 8,
        "z-index": 2,
      },
    },
    {
      selector: ".chosen",
      style: {
        "background-color": accent,
        "border-color": accent,
        "border-width": 8,
        "min-zoomed-font-size": 0,
      },
    },
  ];
}

function elementsOf(
  picture: Picture,
  heads: ReadonlyMap<NodeId, NodeId>,
  self: NodeId | null,
): cytoscape.ElementDefinition[] {
  const { mesh, spots, links, outlook } = picture;
  const flags = (classes: Record<string, unknown>): string[] =>
    Object.keys(classes).filter((name) => classes[name]);
  const clusters = [...new Set(heads.values())].map((head) => ({
    data: { id: `cluster ${head}`, label: `cluster of ${shortName(nameIn(picture, head))}` },
    classes: ["cluster"],
  }));
  const nodes = [...mesh.nodes.values()].map(({ id, isGateway }) => ({
    data: {
      id,
      label: shortName(nameIn(picture, id)),
      parent: heads.has(id) ? `cluster ${heads.get(id)}` : undefined,
    },
    position: { x: LINK_PX * (spots.get(id)?.x ?? 0), y: -LINK_PX * (spots.get(id)?.y ?? 0) },
    classes: flags({
      gateway: isGateway,
      self: id === self,
      bottleneck: outlook.bottleneck?.from === id && !outlook.bottleneck.to,
    }),
  }));
  const edges = links.map(
    ({ id, ends: [source, target], channel, load, isPoor, isBottleneck }) => ({
      data: {
        id,
        source,
        target,
        colour: colourOf(channel),
        width: 2.5 + 7 * Math.min(load, 1),
        label: `${channel ?? "cable"}${load >= 0.01 ? ` · ${percent(load)}` : ""}`,
      },
      classes: flags({ poor: isPoor, bottleneck: isBottleneck }),
    }),
  );
  return [...clusters, ...nodes, ...edges];
}

function showLegend({ links }: Picture): void {
  const channels = [...new Set(links.map(({ channel }) => channel))].sort(
    (a, b) => (a ?? 0) - (b ?? 0),
  );
  const keys = channels.map((channel) => {
    const swatch = Object.assign(element("span"), { className: "swatch" });
    swatch.style.background = colourOf(channel);
    return element("li", swatch, channel === undefined ? "cable" : `channel ${channel}`);
  });
  const words = ["wider: more load", "dashed: poor", "red glow: bottleneck", "◆ gateway"];
  fill(byId("legend"), ...keys, ...words.map((each) => element("li", each)));
}

export class MeshMap {
  readonly #graph = cytoscape({
    container: byId("map"),
    style: styles(),
    minZoom: 0.02,
    maxZoom: 4,
    autounselectify: true,
    autoungrabify: true,
    boxSelectionEnabled: false,
  });
  /** Until the user moves it, it shows all. */
  #isFitted = true;

  /** `choose` gets undefined for a tap beside the nodes. */
  constructor(choose: (node: NodeId | undefined) => void) {
    const graph = this.#graph;
    graph.on("tap", ({ target }) => choose(target === graph ? undefined : target.id()));
    graph.on("dragpan scrollzoom pinchzoom", () => this.#moved());
    graph.on("zoom", () => this.#sizeLabels());
    graph.on("resize", () => this.#isFitted && this.#fit());
    DARK.addEventListener("change", () => graph.style(styles()));
    const keys: Record<string, () => void> = {
      ArrowLeft: () => this.#pan(1, 0),
      ArrowRight: () => this.#pan(-1, 0),
      ArrowUp: () => this.#pan(0, 1),
      ArrowDown: () => this.#pan(0, -1),
      "+": () => this.#zoom(ZOOM_STEP),
      "=": () => this.#zoom(ZOOM_STEP),
      "-": () => this.#zoom(1 / ZOOM_STEP),
      "0": () => this.#fit(),
    };
    byId("map").addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, event.key)) return;
      event.preventDefault();
      keys[event.key]?.();
    });
    for (const [id, key] of Object.entries({ "zoom-in": "+", "zoom-out": "-", "zoom-all": "0" }))
      byId(id).addEventListener("click", () => keys[key]?.());
  }

  /** Changes only what differs, as a large map is slow to build. */
  show(picture: Picture, heads: ReadonlyMap<NodeId, NodeId>, self: NodeId | null): void {
    const graph = this.#graph;
    showLegend(picture);
    const wanted = new Map(elementsOf(picture, heads, self).map((each) => [each.data.id, each]));
    graph.batch(() => {
      graph.remove(
        graph
          .elements()
          .filter(
            (each) =>
              !wanted.has(each.id()) || wanted.get(each.id())?.data.parent !== each.data("parent"),
          ),
      );
      const added: cytoscape.ElementDefinition[] = [];
      for (const [id = "", definition] of wanted) {
        const [present, text] = [graph.getElementById(id), JSON.stringify(definition)];
        if (present.empty()) added.push({ ...definition, scratch: { text } });
        else if (present.scratch("text") !== text) present.scratch("text", text).json(definition);
      }
      graph.add(added);
    });
    if (this.#isFitted) this.#fit();
    this.#sizeLabels();
  }

  mark(chosen: readonly NodeId[], path: readonly NodeId[]): void {
    const graph = this.#graph;
    graph.batch(() => {
      graph.elements(".chosen, .path").removeClass("chosen path");
      for (const id of chosen) graph.getElementById(id).addClass("chosen");
      for (const [place, id] of path.slice(1).entries())
        graph
          .getElementById(id)
          .edgesWith(graph.getElementById(path[place] ?? ""))
          .addClass("path");
    });
  }

  /** Brings them near enough to be read, if the map is too small for that, or they are off it. */
  reveal(ids: readonly NodeId[]): void {
    const graph = this.#graph;
    const nodes = graph.nodes().filter((node) => ids.includes(node.id()));
    const [box, view] = [nodes.boundingBox(), graph.extent()];
    const isInView =
      box.x1 >= view.x1 && box.x2 <= view.x2 && box.y1 >= view.y1 && box.y2 <= view.y2;
    if (nodes.empty() || (isInView && graph.zoom() > 0.45)) return;
    this.#fit(nodes.closedNeighborhood());
    this.#moved();
  }

  #fit(part = this.#graph.elements()): void {
    const graph = this.#graph;
    graph.fit(part, MARGIN_PX);
    if (graph.zoom() > WIDEST_ZOOM) graph.zoom(WIDEST_ZOOM).center(part);
    this.#isFitted = true;
  }

  /** On a phone, names would be too small to read. */
  #sizeLabels(): void {
    const isFar = this.#graph.zoom() < FAR_ZOOM;
    this.#graph.nodes(":childless").toggleClass("far", isFar);
  }

  #pan(x: number, y: number): void {
    this.#graph.panBy({ x: PAN_PX * x, y: PAN_PX * y });
    this.#moved();
  }

  #zoom(factor: number): void {
    const graph = this.#graph;
    graph.zoom({
      level: factor * graph.zoom(),
      renderedPosition: { x: graph.width() / 2, y: graph.height() / 2 },
    });
    this.#moved();
  }

  #moved(): void {
    this.#isFitted = false;
  }
}
