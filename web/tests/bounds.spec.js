// MapLibre asks for no tile outside TileJSON's bounds, so they must leave out no feature.

import { collection } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

const CROSSING = [
  [170, 10],
  [-170, 10],
];
const around = (lat) => [[-120, 0, 120, -120].map((lon) => [lon, lat])];

/** A geometry, and a place where it shows, though the box around its vertices misses the tile. */
const CASES = {
  crossing: ["LineString", CROSSING, [177, 10]],
  arctic: ["Polygon", around(75), [150, 82]],
  antarctic: ["Polygon", around(-75), [10, -82]],
  equator: ["Point", [20.3, 0], [20.3, 0]],
  meridian: ["Point", [45, 20.3], [45, 20.3]],
  eastmost: ["Point", [180, 20.3], [179.9, 20.3]],
  beyond: ["Point", [20.3, 89], [20.3, 85.05]],
};

/** Runs in the page. Gives the ids in the tiles that MapLibre loads for a view of a TileJSON. */
async function loadedIds(map, { url, layer, center }) {
  map.jumpTo({ center, zoom: 8 });
  map.addSource("tried", { type: "vector", url });
  map.addLayer({ id: "tried", type: "circle", source: "tried", "source-layer": layer });
  await map.once("idle");
  const features = map.querySourceFeatures("tried", { sourceLayer: layer });
  map.removeLayer("tried").removeSource("tried");
  return [...new Set(features.map(({ id }) => id))];
}

test("MapLibre finds every feature through TileJSON's bounds", async ({ app, server }) => {
  for (const [name, [type, coordinates]] of Object.entries(CASES))
    await server.put(name, collection([1, type, coordinates]));
  await app.open(`${server.url}#dataset=equator&view=tiles`);
  for (const [name, [type, , center]] of Object.entries(CASES)) {
    const url = `${server.url}datasets/${name}/tilejson.json`;
    expect(await app.withMap(loadedIds, { url, layer: name, center }), name).toEqual([1]);
    if (type !== "Point") continue;
    const grid = { url: `${url}?kind=grid`, layer: `${name}_grid`, center };
    expect(await app.withMap(loadedIds, grid), `${name}'s grid`).toHaveLength(1);
  }
});

test("MapLibre asks for the picture between a line's vertices and 180°", async ({
  app,
  page,
  server,
}) => {
  await server.put("line", collection([1, "LineString", CROSSING]));
  await app.open(`${server.url}#dataset=line&view=tiles&map=8/10/177`);
  const asked = page.waitForResponse(/density\/8\/253\/120\.png/);
  await app.withMap((map, url) => {
    map.addSource("tried", { type: "raster", url });
    map.addLayer({ id: "tried", type: "raster", source: "tried" });
  }, `${server.url}datasets/line/tilejson.json?kind=density`);
  expect((await asked).status()).toBe(200);
  await app.settled();
});

test("the first view frames a line over 180°, and all of a polar ring", async ({ app, server }) => {
  const view = () => app.withMap((map) => map.getBounds().toArray().flat());
  await server.put("line", collection([1, "LineString", CROSSING]));
  await server.put("ring", collection([1, "Polygon", around(75)]));
  await app.open(`${server.url}#dataset=line`);
  const { zoom, lng } = await app.camera();
  expect(zoom).toBeGreaterThan(4);
  expect(Math.abs(lng)).toBeGreaterThan(179);

  await app.page.goto("about:blank");
  await app.open(`${server.url}#dataset=ring`);
  const [west, , east, north] = await view();
  expect(east - west).toBeGreaterThan(359);
  expect(north).toBeGreaterThan(84);
});
