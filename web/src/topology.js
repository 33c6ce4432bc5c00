// Turns world-atlas's TopoJSON into land and borders for a flat map.

/**
 * @typedef {[number, number]} Point
 * @typedef {{ type: "Polygon", arcs: number[][] } | { type: "MultiPolygon", arcs: number[][][] }} Shape
 * @typedef {object} Topology
 * @property {Point[][]} arcs
 * @property {{ scale: Point, translate: Point }} transform
 * @property {Record<"land" | "countries", { geometries: Shape[] }>} objects
 */

/** @param {Topology} topology */
function decodeArcs({ arcs, transform: { scale, translate } }) {
  return arcs.map((arc) => {
    let [x, y] = [0, 0];
    return arc.map(
      ([dx, dy]) =>
        /** @type {Point} */ ([
          (x += dx) * scale[0] + translate[0],
          (y += dy) * scale[1] + translate[1],
        ]),
    );
  });
}

/**
 * The atlas is drawn on a sphere, where a line may jump from 180° to -180°. This lets it run on.
 * @param {Point[]} line
 * @returns {Point[]}
 */
function unwrap(line) {
  let last = line[0]?.[0] ?? 0;
  /** @type {Point[]} */
  const points = line.map(([lon, lat]) => [
    (last = lon + 360 * Math.round((last - lon) / 360)),
    lat,
  ]);
  const mean = points.reduce((sum, [lon]) => sum + lon, 0) / points.length;
  const shift = 360 * Math.round(mean / 360);
  return points.map(([lon, lat]) => [lon - shift, lat]);
}

/** Antarctica's coast goes around the globe, and closes by way of the pole. */
function close(/** @type {Point[]} */ ring) {
  const [first, last] = [ring[0], ring.at(-1)];
  if (!first || !last || Math.abs(first[0] - last[0]) < 180) return ring;
  return [...ring, [last[0], -90], [first[0], -90], first];
}

/** @param {Shape} shape */
const polygonsOf = (shape) => (shape.type === "Polygon" ? [shape.arcs] : shape.arcs);

/**
 * @param {Topology} topology
 * @returns {import("geojson").FeatureCollection}
 */
export function landAndBorders(topology) {
  const arcs = decodeArcs(topology);
  const arc = (/** @type {number} */ index) =>
    (index < 0 ? arcs[~index]?.toReversed() : arcs[index]) ?? [];
  const isAtPole = (/** @type {Point[]} */ ring) => ring.every(([, lat]) => lat < -89);
  const land = topology.objects.land.geometries.flatMap(polygonsOf).map((polygon) => {
    const rings = polygon.map((ring) => ring.flatMap(arc)).filter((ring) => !isAtPole(ring));
    return /** @type {const} */ ({
      type: "Polygon",
      coordinates: rings.map((ring) => close(unwrap(ring))),
    });
  });

  // A border is an arc that two countries share.
  const [seen, shared] = [new Set(), new Set()];
  for (const index of topology.objects.countries.geometries.flatMap(polygonsOf).flat(2)) {
    const forward = index < 0 ? ~index : index;
    (seen.has(forward) ? shared : seen).add(forward);
  }
  const borders = [...shared].map(
    (index) => /** @type {const} */ ({ type: "LineString", coordinates: unwrap(arc(index)) }),
  );
  const geometries = [...land.filter((polygon) => polygon.coordinates.length), ...borders];
  return {
    type: "FeatureCollection",
    features: geometries.map((geometry) => ({ type: "Feature", properties: {}, geometry })),
  };
}
