// Small datasets whose tiles the tests can predict.

export const ACCENT = [0x24, 0x56, 0xd6];

export const THREE =
  "id,name,size,lon,lat\n1,Bern,3,7.44,46.95\n2,Rome,9,12.48,41.89\n3,Oslo,1,10.75,59.91\n";

/** The longitude and latitude of one of the lattice's points. */
export const latticePlace = (id) => [4 + ((id - 1) % 20) * 4, 4 + Math.floor((id - 1) / 20) * 2.5];

/** 400 points on a lattice inside the tile 2/2/1. A point's `size` is its id. */
export const LATTICE = [
  "id,name,kind,size,lon,lat",
  ...Array.from({ length: 400 }, (_, i) => {
    const id = i + 1;
    return [id, `Place ${id}`, id % 4 ? "village" : "town", id, ...latticePlace(id)].join(",");
  }),
].join("\n");

/** Shows all of the lattice, clear of the legend. */
export const LATTICE_VIEW = "#dataset=places&map=2/18/30";

export const collection = (...features) =>
  JSON.stringify({
    type: "FeatureCollection",
    features: features.map(([id, type, coordinates, properties = {}]) => ({
      type: "Feature",
      id,
      properties,
      geometry: { type, coordinates },
    })),
  });

export const SHAPES = collection(
  [
    1,
    "Polygon",
    [
      [
        [-10, -5],
        [10, -5],
        [10, 5],
        [-10, 5],
        [-10, -5],
      ],
    ],
    { name: "Field" },
  ],
  [
    2,
    "LineString",
    [
      [-10, 8],
      [10, 12],
    ],
    { name: "Road" },
  ],
  [3, "Point", [5, -9], { name: "Well" }],
);

/** 144 squares of two degrees that cover the box from 0°, 0° to 24°, 24°. */
export const COVERAGE = collection(
  ...Array.from({ length: 144 }, (_, i) => {
    const west = 2 * (i % 12);
    const south = 2 * Math.floor(i / 12);
    const ring = [0, 1, 3, 2, 0].map((corner) => [west + 2 * (corner & 1), south + (corner & 2)]);
    return [i + 1, "Polygon", [ring], { name: `Plot ${i + 1}`, size: i + 1 }];
  }),
);

const county = (id, name, west) => {
  const ring = [0, 1, 3, 2, 0].map((corner) => [west + 8 * (corner & 1), 6 * (corner & 2) - 5]);
  return [id, "Polygon", [ring], { name }];
};

/**
 * The files of a map of three layers, by name. Every county crosses the equator, and so a tile border
 * at every zoom from 1. The middle one crosses the prime meridian too.
 */
export const REGION = {
  counties: collection(county(1, "West", -13), county(2, "Middle", -5), county(3, "East", 3)),
  rivers: collection([
    1,
    "LineString",
    [
      [-12, -3],
      [10, -3],
    ],
    { name: "Long River" },
  ]),
  cities: collection(
    [1, "Point", [-10, 5], { name: "Alder", size: 1 }],
    [2, "Point", [-2, -3], { name: "Birch", size: 2 }],
    [3, "Point", [6, 5], { name: "Cedar", size: 3 }],
  ),
};

/** What `drawnByLayer` finds on a map of all the region, with each county labelled once. */
export const WHOLE_REGION = {
  counties: ["East", "Middle", "West"],
  rivers: ["Long River"],
  cities: ["Alder", "Birch", "Cedar"],
  polygonLabels: ["East", "Middle", "West"],
};

export const REGION_VIEW = "#dataset=cities&map=4/1/-1";

/** Uploads the region's datasets, each with the settings that are given under its name. */
export async function putRegion(server, settings = {}) {
  for (const [name, file] of Object.entries(REGION))
    await server.put(`${name}?${settings[name] ?? ""}`, file);
}
