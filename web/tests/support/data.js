// Small datasets whose tiles the tests can predict.

export const ACCENT = [0x24, 0x56, 0xd6];

export const THREE =
  "id,name,size,lon,lat\n1,Bern,3,7.44,46.95\n2,Rome,9,12.48,41.89\n3,Oslo,1,10.75,59.91\n";

/** 400 points on a lattice inside the tile 2/2/1. A point's `size` is its id. */
export const LATTICE = [
  "id,name,kind,size,lon,lat",
  ...Array.from({ length: 400 }, (_, i) => {
    const [id, lon, lat] = [i + 1, 4 + (i % 20) * 4, 4 + Math.floor(i / 20) * 2.5];
    return [id, `Place ${id}`, id % 4 ? "village" : "town", id, lon, lat].join(",");
  }),
].join("\n");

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
