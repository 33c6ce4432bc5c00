// The view of clusters. The server tells how many points each shown one stands for, and the page
// adds up those whose circles would overlap. So every point is counted in exactly one circle.

/** @import { GeoJSONFeature, GeoJSONSource, MapLibreMap } from "maplibre-gl" */
/** @import { Layer, Scene, Source, State } from "./types.js" */
import { averaged, colorOf, isLight } from "./classes.js";
import { compact } from "./format.js";
import { featureLabels, fontLayout } from "./labels.js";
import { INK, SOURCE, hasCheapMinZooms } from "./layers.js";
import { merge } from "./merge.js";
import { selectedIn } from "./scene.js";
import { state, update, watch } from "./store.js";
import { TILE_PIXELS, levelOf, onTilesLoaded } from "./tiles.js";

const CIRCLES = "thintiles-clusters";
/** The least distance between circles' centres, in pixels at a whole zoom. */
const SPACING = { numbered: 52, sized: 22 };
const RADIUS = { single: 5, leastNumbered: 11, mostNumbered: 24, leastSized: 2, mostSized: 15 };
/** For a circle whose points may be of any class. It is darker than the grey of no class. */
const MIXED = "#66727f";
const IS_SINGLE = ["==", ["get", "_count"], 1];

/** @type {Map<unknown, GeoJSONFeature[]>} */
let members = new Map();

/** The tiles' points that a circle adds up. */
export const membersOf = (/** @type {unknown} */ id) => members.get(id) ?? [];

/**
 * A circle with no number has an area in proportion to its count.
 * @type {(count: number, greatest: number) => number}
 */
export function sizedRadius(count, greatest) {
  const radiusOfOne = Math.min(RADIUS.single, RADIUS.mostSized / Math.sqrt(greatest));
  return Math.max(RADIUS.leastSized, radiusOfOne * Math.sqrt(count));
}

/** @type {(count: number, greatest: number) => number} */
function radiusOf(count, greatest) {
  if (!state.numbers) return sizedRadius(count, greatest);
  if (count === 1) return RADIUS.single;
  const { leastNumbered, mostNumbered } = RADIUS;
  const forText = leastNumbered + 1.6 * (compact(count).length - 1);
  const share = count / Math.max(greatest, 50);
  return Math.max(forText, leastNumbered + (mostNumbered - leastNumbered) * Math.sqrt(share));
}

/** @type {(points: GeoJSONFeature[], field: string) => number | undefined} */
function meanOf(points, field) {
  let total = 0;
  let values = 0;
  for (const { properties } of points) {
    const mean = properties[`_mean_${field}`];
    if (typeof mean !== "number") continue;
    const sum = properties[`_sum_${field}`];
    total += sum;
    // Points with no value are in `_count` but not in the mean. Only a mean of 0 hides how many.
    values += mean ? sum / mean : properties._count;
  }
  return values ? total / values : undefined;
}

/** @type {(map: MapLibreMap, maplibre: typeof import("maplibre-gl"), source: Source) => void} */
function regroup(map, { MercatorCoordinate }, source) {
  const worldPixels = TILE_PIXELS * 2 ** levelOf(map);
  const features = map.querySourceFeatures(SOURCE, { sourceLayer: source.dataset.name });
  const points = features.map((feature) => {
    const [lng = 0, lat = 0] = /** @type {GeoJSON.Point} */ (feature.geometry).coordinates;
    const { x, y } = MercatorCoordinate.fromLngLat({ lng, lat });
    return { feature, x: x * worldPixels, y: y * worldPixels };
  });
  // The best points start the groups, so a circle tends to stay in its place from zoom to zoom.
  const minZoomOf = (/** @type {(typeof points)[0]} */ point) =>
    point.feature.properties._minzoom ?? 0;
  points.sort((a, b) => minZoomOf(a) - minZoomOf(b) || a.x - b.x);
  const groups = merge(points, state.numbers ? SPACING.numbered : SPACING.sized).map((group) => ({
    first: group[0].feature,
    all: group.map(({ feature }) => feature),
    count: group.reduce((sum, { feature }) => sum + feature.properties._count, 0),
  }));
  const greatest = groups.reduce((most, { count }) => Math.max(most, count), 1);
  const field = averaged(source)?.field;
  const circles = groups.map(({ first, all, count }) => ({
    type: /** @type {const} */ ("Feature"),
    id: first.id,
    geometry: first.geometry,
    properties: {
      ...(count === 1 && first.properties),
      _count: count,
      _text: compact(count),
      _radius: radiusOf(count, greatest),
      _mean: field && meanOf(all, field),
    },
  }));
  members = new Map(groups.map(({ first, all }) => [first.id, all]));
  const target = /** @type {GeoJSONSource} */ (map.getSource(CIRCLES));
  target.setData({ type: "FeatureCollection", features: circles });
  update({ greatest });
}

