// The four views, and what each tells of the features that thinning leaves out.

import { COVERAGE, LATTICE, LATTICE_VIEW, collection, latticePlace } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

const total = (marks) => marks.reduce((sum, { _count }) => sum + _count, 0);
/** The sea, the land and the borders are all nearly grey. */
const isBlue = ([red, , blue]) => blue - red > 24;
const isOrange = ([red, , blue]) => red - blue > 24;
const fullest = (marks) => marks.toSorted((a, b) => b._count - a._count)[0];

test("the default view shades the points that it leaves out, and counts them @pixels", async ({
  app,
  page,
  server,
}) => {
  await server.put("places?k=20&importance=size", LATTICE);
  await app.open(server.url + LATTICE_VIEW);
  await expect(page.getByRole("radio", { name: "Density" })).toBeChecked();
  const smooth = await server.get("datasets/places/tiles/2/2/1.geojson?balance=smooth");
  expect(await app.ids()).toEqual(smooth.features.map(({ id }) => id).sort((a, b) => a - b));
  await app.expectInView(`${smooth.features.length} of 400`);
  const hidden = await app.placeOf(latticePlace(50));
  expect(await app.pixelsNear(hidden, 2, isBlue)).toBeGreaterThan(0);

  await page.getByLabel("Colour by").selectOption("kind");
  await app.settled();
  const hiddenTown = await app.placeOf(latticePlace(52));
  expect(await app.pixelsNear(hiddenTown, 2, isOrange)).toBeGreaterThan(0);
  await page.getByLabel("Colour by").selectOption("Nothing");

  await app.filter("size > 390");
  await app.expectInView("10 of 10");
  await app.settled();
  expect(await app.pixelsNear(hidden, 2, isBlue)).toBe(0);

  await app.filter("");
  await app.show("Tiles");
  await app.expectInView("20 of 400");
  expect(await app.pixelsNear(hidden, 2, isBlue)).toBe(0);
  expect(page.url()).toContain("view=tiles");
});

test("the count follows the view, across the antimeridian too", async ({ app, server }) => {
  await server.put("far", "lon,lat\n177,-17\n-178,-18\n-177,-19\n0,0\n");
  await app.open(`${server.url}#dataset=far&map=4/-18/180`);
  await app.expectInView("3 of 3");
  await app.jump(4, [0, 0]);
  await app.expectInView("1 of 1");
  await app.jump(0, [0, 0]);
  await app.expectInView("4 of 4");
});

test("a coverage has no holes, and is not offered as clusters @pixels", async ({
  app,
  page,
  server,
}) => {
  await server.put("plots?k=10", COVERAGE);
  await app.open(`${server.url}#dataset=plots&map=3/12/12&view=clusters`);
  await expect(page.getByRole("radio", { name: "Clusters" })).toBeHidden();
  await expect(page.getByRole("radio", { name: "Density" })).toBeChecked();
  await app.expectInView(`${(await app.ids()).length} of 144`);
  const middle = await app.placeOf([12, 12]);
  const holes = () => app.pixelsNear(middle, 120, (color) => !isBlue(color));
  expect(await holes()).toBe(0);
  await app.show("Tiles");
  expect(await holes()).toBeGreaterThan(10_000);
  await app.show("Grid");
  expect(total(await app.cells())).toBe(144);
});

test("clusters add up to all the points, and never overlap", async ({ app, page, server }) => {
  await server.put("places?k=60", LATTICE);
  await app.open(server.url + LATTICE_VIEW);
  await app.show("Clusters");
  const numbered = await app.clusters();
  expect(total(numbered)).toBe(400);
  await app.expectInView("400");
  const overlaps = (a, b) => a !== b && Math.hypot(a.x - b.x, a.y - b.y) < a._radius + b._radius;
  expect(numbered.filter((a) => numbered.some((b) => overlaps(a, b)))).toEqual([]);
  const numbers = () => app.drawn("thintiles-clusters", "symbol");
  expect((await numbers()).map(({ _text }) => Number(_text)).sort()).toEqual(
    numbered.flatMap(({ _count }) => (_count > 1 ? [_count] : [])).sort(),
  );

  await page.getByLabel("Numbers on the circles").uncheck();
  const sized = await app.clusters();
  expect(total(sized)).toBe(400);
  expect(sized.length).toBeGreaterThan(numbered.length);
  expect(await numbers()).toEqual([]);
  const areaOfOne = ({ _radius, _count }) => _radius ** 2 / _count;
  for (const circle of sized) expect(areaOfOne(circle)).toBeCloseTo(areaOfOne(sized[0]));
  await expect(page.locator("#legend")).toContainText("Points in a circle");

  await app.filter("kind = 'town'");
  await page.reload();
  expect(total(await app.clusters())).toBe(100);
  await expect(page.getByLabel("Numbers on the circles")).not.toBeChecked();
});

