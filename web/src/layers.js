// The dataset's layers. Each kind of mark has one layer for the features of earlier zooms, and
// several for a tile's newcomers, which fade.js reveals in turn.

/** @import { ExpressionSpecification as Expression, LayerSpecification, MapLibreMap } from "maplibre-gl" */
/** @import { Source } from "./types.js" */
import { element } from "./dom.js";
import { serve } from "./tiles.js";

export const SOURCE = "thintiles";
const ACCENT = "#2456d6";
const INK = "#18222f";
const BANDS = 4;

/**
 * The newcomers whose `_minzoom` has a fraction in one range. Odd and even zooms have their own
 * bands, so that a tile stays whole while it stands in for the children that are loading.
 * @typedef {{ id: string, parity: number, from: number, to: number }} Band
 * @type {Band[]}
 */
export const bands = [0, 1].flatMap((parity) =>
  Array.from({ length: BANDS }, (_, i) => ({
    id: `${parity}-${i}`,
    parity,
    from: i / BANDS,
    to: (i + 1) / BANDS,
  })),
);

/** @type {(...stops: number[]) => Expression} */
const byZoom = (...stops) =>
  /** @type {Expression} */ (["interpolate", ["linear"], ["zoom"], ...stops]);
const radius = (more = 0) => byZoom(0, 2.4 + more, 4, 3.2 + more, 9, 4.6 + more, 15, 6.5 + more);

/** In drawing order. `opacity` lists the properties that a fade scales. */
const MARKS = [
  {
    name: "area",
    type: "fill",
    shape: "Polygon",
    opacity: ["fill-opacity"],
    paint: { "fill-antialias": false },
  },
  {
    name: "outline",
    type: "line",
    shape: "Polygon",
    opacity: ["line-opacity"],
    paint: { "line-width": byZoom(0, 0.6, 6, 0.9, 12, 1.4) },
  },
  {
    name: "line",
    type: "line",
    shape: "LineString",
    opacity: ["line-opacity"],
    paint: { "line-width": byZoom(0, 0.9, 6, 1.4, 14, 2.6) },
  },
  {
    name: "point",
    type: "circle",
    shape: "Point",
    opacity: ["circle-opacity", "circle-stroke-opacity"],
    paint: {
      "circle-radius": radius(),
      "circle-stroke-color": "#fff",
      "circle-stroke-width": byZoom(0, 0.6, 9, 1.2),
    },
  },
];

/** @type {(mark: string, group: string) => string} */
const layerId = (mark, group) => `${SOURCE}-${mark}-${group}`;
const GROUPS = ["earlier", ...bands.map((band) => band.id)];
const SELECTED = [layerId("selected", "shape"), layerId("selected", "point")];

/** The layers that hold features. */
export const LAYERS = MARKS.flatMap(({ name }) => GROUPS.map((group) => layerId(name, group)));

/** In a filter, `zoom` is the tile's zoom. */
const lateness = ["-", ["get", "_minzoom"], ["zoom"]];

/** @param {Band} band */
const isIn = ({ parity, from, to }) => [
  "all",
  ["==", ["%", ["zoom"], 2], parity],
  [">=", lateness, from],
  ["<", lateness, to],
];

/** @param {string} layer The MVT layer. */
function specifications(layer) {
  const common = { source: SOURCE, "source-layer": layer };
  const marks = MARKS.flatMap(({ name, type, shape, paint, opacity }) => {
    const groups = [
      { id: "earlier", filter: ["<", lateness, 0] },
      ...bands.map((band) => ({ id: band.id, filter: isIn(band) })),
    ];
    const instant = Object.fromEntries(
      opacity.map((property) => [`${property}-transition`, { duration: 0 }]),
    );
    // Earlier points stay on top. Later shapes are smaller, and would be lost underneath.
    return (type === "circle" ? groups.reverse() : groups).map(({ id, filter }) => ({
      ...common,
      id: layerId(name, id),
      type,
      filter: ["all", ["==", ["geometry-type"], shape], filter],
      // Round joins take so many vertices that a long coast could overflow MapLibre's buffers.
      layout: type === "line" ? { "line-join": "bevel", "line-cap": "round" } : {},
      paint: { ...paint, ...instant },
    }));
  });
  const ring = {
    "circle-radius": radius(2),
    "circle-opacity": 0,
    "circle-stroke-color": INK,
    "circle-stroke-width": 2,
  };
  const selected = [
    {
      id: SELECTED[0],
      type: "line",
      layout: { "line-join": "bevel" },
      paint: { "line-color": INK, "line-width": 2.5 },
    },
    { id: SELECTED[1], type: "circle", paint: ring },
  ];
  return /** @type {LayerSpecification[]} */ ([
    ...marks,
    ...selected.map((layer) => ({ ...common, ...layer, filter: false })),
  ]);
}

/** @type {(map: MapLibreMap, layer: string, property: any, value: any) => void} */
function setPaint(map, layer, property, value) {
  // Even an equal value asks for a frame, and the fade sets values at every frame.
  if (map.getPaintProperty(layer, property) === value) return;
  map.setPaintProperty(layer, property, value, { validate: false });
}

/**
 * @param {MapLibreMap} map
 * @param {Source | null} source
 */
export function setSource(map, source) {
  if (map.getSource(SOURCE)) {
    for (const id of [...LAYERS, ...SELECTED]) map.removeLayer(id);
    map.removeSource(SOURCE);
  }
  if (!source) return;
  const { name, settings } = source.dataset;
  map.addSource(SOURCE, {
    type: "vector",
    tiles: [serve(source)],
    maxzoom: deepestZoom(source),
    // MapLibre reads a credit as HTML.
    attribution: element("span", {}, settings.attribution ?? "").innerHTML,
  });
  for (const layer of specifications(name)) map.addLayer(layer);
  setColor(map, null);
}

/** The deepest zoom that has its own tiles, as in the dataset's TileJSON. */
export const deepestZoom = (/** @type {Source} */ { dataset }) =>
  Math.max(14, dataset.settings.max_zoom);

/**
 * @param {MapLibreMap} map
 * @param {((alpha: number) => Expression) | null} color A feature's colour, or null for the plain one.
 */
export function setColor(map, color) {
  const [solid, area] = color ? [color(1), color(0.7)] : [ACCENT, `${ACCENT}3d`];
  for (const { name, type } of MARKS) {
    for (const group of GROUPS)
      setPaint(map, layerId(name, group), `${type}-color`, type === "fill" ? area : solid);
  }
}

/** @type {(map: MapLibreMap, band: Band, opacity: number) => void} */
export function setOpacity(map, band, opacity) {
  for (const mark of MARKS) {
    for (const property of mark.opacity)
      setPaint(map, layerId(mark.name, band.id), property, opacity);
  }
}

/**
 * @param {MapLibreMap} map
 * @param {string | number | undefined} id The feature to outline, if any.
 */
export function setSelected(map, id) {
  if (!map.getSource(SOURCE)) return;
  SELECTED.forEach((layer, index) => {
    const isShape = ["!=", ["geometry-type"], "Point"];
    const filter = id !== undefined && [
      "all",
      ["==", ["id"], id],
      index ? ["!", isShape] : isShape,
    ];
    map.setFilter(layer, /** @type {Expression} */ (filter));
  });
}
