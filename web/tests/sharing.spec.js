// Links to share, and the page that they open.

import { REGION_VIEW, WHOLE_REGION, putRegion } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";
import { drawnByLayer } from "./support/map-page.js";
import { htmlServer } from "./support/sites.js";

const TOKEN = { THINTILES_TOKEN: "sesame" };
const PRIVATE = "private=true";

test("a locked link opens only its own rows, with no control that writes", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintilesOnBlank(TOKEN);
  await putRegion(server, { cities: PRIVATE, rivers: PRIVATE });
  await app.openPanel(`${server.url}${REGION_VIEW}&filter=size>1&overlays=counties&tab=share`);
  await app.enterToken("sesame");
  await expect(page.locator("#share-reach")).toHaveText(
    "Whoever has the link can read only the rows of cities where size>1. " +
      "Anyone can read all of counties, with or without the link.",
  );
  await page.getByLabel("Expires after").selectOption("An hour");
  await page.getByRole("button", { name: "Make a link" }).click();
  await expect(page.locator("#share-link")).toHaveValue(/&token=/);
  const link = await page.locator("#share-link").inputValue();
  const token = await page.locator("#share-token").inputValue();
  expect(link).toBe(`${server.url}${REGION_VIEW}&overlays=counties&token=${token}`);
  const { exp, ...grant } = JSON.parse(Buffer.from(token.split(".")[1], "base64url"));
  expect(grant).toEqual({ datasets: ["cities"], filter: "size>1" });
  expect(Math.round((exp - Date.now() / 1000) / 3600)).toBe(1);

  // The link is opened in the tab that has the server's token.
  const sent = new Set();
  page.once("domcontentloaded", () =>
    page.on("request", (request) => sent.add(request.headers().authorization)),
  );
  await Promise.all([
    page.waitForEvent("load"),
    page.evaluate((url) => location.assign(url), link),
  ]);
  expect(await app.layers()).toEqual({
    cities: ["Birch", "Cedar"],
    counties: WHOLE_REGION.counties,
  });
  await expect(page.locator("#in-view")).toHaveText("cities: 2 of 2 in view");
  expect(sent).toEqual(new Set([undefined, `Bearer ${token}`]));
  const stored = await page.evaluate(() => Object.values({ ...sessionStorage, ...localStorage }));
  expect(stored).toEqual(["sesame"]);
  expect(page.url()).toBe(link);

  await page.getByRole("button", { name: "Options" }).click();
  await expect(page.getByRole("tab")).toHaveText(["View", "Use"]);
  await expect(page.locator("header, #panel").getByRole("button")).toHaveText([
    "Hide",
    "Apply",
    "counties",
  ]);
  const dataTransfer = await page.evaluateHandle(() => {
    const data = new DataTransfer();
    data.items.add(new File(["lon,lat\n1,2\n"], "more.csv"));
    return data;
  });
  await page.dispatchEvent("main", "dragenter", { dataTransfer });
  await expect(page.locator("#drop")).toBeHidden();

  await app.tab("Use");
  await expect(page.locator("#snippet")).toContainText(`style.json?token=${token}"`);
  await expect(page.getByRole("link", { name: "Source" })).toBeHidden();
  const table = await page.getByRole("link", { name: "CSV" }).evaluate(({ href }) => href);
  expect((await (await fetch(table)).text()).match(/Alder|Birch|Cedar/g).sort()).toEqual([
    "Birch",
    "Cedar",
  ]);

  await page.evaluate((fragment) => (location.hash = fragment), `dataset=rivers&token=${token}`);
  await expect(page.locator("#notices")).toHaveText("There is no dataset “rivers”.");
});

test("the Share tab says what a link gives away, and drops one that no longer fits", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintilesOnBlank(TOKEN);
  await putRegion(server, { cities: PRIVATE, rivers: PRIVATE });
  await app.openPanel(`${server.url}${REGION_VIEW}&filter=size>1&overlays=rivers&tab=share`);
  await app.enterToken("sesame");
  const reach = page.locator("#share-reach");
  const make = page.getByRole("button", { name: "Make a link" });
  const link = page.locator("#share-link");

  // Rivers have no size.
  await expect(reach).toContainText("only the rows of cities and rivers where size>1");
  app.expectedErrors.push(/status of 400/);
  await make.click();
  await expect(page.locator("#share-error")).toContainText("A lock must fit every private layer.");
  await expect(link).toBeHidden();

  await page.getByLabel("Lock the link").uncheck();
  await expect(reach).toHaveText(
    "Whoever has the link can read and export every row of cities and rivers. " +
      "A viewer can clear your filter of cities.",
  );
  await make.click();
  await expect(link).toHaveValue(/&filter=size%3E1&.*token=/);
  await page.getByLabel("Lock the link").check();
  await expect(link).toBeHidden();

  // A lock would hide nothing of a public dataset.
  await page.goto(`${server.url}#dataset=counties&filter=name='West'&overlays=cities&tab=share`);
  await expect(reach).toContainText("every row of cities. Anyone can read all of counties");
  await expect(page.getByLabel("Lock the link")).toBeHidden();
  await expect(link).toBeHidden();
});

