// Groups points that lie close together on the screen. A tile's points are a sample, and crowd
// where the data does, so circles drawn on all of them would hide each other.

/**
 * Each group's first point is at least `spacing` from every other group's. Earlier points are the
 * first to start a group, and each of the rest joins the nearest.
 * @template {{ x: number, y: number }} Point
 * @param {Point[]} points
 * @param {number} spacing
 * @returns {[Point, ...Point[]][]}
 */
export function merge(points, spacing) {
  /** @type {Map<string, [Point, ...Point[]][]>} The groups, by the square that they start in. */
  const squares = new Map();
  const keyOf = (/** @type {Point} */ { x, y }, right = 0, down = 0) =>
    `${Math.floor(x / spacing) + right} ${Math.floor(y / spacing) + down}`;

  const nearestGroup = (/** @type {Point} */ point) => {
    let nearest;
    let least = spacing;
    for (let i = 0; i < 9; i++) {
      const key = keyOf(point, (i % 3) - 1, Math.floor(i / 3) - 1);
      for (const group of squares.get(key) ?? []) {
        const distance = Math.hypot(group[0].x - point.x, group[0].y - point.y);
        if (distance >= least) continue;
        nearest = group;
        least = distance;
      }
    }
    return nearest;
  };

  const rest = [];
  for (const point of points) {
    const key = keyOf(point);
    if (nearestGroup(point)) rest.push(point);
    else squares.set(key, [...(squares.get(key) ?? []), [point]]);
  }
  for (const point of rest) nearestGroup(point)?.push(point);
  return [...squares.values()].flat();
}
