// The legend, and the histogram in it that filters.

import { LATTICE, LATTICE_VIEW, collection } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

const BY_SIZE = `${LATTICE_VIEW}&view=tiles&color=size`;

/** The bins of an attribute, and the place on the page of each one's middle. */
async function binsOf(server, page, field) {
  const { histogram } = (await server.get(`datasets/places/stats?fields=${field}`)).fields[field];
  await expect(page.locator(".bins span")).toHaveCount(histogram.length);
  const { x, y, width, height } = await page.locator(".bins").boundingBox();
  const step = width / histogram.length;
  return histogram.map((bin, i) => ({ ...bin, x: x + (i + 0.5) * step, y: y + height / 2 }));
}

async function drag({ mouse }, from, to) {
  await mouse.move(from.x, from.y);
  await mouse.down();
  await mouse.move(to.x, to.y, { steps: 3 });
  await mouse.up();
}

/** The lattice's ids, which are also its sizes, from `from` up to `to`. */
const sizes = (from, to) =>
  Array.from({ length: 400 }, (_, i) => i + 1).filter((id) => id >= from && id < to);

test("the legend describes all the features, not those in view", async ({ app, page, server }) => {
  await server.put("places?k=5&importance=size", LATTICE);
  await app.open(`${server.url}${LATTICE_VIEW}&color=kind`);
  await expect(page.locator("#legend li")).toHaveText(["village300", "town100"]);
  await expect(page.getByRole("group", { name: "Histogram" })).toBeHidden();
  await app.jump(6, [-100, 0]);
  await app.filter("size <= 40");
  await expect(page.locator("#legend li")).toHaveText(["village30", "town10"]);
  await page.getByLabel("Colour by").selectOption("name");
  await expect(page.locator("#legend li").last()).toHaveText("Other30");
  await page.getByLabel("Colour by").selectOption("First zoom");
  await expect(page.locator("#legend li").last()).toHaveText("Zoom 6 or later");
});

test("a drag across the histogram filters, together with the typed filter", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", LATTICE);
  await app.open(server.url + BY_SIZE);
  let bins = await binsOf(server, page, "size");
  await drag(page, bins[8], bins[4]);
  await expect.poll(() => app.ids()).toEqual(sizes(bins[4].from, bins[8].to));
  expect(page.url()).toContain(`range=${bins[4].from}..${bins[8].to}`);

  // The histogram keeps all its bins, and the range can be moved along them.
  bins = await binsOf(server, page, "size");
  await drag(page, bins[6], bins[9]);
  const kept = sizes(bins[7].from, bins[11].to);
  await expect.poll(() => app.ids()).toEqual(kept);

  await app.filter("kind = 'town' OR size = 1");
  const towns = kept.filter((id) => id % 4 === 0);
  await expect.poll(() => app.ids()).toEqual(towns);
  await page.reload();
  expect(await app.ids()).toEqual(towns);
  await app.expectInView(`${towns.length} of ${towns.length}`);
  await expect(page.locator(".picked")).toContainText(`${bins[7].from} – ${bins[11].to}`);

  await page.getByRole("button", { name: "Clear" }).click();
  await app.expectCount(101);
  expect(page.url()).not.toContain("range");
});

test("the keyboard moves the range's ends, and another colour drops it", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", LATTICE);
  await app.open(server.url + BY_SIZE);
  const bins = await binsOf(server, page, "size");
  const from = page.getByRole("slider", { name: "Range from" });
  await from.focus();
  for (const key of ["ArrowRight", "ArrowRight"]) await page.keyboard.press(key);
  await expect.poll(() => app.ids()).toEqual(sizes(bins[2].from, Infinity));
  await expect(from).toBeFocused();
  await expect(from).toHaveAttribute("aria-valuetext", String(bins[2].from));
  for (const key of ["Tab", "Home"]) await page.keyboard.press(key);
  await expect.poll(() => app.ids()).toEqual(sizes(bins[2].from, bins[2].to));
  await page.getByLabel("Colour by").selectOption("kind");
  await app.expectCount(400);
});

