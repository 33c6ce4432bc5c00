// Finds the part of the world that shows a dataset best.

/** @import { Bounds, Dataset } from "./types.js" */
import { datasetPath, json } from "./api.js";
import { clamp } from "./format.js";

const MAX_LATITUDE = 80;
/** An empty stretch of longitude this wide is left out of the view. */
const LEAST_GAP = 120;

/** @returns {number[]} */
function longitudes(/** @type {any} */ nested) {
  if (!Array.isArray(nested)) return longitudes(nested?.coordinates ?? nested?.geometries ?? []);
  return typeof nested[0] === "number" ? [nested[0]] : nested.flatMap(longitudes);
}

/**
 * Bounds go around the globe for any data that crosses 180°, such as Alaska's or Fiji's. The
 * world tile tells where it really lies.
 * @param {string} name
 * @returns {Promise<[number, number] | undefined>}
 */
async function rangeAcrossAntimeridian(name) {
  /** @type {import("geojson").FeatureCollection} */
  const { features } = await json(`${datasetPath(name)}/tiles/0/0/0.geojson?fields=`);
  const used = new Set(features.flatMap(({ geometry }) => longitudes(geometry)).map(Math.floor));
  const sorted = [...used].sort((a, b) => a - b);
  const gaps = sorted.map((from, i) => ({ from: from + 1, to: sorted[i + 1] ?? from }));
  const [widest] = gaps.sort((a, b) => b.to - b.from - (a.to - a.from));
  return widest && widest.to - widest.from >= LEAST_GAP ? [widest.to, widest.from] : undefined;
}

/**
 * @param {Dataset} dataset
 * @returns {Promise<Bounds>}
 */
export async function viewBounds({ name, bounds }) {
  const [west, south, east, north] = bounds ?? [-180, -60, 180, 75];
  const across =
    bounds && east - west > 340
      ? await rangeAcrossAntimeridian(name).catch(() => undefined)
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