/** @param {Source} source */
function circleColor(source) {
  const own = source.look.find(({ type }) => type === "circle")?.paint["circle-color"];
  const mean = averaged(source);
  if (mean) return colorOf("_mean", mean.classes);
  // Categories and dates do not add up, so only a single point has a colour.
  return source.coloring ? ["case", IS_SINGLE, own, MIXED] : own;
}

/** White, or dark on a circle that is too light for that. */
function numberColor(/** @type {Source} */ source) {
  const mean = averaged(source);
  if (!mean) return "#fff";
  const inks = mean.classes.map((each) => ({ ...each, color: isLight(each.color) ? INK : "#fff" }));
  return colorOf("_mean", inks, INK);
}

/** Only a circle of one point has a label. Circles are GeoJSON, which has no layers. */
const singleLabels = (/** @type {Source} */ source, /** @type {State} */ view) =>
  featureLabels(source, CIRCLES, view).map((label) => {
    const single = { ...label, filter: ["all", label.filter, IS_SINGLE] };
    delete single["source-layer"];
    return single;
  });

/** @type {(source: Source, view: State) => Scene} */
export function clusterScene(source, view) {
  const { dataset, parameters } = source;
  const field = averaged(source)?.field;
  const minZoom = hasCheapMinZooms(source) ? ",_minzoom" : "";
  const fields = `*${minZoom},_count${field ? `,_mean_${field},_sum_${field}` : ""}`;
  const isSelected = ["==", ["id"], selectedIn(CIRCLES, view)];
  /** @type {Layer[]} */
  const layers = [
    // MapLibre loads only the tiles that some layer uses.
    {
      id: SOURCE,
      type: "circle",
      source: SOURCE,
      "source-layer": dataset.name,
      filter: false,
      paint: {},
    },
    {
      id: CIRCLES,
      type: "circle",
      source: CIRCLES,
      layout: { "circle-sort-key": ["-", ["get", "_count"]] },
      paint: {
        "circle-radius": ["get", "_radius"],
        "circle-color": circleColor(source),
        "circle-opacity": 0.9,
        "circle-stroke-color": ["case", isSelected, INK, "#fff"],
        "circle-stroke-width": ["case", isSelected, 2, view.numbers ? 1.5 : 0.8],
      },
      metadata: { isClickable: true },
    },
    ...singleLabels(source, view),
  ];
  if (view.numbers) {
    layers.push({
      id: `${CIRCLES}-numbers`,
      type: "symbol",
      source: CIRCLES,
      filter: ["!", IS_SINGLE],
      layout: {
        ...fontLayout(view),
        "text-field": ["get", "_text"],
        "text-size": 11.5,
        "text-allow-overlap": true,
      },
      paint: { "text-color": numberColor(source) },
    });
  }
  const points = {
    dataset,
    route: /** @type {const} */ ("tiles"),
    parameters: { ...parameters, fields },
  };
  return { sources: { [SOURCE]: points, [CIRCLES]: null }, layers };
}

/** @type {(map: MapLibreMap, maplibre: typeof import("maplibre-gl")) => void} */
export function startClusters(map, maplibre) {
  const follow = () => {
    const { source } = state;
    if (source?.mode === "clusters" && map.getSource(CIRCLES) && map.isSourceLoaded(SOURCE))
      regroup(map, maplibre, source);
  };
  onTilesLoaded(map, SOURCE, follow);
  watch(["numbers", "source"], follow);
}
