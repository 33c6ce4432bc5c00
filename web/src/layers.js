// The views that draw single features. Their look is that of the server's `style.json`. Each of its
// marks has one layer here for the features of earlier zooms, and several for a tile's newcomers,
// which fade.js reveals in turn.

/** @import { Band, DatasetLayer, Layer, Scene, State } from "./types.js" */
import { colorOf, zoomClasses } from "./classes.js";
import { labelledParameters } from "./joined.js";
import { featureLabels } from "./labels.js";
import { selectedIn } from "./scene.js";

/** The id of the map's source of the main dataset's features. */
export const SOURCE = "thintiles";
/** The same for an overlay. */
export const overlaySource = (/** @type {number} */ index) => `${SOURCE}-overlay-${index}`;
export const INK = "#18222f";
const BANDS = 4;
/** This many shapes are thinned in about a tenth of a second. */
const MOST_FADED_SHAPES = 100_000;
/** The style leaves shapes faint, for the picture to show. Without it they need their own ink. */
const BARE_FILL = { plain: 0.24, colored: 0.7 };
const BARE_LINE = {
  "line-opacity": 1,
  "line-width": ["interpolate", ["linear"], ["zoom"], 0, 0.6, 6, 1.1, 14, 2],
};

/**
 * Odd and even zooms have their own bands, so that a tile stays whole while it stands in for the
 * children that are loading.
 * @type {Band[]}
 */
const bands = [0, 1].flatMap((parity) =>
  Array.from({ length: BANDS }, (_, i) => ({ parity, from: i / BANDS, to: (i + 1) / BANDS })),
);

/** The paint properties that a fade scales. */
export const opacitiesOf = (/** @type {string} */ type) =>
  type === "circle" ? ["circle-opacity", "circle-stroke-opacity"] : [`${type}-opacity`];

/** In a filter, `zoom` is the tile's zoom. With no `_minzoom`, nothing is a newcomer. */
const lateness = ["-", ["coalesce", ["get", "_minzoom"], -1], ["zoom"]];

/** @param {Band} band */
const isIn = ({ parity, from, to }) => [
  "all",
  ["==", ["%", ["zoom"], 2], parity],
  [">=", lateness, from],
  ["<", lateness, to],
];

/** @type {(mark: Layer, index: number, source: string) => Layer[]} */
function inBands(mark, index, source) {
  const instant = opacitiesOf(mark.type).map((name) => [`${name}-transition`, { duration: 0 }]);
  const layers = [undefined, ...bands].map((band, group) => ({
    ...mark,
    id: `${source}-${index}-${group}`,
    source,
    filter: ["all", mark.filter, band ? isIn(band) : ["<", lateness, 0]],
    paint: { ...mark.paint, ...Object.fromEntries(instant) },
    metadata: { isClickable: true, isOutline: mark.id.endsWith("_outline"), band },
  }));
  // Earlier points stay on top. Later shapes are smaller, and would be lost underneath.
  return mark.type === "circle" ? layers.reverse() : layers;
}

/** The style's layers of features, as this view changes them. */
function marksOf(/** @type {DatasetLayer} */ layer, /** @type {State} */ { color, camera }) {
  const byZoom = color === "_minzoom" && !layer.coloring;
  // The picture cannot show first zooms.
  const isBare = byZoom || layer.mode === "tiles";
  // Each mark becomes nine layers, which cost time even where they have nothing to draw.
  const types = layer.dataset.has_shapes ? ["fill", "line", "circle"] : ["circle"];
  const marks = layer.look.filter(({ type }) => types.includes(type));
  return marks.map((mark) => {
    const paint = { ...mark.paint };
    if (byZoom) paint[`${mark.type}-color`] = colorOf(color, zoomClasses(camera?.zoom ?? 0));
    if (isBare && mark.type === "line") Object.assign(paint, BARE_LINE);
    if (isBare && mark.type === "fill")
      paint["fill-opacity"] = byZoom || layer.coloring ? BARE_FILL.colored : BARE_FILL.plain;
    return { ...mark, paint };
  });
}

/** @type {(layer: DatasetLayer, source: string, view: State) => Layer[]} */
function selection({ dataset }, source, view) {
  const id = selectedIn(source, view);
  const common = { source, "source-layer": dataset.name };
  const only = (/** @type {string} */ comparison) =>
    id !== null && ["all", ["==", ["id"], id], [comparison, ["geometry-type"], "Point"]];
  const ring = {
    "circle-radius": ["interpolate", ["linear"], ["zoom"], 0, 3.8, 15, 8],
    "circle-opacity": 0,
    "circle-stroke-color": INK,
    "circle-stroke-width": 2,
  };
  return [
    {
      ...common,
      id: `${source}-selected-shape`,
      type: "line",
      filter: only("!="),
      layout: { "line-join": "bevel" },
      paint: { "line-color": INK, "line-width": 2.5 },
    },
    { ...common, id: `${source}-selected-point`, type: "circle", filter: only("=="), paint: ring },
  ];
}

/**
 * For `_minzoom` under a filter or another K, the server thins all the selected shapes before the
 * first tile. In a sharded dataset it searches every tile above too, which may need too many
 * shards. The fade is not worth either.
 * @type {(layer: DatasetLayer) => boolean}
 */
export function hasCheapMinZooms({ dataset, parameters: { filter, k } }) {
  const hasManyShapes = dataset.has_shapes && dataset.features > MOST_FADED_SHAPES;
  return !(filter || k) || !(hasManyShapes || dataset.format === "shards");
}

/**
 * @param {DatasetLayer} layer
 * @param {State} view
 * @param {string} source The id that its features' source gets on the map.
 */
export function featureScene(layer, view, source = SOURCE) {
  const { dataset, coloring, look, mode } = layer;
  const fields = hasCheapMinZooms(layer) || view.color === "_minzoom" ? "*,_minzoom" : "*";
  const parameters = { ...labelledParameters(layer), fields };
  /** @type {Scene} */
  const scene = {
    sources: { [source]: { dataset, route: "tiles", parameters } },
    layers: [
      ...marksOf(layer, view).flatMap((mark, index) => inBands(mark, index, source)),
      ...selection(layer, source, view),
      ...featureLabels(layer, source, view),
    ],
  };
  const picture = look.find(({ type }) => type === "raster");
  if (picture && mode === "density") {
    const id = `${source}-density`;
    const shading = { filter: parameters.filter, color: coloring?.field ?? "" };
    scene.sources[id] = { dataset, route: "density", parameters: shading };
    scene.layers.unshift({ ...picture, id, source: id, paint: { ...picture.paint } });
  }
  return scene;
}
