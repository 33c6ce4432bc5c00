import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { ACCENT, COVERAGE, LATTICE, THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";
import { ROOT } from "./support/servers.js";

test("a file dropped on an empty server is drawn, with its skipped rows told @pixels", async ({
  app,
  page,
  server,
}) => {
  await app.open(server.url);
  await expect(page.getByRole("heading", { name: "Drop a file to map it" })).toBeVisible();
  await expect(page.locator("#welcome")).toContainText(
    `curl -T places.csv ${server.url}datasets/places`,
  );

  await app.drop("My places (2).csv", `${THREE}4,Nowhere,2,east,north\n`);
  const card = page.locator("#upload");
  await expect(card).toContainText(
    "My-places-2 is ready, with 3 features. 1 row could not be read.",
  );
  await expect(card.getByRole("listitem").first()).toContainText(/line 5/i);
  await card.getByRole("button", { name: "Close" }).click();
  await app.expectCount(3);
  for (const feature of await app.features()) expect(await app.colorAt(feature)).toEqual(ACCENT);
  expect((await app.camera()).zoom).toBeGreaterThan(3);
  await expect(page.locator("#summary")).toContainText("1 row skipped");
});

test("a Shapefile's parts are dropped together, and two datasets are not", async ({
  app,
  page,
  server,
}) => {
  const folder = test.info().outputPath("parts");
  mkdirSync(folder);
  const sample = join(ROOT, "tests/formats/samples/points.geojson");
  execFileSync("ogr2ogr", ["-t_srs", "EPSG:3857", join(folder, "Sites.v2.shp"), sample]);
  const parts = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]);
  await app.open(server.url);

  await app.dropAll({ ...Object.fromEntries(parts), "other.csv": Buffer.from(THREE) });
  await expect(page.locator("#upload-error")).toContainText("one file at a time");
  await app.dropAll(Object.fromEntries(parts));
  await expect(page.locator("#upload")).toContainText("Sites.v2 is ready, with 3 features.");
  await app.expectCount(3);
});

test("the page tells which columns placed the rows", async ({ app, page, server }) => {
  await app.open(server.url);
  await app.drop("orte.csv", "Ort;Breitengrad;Längengrad\nBern;46,95;7,44\n");
  await expect(page.locator("#upload")).toContainText("placed by Längengrad and Breitengrad.");
  await expect(page.locator("#facts")).toContainText("Longitude fromLängengrad");
});

test("a chosen file shows its progress, and then the sample's cities", async ({
  app,
  page,
  server,
}) => {
  await app.open(server.url);
  const steps = await page.evaluateHandle(() => {
    const [steps, bar] = [[], document.getElementById("upload-progress")];
    new MutationObserver(() => bar.hidden || steps.push(bar.value)).observe(bar, {
      attributes: true,
    });
    return steps;
  });
  const choosing = page.waitForEvent("filechooser");
  await page.getByRole("button", { name: "Choose a file" }).click();
  await (await choosing).setFiles(join(ROOT, "examples/cities.csv"));
  await expect(page.locator("#upload")).toContainText("cities is ready, with 30,000 features.");
  const shares = await steps.jsonValue();
  expect(shares[0]).toBe(0);
  expect(shares.at(-1)).toBeGreaterThanOrEqual(0.5);
  await expect.poll(async () => (await app.features()).length).toBeGreaterThan(450);
});

test("a file that cannot be read says why, and can be sent again with settings", async ({
  app,
  page,
  server,
}) => {
  await app.open(server.url);
  await app.drop("odd.csv", "name,across,up\nBern,7.44,46.95\nRome,12.48,41.89\n");
  await expect(page.locator("#upload-error")).toContainText("lon");
  await page.getByLabel("Settings, if it needs any").fill("lon=across&lat=up");
  await page.getByRole("button", { name: "Upload" }).click();
  await app.expectCount(2);
  await expect(page.locator("#summary")).toContainText("2 features");
});

test("a dataset is replaced only when that is asked for", async ({ app, page, server }) => {
  await server.put("places", LATTICE);
  await app.open(server.url);
  await app.drop("places.csv", THREE);
  await expect(page.locator("#upload")).toContainText("This name is taken.");
  expect((await server.get("datasets/places")).features).toBe(400);
  await page.getByRole("button", { name: "Replace" }).click();
  await app.expectCount(3);
});

test("an upload of shapes has its K picked by size, which the Dataset tab can change", async ({
  app,
  page,
  server,
}) => {
  const settings = async (name) => (await server.get(`datasets/${name}`)).settings;
  await app.open(`${server.url}#tab=settings`);
  await app.drop("points.csv", THREE);
  await expect(page.locator("#upload")).toContainText("points is ready");
  expect(await settings("points")).toMatchObject({ k: 500, tile_bytes: null });
  await app.drop("plots.geojson", COVERAGE);
  await expect(page.locator("#upload")).toContainText("plots is ready");
  expect((await settings("plots")).tile_bytes).toBe(200_000);
  await app.expectCount(144);

  const size = page.getByLabel("Tile size");
  const k = page.getByLabel("K, per tile");
  const save = async () => {
    await page.getByRole("button", { name: "Thin again" }).click();
    await expect(page.locator("#settings-status")).toHaveText("Saved.");
    return settings("plots");
  };
  await expect(size).toHaveValue("200kB");
  await size.fill("1kB");
  const picked = await save();
  expect(picked.tile_bytes).toBe(1000);
  expect(picked.k).toBeLessThan(144);
  await expect(k).toHaveValue(String(picked.k));
  await k.fill("7");
  await expect(size).toHaveValue("");
  expect(await save()).toMatchObject({ k: 7, tile_bytes: null });

  await app.drop("plots.geojson", COVERAGE);
  await page.getByLabel("Settings, if it needs any").fill("k=9");
  await page.getByRole("button", { name: "Replace" }).click();
  await expect(page.locator("#upload")).toContainText("plots is ready");
  expect(await settings("plots")).toMatchObject({ k: 9, tile_bytes: null });
});
