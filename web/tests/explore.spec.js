import { ACCENT, LATTICE, SHAPES, THREE, collection } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

test("the default dataset opens fitted, and points, lines and polygons are drawn", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintiles({ THINTILES_DEFAULT_DATASET: "shapes" });
  await server.put("places", THREE);
  await server.put("shapes", SHAPES);
  await app.open(server.url);
  await expect(page.locator("#dataset option")).toHaveText(["places", "shapes"]);
  expect((await app.features()).map(({ type }) => type).sort()).toEqual([
    "LineString",
    "Point",
    "Polygon",
  ]);
  const { lng, lat, zoom } = await app.camera();
  expect([Math.round(lng), Math.round(lat), Math.floor(zoom)]).toEqual([0, 2, 4]);
  const background = await app.withMap((map) =>
    map.queryRenderedFeatures().map(({ layer }) => layer.id),
  );
  expect(background).toEqual(expect.arrayContaining(["land", "borders"]));
  await expect(page.getByRole("link", { name: "Natural Earth" })).toBeVisible();
  expect(app.outsideRequests, "a build with npm needs no other host").toEqual([]);
});

test("a dataset that crosses the antimeridian is fitted around it", async ({ app, server }) => {
  await server.put("fiji", "lon,lat\n177.4,-17.8\n-178.8,-18.2\n");
  await app.open(server.url);
  expect((await app.camera()).zoom).toBeGreaterThan(5);
  expect(await app.ids()).toEqual([1, 2]);
});

test("a filter refills the tiles, and its mistakes are marked in place", async ({
  app,
  page,
  server,
}) => {
  await server.put("places?k=20&importance=size", LATTICE);
  await app.open(`${server.url}#dataset=places&map=2/30/42&view=tiles`);
  await app.filter("kind = 'town' AND size <= 100");
  const towns = Array.from({ length: 20 }, (_, i) => 24 + 4 * i);
  await expect.poll(() => app.ids()).toEqual(towns);
  expect(app.errors).toEqual([]);

  // The browser logs the server's refusal.
  app.expectedErrors.push(/status of 400/);
  await app.filter("name = '😀' AND sise > 3");
  await expect(page.locator("#filter-error mark")).toHaveText("sise");
  await expect(page.locator("#filter-error")).toContainText("Did you mean 'size'?");
  expect(await app.ids()).toEqual(towns);

  await app.filter("size < 0");
  await expect(page.getByText("No feature in view matches the filter.")).toBeVisible();
  await expect(page.locator("#filter-error")).toBeHidden();
  await page.getByLabel("Filter", { exact: true }).fill("");
  await expect.poll(async () => (await app.ids())[0]).toBe(381);
});

test("markup in names, values and credits stays text", async ({ app, page, server }) => {
  const markup = '<img src="x" onerror="document.title = 1"><b>Bold</b>';
  const features = collection(
    ["way/42", "Point", [7, 46], { name: markup, [markup]: "&amp;" }],
    ["way/43", "Point", [12, 41], { name: "Plain" }],
  );
  await server.put(`odd?attribution=${encodeURIComponent(markup)}`, features);
  await app.open(server.url);
  const { x, y } = (await app.features()).find(({ name }) => name === markup);
  await page.mouse.click(x, y);
  const popup = page.getByRole("dialog", { name: "Feature" });
  await expect(popup.getByRole("heading")).toHaveText(markup);
  await expect(popup).toContainText("Shows from zoom 0");
  expect((await popup.locator("dd").allTextContents()).sort()).toEqual(["&amp;", markup, "way/42"]);
  await expect(popup.locator("dt", { hasText: "onerror" })).toHaveText(markup);

  await page.getByLabel("Colour by").selectOption("name");
  await expect(page.locator("#legend")).toContainText(markup);
  await expect(page.locator(".maplibregl-ctrl-attrib")).toContainText(markup);
  await expect(page.locator('img[src="x"], b')).toHaveCount(0);
});

test("features take the colours that the legend gives them @pixels", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", LATTICE);
  await app.open(server.url);
  const features = await app.features();
  const colorOf = async (id) => {
    await app.settled();
    return `rgb(${(await app.colorAt(features.find((feature) => feature.id === id))).join(", ")})`;
  };
  const [entries, swatches] = [page.locator("#legend li"), page.locator("#legend .swatch")];

  await page.getByLabel("Colour by").selectOption("kind");
  await expect(entries).toHaveText(["village300", "town100"]);
  await expect(swatches.nth(0)).toHaveCSS("background-color", await colorOf(211));
  await expect(swatches.nth(1)).toHaveCSS("background-color", await colorOf(212));

  await page.getByLabel("Colour by").selectOption("size");
  await expect(entries).toHaveText([
    "Under 70",
    "70 – 140",
    "140 – 200",
    "200 – 270",
    "270 – 340",
    "340 or more",
  ]);
  await expect(swatches.nth(0)).toHaveCSS("background-color", await colorOf(58));
  await expect(swatches.nth(5)).toHaveCSS("background-color", await colorOf(350));

  await page.getByLabel("Colour by").selectOption("Nothing");
  await expect(page.locator("#legend")).toBeHidden();
  expect(await colorOf(350)).toBe(`rgb(${ACCENT.join(", ")})`);
});

test("the URL brings the view back, and Back the dataset before", async ({ app, page, server }) => {
  await server.put("first", THREE);
  await server.put("places", LATTICE);
  await app.open(server.url);
  await page.locator("#dataset").selectOption("places");
  await app.expectCount(400);
  await app.filter("name LIKE 'Place 1%' OR name = 'a&b=#+'");
  await app.show("Tiles");
  await page.getByLabel("Preview K").fill("15");
  await page.getByLabel("Tile borders").check();
  await page.getByLabel("Colour by").selectOption("kind");
  await page.getByLabel("Fade features").uncheck();
  await app.jump(2.25, [40, 30]);
  await app.expectCount(15);
  const [ids, url] = [await app.ids(), page.url()];
  expect(url).toContain("#dataset=places&map=2.25/30/40&view=tiles&filter=");

  await page.reload();
  await expect.poll(() => app.ids()).toEqual(ids);
  expect(page.url()).toBe(url);
  await expect(page.getByLabel("Filter", { exact: true })).toHaveValue(
    "name LIKE 'Place 1%' OR name = 'a&b=#+'",
  );
  await expect(page.getByLabel("Fade features")).not.toBeChecked();
  await expect(page.locator(".tile.full")).toContainText("15 of 15");
  await expect(page.locator("#legend h2")).toHaveText("kind");

  await page.goBack();
  await expect.poll(() => app.ids()).toEqual([1, 2, 3]);
  await page.goto(`${server.url}#dataset=gone&map=x/y/z&tab=none`);
  await expect(page.getByText("There is no dataset “gone”.")).toBeVisible();
  await app.expectCount(0);
});

test("the map follows others' edits, and a deletion leads back to the welcome", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", THREE);
  await app.open(`${server.url}#tab=settings`);
  await server.send("POST", "datasets/places/features?wait", collection([4, "Point", [10, 50]]));
  await expect.poll(() => app.ids()).toEqual([1, 2, 3, 4]);
  page.once("dialog", (dialog) => dialog.accept());
  await page.getByRole("button", { name: "Delete this dataset" }).click();
  await expect(page.locator("#welcome")).toBeVisible();
  await app.expectCount(0);
  expect(await server.get("datasets")).toEqual({ datasets: [] });
});
