// Several datasets on the page's map.

import { REGION_VIEW, WHOLE_REGION, putRegion } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

test("overlays are added, stacked, labelled, told apart and clicked @pixels", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintilesOnBlank();
  await putRegion(server);
  await app.open(server.url + REGION_VIEW);
  // The areas come last, and must still lie under the rest.
  await page.getByLabel("Add an overlay").selectOption("rivers");
  await page.getByLabel("Add an overlay").selectOption("counties");
  await page.getByLabel("Labels of counties").selectOption("name");
  expect(await app.layers()).toEqual(WHOLE_REGION);
  expect(page.url()).toContain("&overlays=rivers,counties&label.counties=name");
  await expect(page.locator("#in-view")).toHaveText("cities: 3 of 3 in view");

  const key = page.getByRole("list", { name: "Layers" });
  await expect(key.getByRole("listitem")).toHaveText(["cities", "rivers", "counties"]);
  const colors = await key
    .locator(".swatch")
    .evaluateAll((all) => all.map((swatch) => getComputedStyle(swatch).backgroundColor));
  expect(new Set(colors).size).toBe(3);
  // Birch is on the river, in the middle county.
  expect(`rgb(${(await app.colorAt(await app.placeOf([-2, -3]))).join(", ")})`).toBe(colors[0]);
  const stackAt = (place) =>
    app.withMap((map, place) => {
      const found = map.queryRenderedFeatures(map.project(place));
      return [...new Set(found.flatMap(({ sourceLayer }) => sourceLayer ?? []))];
    }, place);
  expect(await stackAt([-2, -3])).toEqual(["cities", "rivers", "counties"]);
  expect(await stackAt([-5, -3])).toEqual(["rivers", "counties"]);

  // A click a little beside the river is meant for it, not for the county.
  const card = page.getByRole("dialog", { name: "Feature" });
  for (const [place, dataset, title] of [
    [[-10, 5], "cities", "Alder"],
    [[6, -3.13], "rivers", "Long River"],
    [[-9, -1], "counties", "West"],
  ]) {
    const { x, y } = await app.placeOf(place);
    await page.mouse.click(x, y);
    await expect(card.locator(".dataset-line, h2")).toHaveText([dataset, title]);
    await app.settled();
  }
  // Each of the three has the id 1.
  const marked = await app.withMap((map) =>
    map
      .queryRenderedFeatures()
      .flatMap((f) => (f.layer.id.includes("selected") ? f.sourceLayer : [])),
  );
  expect([...new Set(marked)]).toEqual(["counties"]);

  await page.getByRole("button", { name: "Remove counties" }).click();
  expect(Object.keys(await app.layers()).sort()).toEqual(["cities", "rivers"]);
  expect(page.url()).not.toContain("counties");
});

test("an overlay stays in any view, trades places with the main dataset, and may go wrong alone", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintilesOnBlank();
  await putRegion(server);
  const view = `${server.url}${REGION_VIEW}&view=clusters&filter=size>1&label=name`;
  await app.open(`${view}&overlays=counties,gone&label.counties=name`);
  const { counties, polygonLabels } = WHOLE_REGION;
  expect(await app.layers()).toEqual({ counties, polygonLabels });
  expect(await app.drawn("thintiles-clusters", "symbol")).toHaveLength(2);
  await expect(page.getByText("There is no dataset “gone”.")).toBeVisible();

  const camera = await app.camera();
  await page.getByRole("button", { name: "counties", exact: true }).click();
  expect(await app.layers()).toEqual({ counties, polygonLabels, cities: ["Birch", "Cedar"] });
  expect(await app.camera()).toEqual(camera);
  await expect(page.locator("#dataset")).toHaveValue("counties");
  await expect(page.getByLabel("Labels of cities")).toHaveValue("name");
  await expect(page.locator("#overlays")).toContainText("size>1");

  // The new file lacks the attribute that the overlay is filtered by.
  app.expectedErrors.push(/status of 400/);
  await server.put("cities", "name,lon,lat\nDale,0,3\n");
  await app.poll();
  await expect(page.locator("#overlay-error")).toContainText("cities is not shown.");
  expect(await app.layers()).toEqual({ counties, polygonLabels });
  await page.getByRole("button", { name: "Clear" }).click();
  expect(await app.layers()).toEqual({ counties, polygonLabels, cities: ["Dale"] });
});
