// The views that draw single features. Their look is that of the server's `style.json`. Each of its
// marks has one layer here for the features of earlier zooms, and several for a tile's newcomers,
// which fade.js reveals in turn.

/** @import { Band, Layer, Scene, Source, State } from "./types.js" */
import { colorOf, zoomClasses } from "./classes.js";
import { featureLabels } from "./labels.js";

export const SOURCE = "thintiles";
const PICTURE = "thintiles-density";
export const INK = "#18222f";
const BANDS = 4;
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

/** In a filter, `zoom` is the tile's zoom. */
const lateness = ["-", ["get", "_minzoom"], ["zoom"]];

/** @param {Band} band */
const isIn = ({ parity, from, to }) => [
  "all",
  ["==", ["%", ["zoom"], 2], parity],
  [">=", lateness, from],
  ["<", lateness, to],
];

/** @type {(mark: Layer, index: number) => Layer[]} */
function inBands(mark, index) {
  const instant = opacitiesOf(mark.type).map((name) => [`${name}-transition`, { duration: 0 }]);
  const layers = [undefined, ...bands].map((band, group) => ({
    ...mark,
    id: `${SOURCE}-${index}-${group}`,
    source: SOURCE,
    filter: ["all", mark.filter, band ? isIn(band) : ["<", lateness, 0]],
    paint: { ...mark.paint, ...Object.fromEntries(instant) },
    metadata: { isClickable: true, band },
  }));
  // Earlier points stay on top. Later shapes are smaller, and would be lost underneath.
  return mark.type === "circle" ? layers.reverse() : layers;
}

/** The style's layers of features, as this view changes them. */
function marksOf(/** @type {Source} */ source, /** @type {State} */ { color, camera }) {
  const byZoom = color === "_minzoom" && !source.coloring;
  // The picture cannot show first zooms.
  const isBare = byZoom || source.mode === "tiles";
  const marks = source.look.filter((layer) => layer["source-layer"]);
  return marks.map((mark) => {
    const paint = { ...mark.paint };
    if (byZoom) paint[`${mark.type}-color`] = colorOf(color, zoomClasses(camera?.zoom ?? 0));
    if (isBare && mark.type === "line") Object.assign(paint, BARE_LINE);
    if (isBare && mark.type === "fill")
      paint["fill-opacity"] = byZoom || source.coloring ? BARE_FILL.colored : BARE_FILL.plain;
    return { ...mark, paint };
  });
}

/** @type {(source: Source, id: State["selected"]) => Layer[]} */
function selection({ dataset }, id) {
  const common = { source: SOURCE, "source-layer": dataset.name };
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
      id: `${SOURCE}-selected-shape`,
      type: "line",
      filter: only("!="),
      layout: { "line-join": "bevel" },
      paint: { "line-color": INK, "line-width": 2.5 },
    },
    { ...common, id: `${SOURCE}-selected-point`, type: "circle", filter: only("=="), paint: ring },
  ];
}

/** @type {(source: Source, view: State) => Scene} */
export function featureScene(source, view) {
  const { dataset, parameters, coloring, look, mode } = source;
  /** @type {Scene} */
  const scene = {
    sources: {
      [SOURCE]: { dataset, route: "tiles", parameters: { ...parameters, fields: "*,_minzoom" } },
    },
    layers: [
      ...marksOf(source, view).flatMap(inBands),
      ...selection(source, view.selected),
      ...featureLabels({ source: SOURCE, "source-layer": dataset.name }, source, view),
    ],
  };
  const picture = look.find(({ type }) => type === "raster");
  if (picture && mode === "density") {
    const shading = { filter: parameters.filter, color: coloring?.field ?? "" };
    scene.sources[PICTURE] = { dataset, route: "density", parameters: shading };
    scene.layers.unshift({ ...picture, id: PICTURE, source: PICTURE, paint: { ...picture.paint } });
  }
  return scene;
}