for (const [kind, valueOf] of [
  ["days", (i) => new Date(Date.UTC(2020, 0, 1 + 9 * i)).toISOString().slice(0, 10)],
  ["instants", (i) => new Date(Date.UTC(2020, 0, 1, 0, 20 * i)).toISOString().replace(".000", "")],
]) {
  test(`a histogram of ${kind} filters and colours @pixels`, async ({ app, page, server }) => {
    const values = Array.from({ length: 100 }, (_, i) => valueOf(i));
    const rows = values.map(
      (value, i) => `${10 + 5 * (i % 10)},${4 * Math.floor(i / 10)},${value}`,
    );
    await server.put("places", ['lon,lat,"seen ""at"""', ...rows].join("\n"));
    const field = encodeURIComponent('seen "at"');
    await app.open(`${server.url}${LATTICE_VIEW}&view=tiles&color=${field}`);
    const features = await app.features();
    const swatches = page.locator("#legend .swatch");
    for (const [swatch, id] of [
      [swatches.first(), 6],
      [swatches.last(), 100],
    ]) {
      const color = await app.colorAt(features.find((feature) => feature.id === id));
      await expect(swatch).toHaveCSS("background-color", `rgb(${color.join(", ")})`);
    }
    await expect(page.locator("#legend li").first()).toContainText("Before 2020");

    const bins = await binsOf(server, page, 'seen "at"');
    await drag(page, bins[2], bins[5]);
    await app.expectCount(
      values.filter((value) => value >= bins[2].from && value < bins[5].to).length,
    );
  });
}

test("a range in a link that is no range filters nothing", async ({ app, page, server }) => {
  await server.put("places", LATTICE);
  await app.open(`${server.url}${BY_SIZE}&range=1 OR size > 5..x`);
  await app.expectCount(400);
  await expect(page.getByRole("button", { name: "Clear" })).toBeHidden();
  await page.goto(`${server.url}${BY_SIZE}&range=900..`);
  await expect(page.getByText("No feature in view matches the filter.")).toBeVisible();
  await page.getByRole("button", { name: "Clear" }).click();
  await app.expectCount(400);
});

test("a range works on any attribute's name, and past the last date", async ({ app, server }) => {
  const names = ["in\\town", "end\\", 'a\\"b', "two\\\\"];
  const row = (day) => Object.fromEntries(names.map((name) => [name, day]));
  const days = ["9999-12-31T20:00:00Z", "9999-12-31T23:00:00-08:00"];
  await server.put("odd", collection(...days.map((day, i) => [i, "Point", [i, 5], row(day)])));
  for (const color of names) {
    const view = new URLSearchParams({ color, range: "+10000-01-01T01:00:00Z.." });
    await app.page.goto("about:blank");
    await app.open(`${server.url}#dataset=odd&map=4/5/0&view=tiles&${view}`);
    expect(await app.ids(), color).toEqual([1]);
    await expect(app.page.getByRole("slider", { name: "Range from" })).toHaveAttribute(
      "aria-valuetext",
      "+10000-01-01 01:00",
    );
  }
});

test.describe("on a phone", () => {
  test.use({ viewport: { width: 360, height: 700 }, hasTouch: true, isMobile: true });

  test("a finger drags a range, and leaves the map where it is", async ({ app, page, server }) => {
    await server.put("places", LATTICE);
    await app.open(`${server.url}#dataset=places&map=1/20/42&view=tiles&color=size`);
    const before = await app.camera();
    const bins = await binsOf(server, page, "size");
    const browser = await page.context().newCDPSession(page);
    const touch = (type, ...places) =>
      browser.send("Input.dispatchTouchEvent", {
        type,
        touchPoints: places.map(({ x, y }) => ({ x, y })),
      });
    await touch("touchStart", bins[5]);
    await touch("touchMove", bins[9]);
    await touch("touchMove", bins[12]);
    await touch("touchEnd");
    await expect.poll(() => app.ids()).toEqual(sizes(bins[5].from, bins[12].to));
    expect(await app.camera()).toEqual(before);
  });
});
