import { LATTICE, THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

test("the keyboard alone filters, changes tabs, zooms and inspects", async ({
  app,
  page,
  server,
}) => {
  await server.put("places", LATTICE);
  await app.open(server.url);
  const { keyboard } = page;
  const tabTo = async (target) => {
    const isFocused = () => target.evaluate((element) => element === document.activeElement);
    for (let presses = 0; presses < 30 && !(await isFocused()); presses++)
      await keyboard.press("Tab");
    await expect(target).toBeFocused();
  };

  await tabTo(page.getByRole("tab", { name: "View" }));
  await keyboard.press("ArrowLeft");
  await expect(page.getByRole("tabpanel", { name: "Use" })).toBeVisible();
  await keyboard.press("Home");
  await tabTo(page.getByLabel("Filter", { exact: true }));
  await keyboard.type("id = 230\n");
  await expect.poll(() => app.ids()).toEqual([230]);

  const [canvas, before] = [page.locator("canvas"), await app.camera()];
  await tabTo(canvas);
  await expect(page.locator("#map-keys")).toBeVisible();
  await keyboard.press("+");
  await expect.poll(async () => (await app.camera()).zoom).toBeGreaterThan(before.zoom + 0.4);
  await app.settled();
  await keyboard.press("ArrowRight");
  await expect.poll(async () => (await app.camera()).lng).toBeGreaterThan(before.lng + 1);
  await app.settled();
  await keyboard.press("Enter");
  const popup = page.getByRole("dialog", { name: "Feature" });
  await expect(popup).toBeFocused();
  await expect(popup).toContainText("Place 230");
  await keyboard.press("Escape");
  await expect(popup).toBeHidden();
  await expect(canvas).toBeFocused();
});

test.describe("on a phone", () => {
  test.use({ viewport: { width: 360, height: 700 }, hasTouch: true, isMobile: true });

  test("a global dataset fits across the upright screen", async ({ app, server }) => {
    await server.put("far", "lon,lat\n-165,60\n0,0\n165,-45\n");
    await app.open(server.url);
    expect(await app.ids()).toEqual([1, 2, 3]);
  });

  test("the map comes first, and nothing is wider than the screen", async ({
    app,
    page,
    server,
  }) => {
    await server.put("places", THREE);
    await app.open(server.url);
    expect((await page.locator("#map").boundingBox()).height).toBeGreaterThan(500);
    const { x, y } = (await app.features()).find(({ name }) => name === "Bern");
    await page.touchscreen.tap(x + 6, y);
    await expect(page.getByRole("dialog", { name: "Feature" })).toBeInViewport({ ratio: 1 });

    await page.getByRole("button", { name: "Options" }).tap();
    for (const tab of ["Dataset", "Share", "Use", "View"]) {
      await app.tab(tab);
      const overflow = (element) => element.scrollWidth - element.clientWidth;
      expect(await page.getByRole("tabpanel").evaluate(overflow)).toBe(0);
      expect(await page.locator("html").evaluate(overflow)).toBe(0);
    }
    await app.filter("size > 2");
    await page.getByRole("button", { name: "Fit to the dataset" }).tap();
    await expect.poll(() => app.ids()).toEqual([1, 2]);
  });
});