test("a cluster lists each point behind it once, and zooms in", async ({ app, page, server }) => {
  // Ids that are text reach the page only as their hashes.
  const crowd = Array.from({ length: 60 }, (_, i) => [
    `node/${i}`,
    "Point",
    [20 + (i % 8) / 4, 20 + Math.floor(i / 8) / 4],
    { name: `<b>Stop ${i}</b>`, size: i },
  ]);
  await server.put("stops?k=6", collection(...crowd, ["far", "Point", [-10, 20], { name: "Far" }]));
  await app.open(`${server.url}#dataset=stops&map=2/20/10&view=clusters&filter=size+<+50`);
  const [{ x, y }, ...others] = await app.clusters();
  expect(others).toEqual([]);
  await page.mouse.click(x, y);
  const popup = page.getByRole("dialog", { name: "Cluster" });
  await expect(popup.getByRole("heading")).toHaveText("50 features");
  const rows = popup.locator("summary");
  for (const count of [20, 40]) {
    await expect(rows).toHaveCount(count);
    await popup.getByRole("button", { name: "Show more" }).click();
  }
  await expect(rows).toHaveCount(50);
  await expect(popup.getByRole("button", { name: "Show more" })).toBeHidden();
  const names = crowd.slice(0, 50).map(([, , , { name }]) => name);
  expect((await rows.allTextContents()).sort()).toEqual(names.sort());
  await popup.getByText("<b>Stop 7</b>").first().click();
  await expect(popup.getByText("node/7", { exact: true })).toBeVisible();

  await popup.getByRole("button", { name: "Zoom in" }).click();
  await expect(popup).toBeHidden();
  await expect.poll(async () => (await app.camera()).zoom).toBe(4);
  expect(total(await app.clusters())).toBe(50);

  await app.filter("name = 'Far'");
  await app.jump(2, [10, 20]);
  const [single] = await app.clusters();
  await page.mouse.click(single.x, single.y);
  await expect(page.getByRole("dialog", { name: "Feature" }).getByRole("heading")).toHaveText(
    "Far",
  );
});

test("a cluster's colour is the mean of the values that its points have", async ({
  app,
  page,
  server,
}) => {
  await server.put(
    "places?k=2",
    "lon,lat,size\n20,20,10\n20.1,20,\n20.2,20,\n21,21,40\n21.1,21,70\n",
  );
  await app.open(`${server.url}${LATTICE_VIEW}&view=clusters&color=size`);
  expect(await app.clusters()).toMatchObject([{ _count: 5, _mean: 40 }]);
  await expect(page.locator("#legend h2")).toHaveText("Mean size");
});

test("the grid counts every point, and a cell tells its count and mean @pixels", async ({
  app,
  page,
  server,
}) => {
  const crowd = Array.from({ length: 30 }, (_, i) => `${401 + i},Flat,town,${1000 + i},2.1,30.3`);
  await server.put("places?k=5", [LATTICE, ...crowd].join("\n"));
  await app.open(server.url + LATTICE_VIEW);
  await app.show("Grid");
  const cells = await app.cells();
  expect(total(cells)).toBe(430);
  await app.expectInView("430");
  await expect(page.locator("#legend h2")).toHaveText("Features in a square");
  await expect(page.locator("#legend li")).toHaveText([
    "1",
    "2 – 4",
    "5 – 9",
    "10 – 19",
    "20 or more",
  ]);
  const crowded = fullest(cells);
  const [darkRed] = await app.colorAt(crowded);
  const [lightRed] = await app.colorAt(cells.find(({ _count }) => _count === 1));
  expect(darkRed).toBeLessThan(lightRed - 80);

  await page.getByLabel("Colour by").selectOption("kind");
  await expect(page.locator("#legend")).toContainText("Only a number can colour the grid.");
  await page.getByLabel("Colour by").selectOption("size");
  await expect(page.locator("#legend h2")).toHaveText("Mean size");
  await app.settled();
  await page.mouse.click(crowded.x, crowded.y);
  const popup = page.getByRole("dialog", { name: "Cell" });
  await expect(popup.getByRole("heading")).toHaveText("30 features");
  await expect(popup.locator("dd")).toHaveText(["1,015", "1,000", "1,029"]);

  await app.filter("kind = 'village'");
  expect(total(await app.cells())).toBe(300);
});

test("every view of a private dataset sends the token", async ({ app, page, start }) => {
  const server = await start.thintiles({ THINTILES_TOKEN: "sesame" });
  await server.put("places?private=true&k=20", LATTICE);
  const answers = new Set();
  page.on("response", (response) => {
    const route = /datasets\/places\/([^/?]+)/.exec(response.url())?.[1];
    if (route) answers.add(`${route} ${response.ok()}`);
  });
  await app.open(`${server.url}${LATTICE_VIEW}&color=size`);
  await page.getByRole("button", { name: "Enter token" }).click();
  await page.keyboard.type("sesame\n");
  await expect(page.locator("#in-view")).toContainText("of 400");
  await app.show("Grid");
  await app.show("Clusters");
  const { x, y } = fullest((await app.clusters()).filter(({ y }) => y < 300));
  await page.mouse.click(x, y);
  await expect(page.locator(".behind summary").first()).toContainText("Place");
  const routes = ["density", "features", "grid", "report", "stats", "style.json", "tiles"];
  expect([...answers].sort()).toEqual(routes.map((route) => `${route} true`));
});

test("a view that fails to load says so, and comes once the server is back", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", LATTICE);
  app.expectedErrors.push(/status of 503/);
  await page.route("**/style.json*", (route) => route.fulfill({ status: 503 }));
  await page.goto(server.url);
  await expect(page.getByText("The view could not be loaded.")).toBeVisible();
  await page.unrouteAll();
  await app.expectCount(400);
  await expect(page.getByText("The view could not be loaded.")).toBeHidden();
});
