// The street map, and labels over each kind of background.

import { SHAPES, THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

const STREETS = "https://tiles.openfreemap.org";
const GREEN = [0, 255, 0];
/** A place on the map where the tests' data has nothing. */
const BARE = { x: 380, y: 300 };
const isInk = (color) => color.every((channel) => channel < 110);

/** A range of glyphs in which each letter is a solid block, as a protocol buffer. */
function blockFont() {
  const message = (field, bytes) => {
    const { length } = bytes;
    const size = length < 128 ? [length] : [(length & 127) | 128, length >> 7];
    return [(field << 3) | 2, ...size, ...bytes];
  };
  // Its code; a bitmap with a border of 3; its width, height, left, top and advance.
  const glyph = (code) => [
    8,
    code,
    ...message(2, Array(14 * 14).fill(255)),
    24,
    8,
    32,
    8,
    40,
    0,
    48,
    19,
    56,
    12,
  ];
  const glyphs = Array.from({ length: 58 }, (_, i) => message(3, glyph(65 + i)));
  return Buffer.from(message(1, glyphs.flat()));
}

/** Stands in for the street map's host, and returns what it is asked for. */
async function mockStreets(page) {
  const heard = [];
  const style = {
    version: 8,
    glyphs: `${STREETS}/fonts/{fontstack}/{range}.pbf`,
    sprite: `${STREETS}/sprites/ofm`,
    sources: { streets: { type: "vector", url: `${STREETS}/planet` } },
    layers: [
      { id: "paper", type: "background", paint: { "background-color": `rgb(${GREEN})` } },
      ...["Italic", "Regular"].map((face) => ({
        id: face,
        type: "symbol",
        source: "streets",
        "source-layer": "place",
        layout: { "text-field": "{name}", "text-font": [`Noto Sans ${face}`] },
      })),
    ],
  };
  const pixel = await page.screenshot({ clip: { x: 0, y: 0, width: 1, height: 1 } });
  const answers = {
    "/styles/positron": { json: style },
    "/planet": { json: { tiles: [`${STREETS}/planet/{z}/{x}/{y}`], attribution: "OpenFreeMap" } },
    "/sprites/ofm.json": { json: {} },
    "/sprites/ofm.png": { body: pixel },
    "/fonts/Noto%20Sans%20Regular/0-255.pbf": { body: blockFont() },
  };
  await page.context().route(`${STREETS}/**`, (route) => {
    const { pathname } = new URL(route.request().url());
    heard.push({ pathname, token: route.request().headers().authorization });
    const answer = answers[pathname] ?? { status: pathname.startsWith("/planet/") ? 204 : 404 };
    return route.fulfill({ ...answer, headers: { "Access-Control-Allow-Origin": "*" } });
  });
  return heard;
}

test("one click brings the street map, which gets no token @pixels", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintiles({ THINTILES_TOKEN: "sesame" });
  await server.put("places?private=true", THREE);
  const heard = await mockStreets(page);
  await app.open(`${server.url}#dataset=places&map=12/46.95/7.44`);
  await page.getByRole("button", { name: "Enter token" }).click();
  await page.keyboard.type("sesame\n");
  await app.expectCount(1);
  expect(heard).toEqual([]);

  const button = page.getByRole("button", { name: "Street map" });
  await button.click();
  expect(await app.ids()).toEqual([1]);
  expect(await app.colorAt(BARE)).toEqual(GREEN);
  await expect(page.locator(".maplibregl-ctrl-attrib")).toContainText("OpenFreeMap");
  expect(heard.map(({ pathname }) => pathname)).toContain("/planet/12/2132/1441");
  expect(heard.filter(({ token }) => token)).toEqual([]);

  await page.reload();
  await app.show("Clusters");
  await expect(button).toHaveAttribute("aria-pressed", "true");
  expect(await app.colorAt(BARE)).toEqual(GREEN);
  await button.click();
  expect(await app.clusters()).toMatchObject([{ name: "Bern" }]);
  expect(await app.colorAt(BARE)).not.toEqual(GREEN);
  expect(page.url()).not.toContain("streets");
  expect(app.outsideRequests).toEqual([]);
});

test("a street map that is out of reach leaves the built-in background", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", THREE);
  app.expectedErrors.push(/ERR_INTERNET_DISCONNECTED/);
  await page.route(`${STREETS}/**`, (route) => route.abort("internetdisconnected"));
  await page.goto(`${server.url}#streets=on`);
  await expect(page.getByText("The street map could not be loaded.")).toBeVisible();
  await app.expectCount(3);
  await expect(page.getByRole("link", { name: "Natural Earth" })).toBeVisible();
  await expect(page.getByRole("button", { name: "Street map" })).toHaveAttribute(
    "aria-pressed",
    "false",
  );
});

test("points, lines and polygons are labelled with no font from anywhere @pixels", async ({
  app,
  page,
  server,
}) => {
  await server.put("shapes", SHAPES);
  await app.open(server.url);
  const well = await app.placeOf([5, -9]);
  const ink = () => app.pixelsNear({ x: well.x + 24, y: well.y }, 14, isInk);
  expect(await ink()).toBe(0);
  await page.getByLabel("Label by").selectOption("name");
  expect(await app.labelled()).toEqual(["Field", "Road", "Well"]);
  expect(await ink()).toBeGreaterThan(10);
  await page.reload();
  expect(await app.labelled()).toEqual(["Field", "Road", "Well"]);
  await app.expectInView("3 of 3");
  expect(app.outsideRequests).toEqual([]);
});

test("over a style with fonts, labels use one that its host has @pixels", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", THREE);
  const heard = await mockStreets(page);
  await app.open(`${server.url}#streets=on&label=name`);
  expect(await app.labelled()).toEqual(["Bern", "Oslo", "Rome"]);
  const fonts = heard.map(({ pathname }) => pathname).filter((path) => path.startsWith("/fonts"));
  expect(fonts).toEqual(["/fonts/Noto%20Sans%20Regular/0-255.pbf"]);
});