test("a link says when it has expired, even while it is open, or is not valid", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintilesOnBlank(TOKEN);
  await putRegion(server, { cities: PRIVATE });
  const brief = await server.readToken({ datasets: ["cities"], expires_in: 1 });
  const lasting = await server.readToken({ datasets: ["cities"] });

  // The test decides when the link ends: until then, its requests get a token that lasts.
  let standIn = { authorization: `Bearer ${lasting}` };
  await page.route(/site\.json|\/datasets/, (route) =>
    route.continue({ headers: { ...route.request().headers(), ...standIn } }),
  );
  await app.open(`${server.url}${REGION_VIEW}&token=${brief}`);
  expect(await app.ids()).toEqual([1, 2, 3]);
  const status = async () => (await fetch(`${server.url}datasets/cities?token=${brief}`)).status;
  await expect.poll(status).toBe(401);
  standIn = {};
  await app.poll();
  const refusal = page.locator("#refused");
  await expect(refusal.getByRole("heading")).toHaveText("This link has expired");
  await expect(refusal).toBeVisible();
  expect(await app.ids()).toEqual([]);

  await page.goto("about:blank");
  await app.openPanel(`${server.url}${REGION_VIEW}&token=${lasting.slice(0, -5)}`);
  await expect(refusal.getByRole("heading")).toHaveText("This link is not valid");
  await expect(page.getByRole("button")).toHaveCount(0);
});

test("a public map is framed by the site that is named, and by no other", async ({
  app,
  page,
  start,
}) => {
  const pasted = {};
  const html = () =>
    `<link rel="icon" href="data:,"><div style="width: 420px">${pasted.frame}</div>`;
  const named = await htmlServer(start, html);
  const other = await htmlServer(start, html);
  const server = await start.thintilesOnBlank({
    THINTILES_ALLOW_FRAMING: new URL(named.url).origin,
  });
  await putRegion(server);
  await app.openPanel(`${server.url}#dataset=counties&map=3/1/-1&label=name&tab=share`);
  await expect(page.locator("#share-note")).toContainText("whoever reaches it can change its data");
  pasted.frame = await page.getByLabel("Frame for your site").inputValue();

  await page.goto(named.url);
  const [framed] = page.mainFrame().childFrames();
  const map = await framed.evaluateHandle(async () => (await import("./assets/main.js")).ready);
  const { counties, polygonLabels } = WHOLE_REGION;
  await expect.poll(() => map.evaluate(drawnByLayer)).toEqual({ counties, polygonLabels });
  expect(await framed.locator("#map").boundingBox()).toMatchObject({ width: 420, height: 480 });
  await expect(framed.getByRole("button", { name: "Add data" })).toBeHidden();

  app.expectedErrors.push(/frame-ancestors/);
  await page.goto(other.url);
  await expect.poll(() => app.errors.join()).toContain("frame-ancestors");
  await expect(page.frameLocator("iframe").locator("#map")).toHaveCount(0);
});

test("the Dataset tab sets max_age", async ({ app, page, server }) => {
  await putRegion(server, { cities: "max_age=300" });
  await app.openPanel(`${server.url}#dataset=cities&tab=settings`);
  const field = page.getByLabel("Caches may keep tiles for");
  await expect(field).toHaveValue("5m");
  for (const [typed, seconds] of [
    ["2h", 7200],
    ["", 0],
  ]) {
    await field.fill(typed);
    await field.press("Enter");
    await expect(page.locator("#caching-status")).toHaveText("Saved.");
    expect((await server.get("datasets/cities")).settings.max_age).toBe(seconds);
  }
  app.expectedErrors.push(/status of 400/);
  await field.fill("soon");
  await field.press("Enter");
  await expect(page.locator("#caching-error")).toContainText("max_age");
});
