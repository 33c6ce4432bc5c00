// The server behind the example nginx, whose cache is on.

import { REGION_VIEW, WHOLE_REGION, collection, putRegion } from "./support/data.js";
import { asNewVisitor, expect, test } from "./support/fixtures.js";

const TOKEN = { THINTILES_TOKEN: "sesame" };
const FOR_AN_HOUR = "max_age=3600";
const DALE = collection([4, "Point", [0, 3], { name: "Dale", size: 4 }]);

/** How many requests for tiles, TileJSON or styles have reached the server. */
async function cacheableRequests(server) {
  const metrics = await (await fetch(`${server.url}metrics`)).text();
  const lines = /^thintiles_http_requests_total\{route="[^"]*(\{z\}|tilejson|style).* (\d+)$/gm;
  return [...metrics.matchAll(lines)].reduce((sum, [, , count]) => sum + Number(count), 0);
}

/** Fetches a path from nginx. */
async function ask(nginx, path, headers = {}) {
  const response = await fetch(nginx.url + path, { headers });
  return {
    status: response.status,
    cache: response.headers.get("X-Cache"),
    tag: response.headers.get("ETag"),
    body: await response.text(),
  };
}

test("a repeated visit costs the server no tile, and yet changes show", async ({
  browser,
  start,
}) => {
  const server = await start.thintilesOnBlank(TOKEN);
  await putRegion(server, { counties: FOR_AN_HOUR, rivers: FOR_AN_HOUR, cities: FOR_AN_HOUR });
  const nginx = await start.nginx(server);
  const link = `${nginx.url}${REGION_VIEW}&overlays=counties,rivers&label.counties=name&shared=on`;
  await asNewVisitor(browser, (app) => app.open(link));
  const afterFirstVisit = await cacheableRequests(server);
  expect(afterFirstVisit).toBeGreaterThan(12);

  await asNewVisitor(browser, async (app) => {
    await app.open(link);
    expect(await app.layers()).toEqual(WHOLE_REGION);
    expect(await cacheableRequests(server)).toBe(afterFirstVisit);

    await server.send("POST", "datasets/cities/features?wait", DALE);
    const creek = [
      1,
      "LineString",
      [
        [-12, -3],
        [10, -3],
      ],
      { name: "Creek" },
    ];
    await server.put(`rivers?${FOR_AN_HOUR}`, collection(creek));
    await app.poll();
    expect(await app.layers()).toEqual({
      ...WHOLE_REGION,
      cities: [...WHOLE_REGION.cities, "Dale"],
      rivers: ["Creek"],
    });
  });
});

test("nothing private comes from the cache, and no token is logged", async ({ start }) => {
  const server = await start.thintiles(TOKEN);
  await putRegion(server, { counties: FOR_AN_HOUR, cities: `${FOR_AN_HOUR}&private=true` });
  const nginx = await start.nginx(server);
  const token = await server.readToken({ datasets: ["cities"] });
  const publicTile = "datasets/counties/tiles/0/0/0.mvt";
  expect((await ask(nginx, publicTile)).cache).toBe("MISS");
  expect((await ask(nginx, publicTile)).cache).toBe("HIT");

  for (const path of [
    "datasets/cities/tiles/0/0/0.mvt",
    "datasets/counties,cities/tiles/0/0/0.mvt",
    "datasets/cities/density/0/0/0.png",
    "datasets/counties,cities/style.json",
  ]) {
    for (const [tail, headers] of [
      ["", { Authorization: "Bearer sesame" }],
      ["", { Authorization: `Bearer ${token}` }],
      [`?token=${token}`, {}],
    ]) {
      const before = await cacheableRequests(server);
      expect((await ask(nginx, path + tail, headers)).status, path).toBe(200);
      expect((await ask(nginx, path + tail, headers)).status, path).toBe(200);
      expect(await cacheableRequests(server), path).toBe(before + 2);
      expect((await ask(nginx, path)).status, path).toBe(401);
    }
  }

  expect((await ask(nginx, `datasets/cities/stats?token=${token}`)).status).toBe(200);
  // nginx writes a request's line after it has answered.
  await expect.poll(nginx.accessLog).toContain("/datasets/cities/stats");
  const log = await nginx.accessLog();
  expect(log).toContain("/datasets/counties,cities/tiles/0/0/0.mvt");
  for (const secret of ["sesame", ...token.split(".")]) expect(log).not.toContain(secret);
});

test("with no max_age, a tile gets 304 through nginx until it is edited", async ({
  server,
  start,
}) => {
  await putRegion(server);
  const nginx = await start.nginx(server);
  const tile = "datasets/cities/tiles/0/0/0.geojson";
  const { tag, body } = await ask(nginx, tile);
  expect(body).toContain("Alder");
  expect((await ask(nginx, tile, { "If-None-Match": tag })).status).toBe(304);
  await server.send("POST", "datasets/cities/features?wait", DALE);
  for (const headers of [{ "If-None-Match": tag }, {}])
    expect((await ask(nginx, tile, headers)).body).toContain("Dale");
});
