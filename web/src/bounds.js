// Finds the part of the world that shows a dataset best.

/** @import { Bounds, Dataset } from "./types.js" */
import { datasetPath, json, query } from "./api.js";
import { clamp } from "./format.js";
import { revisionParameter } from "./revision.js";

const MAX_LATITUDE = 80;
/** An empty stretch of longitude this wide is left out of the view. */
const LEAST_GAP = 120;

/**
 * The whole degrees of longitude that a geometry of a tile takes up.
 * @param {import("geojson").Geometry} geometry
 * @returns {number[]}
 */
function degreesOf(geometry) {
  switch (geometry.type) {
    case "GeometryCollection":
      return geometry.geometries.flatMap(degreesOf);
    case "Point":
      return degreesAlong([geometry.coordinates]);
    case "MultiPoint":
      return geometry.coordinates.flatMap((position) => degreesAlong([position]));
    case "LineString":
      return degreesAlong(geometry.coordinates);
    case "MultiPolygon":
      return geometry.coordinates.flat().flatMap(degreesAlong);
    default:
      return geometry.coordinates.flatMap(degreesAlong);
  }
}

/** A tile's paths are cut at 180°, so each takes up all that is between its west and its east. */
function degreesAlong(/** @type {number[][]} */ path) {
  const degrees = path.map(([lon = 0]) => Math.floor(lon));
  const west = degrees.reduce((a, b) => Math.min(a, b));
  const east = degrees.reduce((a, b) => Math.max(a, b));
  return Array.from({ length: east - west + 1 }, (_, i) => west + i);
}

/**
 * Bounds go around the globe for any data that crosses 180°, such as Alaska's or Fiji's. The
 * world tile tells where it really lies.
 * @param {Dataset} dataset
 * @returns {Promise<[number, number] | undefined>}
 */
async function rangeAcrossAntimeridian(dataset) {
  const tail = `${query(revisionParameter(dataset))}&fields=`;
  /** @type {import("geojson").FeatureCollection} */
  const { features } = await json(`${datasetPath(dataset.name)}/tiles/0/0/0.geojson${tail}`);
  const used = new Set(features.flatMap(({ geometry }) => degreesOf(geometry)));
  const sorted = [...used].sort((a, b) => a - b);
  const gaps = sorted.map((from, i) => ({ from: from + 1, to: sorted[i + 1] ?? from }));
  const [widest] = gaps.sort((a, b) => b.to - b.from - (a.to - a.from));
  return widest && widest.to - widest.from >= LEAST_GAP ? [widest.to, widest.from] : undefined;
}

/**
 * The description's bounds hold only the vertices. A shape can reach beyond those over 180° or
 * around a pole, and then they are more than half the globe apart.
 * @param {Dataset} dataset
 * @returns {Promise<Bounds | null>}
 */
async function drawnBounds(dataset) {
  const { name, bounds, has_shapes } = dataset;
  if (!bounds || !has_shapes || bounds[2] - bounds[0] <= 180) return bounds;
  const path = `${datasetPath(name)}/tilejson.json${query(revisionParameter(dataset))}`;
  const tilejson = await json(path).catch(() => ({ bounds }));
  return tilejson.bounds;
}

/**
 * @param {Dataset} dataset
 * @returns {Promise<Bounds>}
 */
export async function viewBounds(dataset) {
  const bounds = await drawnBounds(dataset);
  const [west, south, east, north] = bounds ?? [-180, -60, 180, 75];
  const across =
    bounds && east - west > 340
      ? await rangeAcrossAntimeridian(dataset).catch(() => undefined)
      : undefined;
  const from = across?.[0] ?? west;
  const to = across?.[1] ?? east;
  // Mercator swells the poles, which would push the rest of a global dataset out of sight.
  const limit = north - south > 90 ? MAX_LATITUDE : 85;
  return [
    from,
    clamp(south, -limit, limit),
    to < from ? to + 360 : to,
    clamp(north, -limit, limit),
  ];
}
