import { request } from "node:http";
import { THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";

test("the page works under a proxy's path prefix, with no public URL set", async ({
  app,
  page,
  server,
  start,
}) => {
  const [prefix, strays] = ["/geo/maps/", []];
  const proxy = await start.http((incoming, outgoing) => {
    const { url, method, headers } = incoming;
    if (!url.startsWith(prefix)) return (strays.push(url), outgoing.writeHead(404).end());
    const relay = (reply) => reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers));
    const forwarded = request(server.url + url.slice(prefix.length), { method, headers }, relay);
    incoming.pipe(forwarded.on("error", () => outgoing.destroy()));
  });
  const root = new URL(prefix, proxy.url).href;
  const direct = [];
  page.on("request", (sent) => sent.url().startsWith(server.url) && direct.push(sent.url()));
  await app.open(root);
  await app.drop("places.csv", THREE);
  await app.expectCount(3);
  await app.filter("size > 2");
  await app.expectCount(2);
  await app.tab("Use");
  await expect(page.locator("#snippet")).toContainText(
    `${root}datasets/places/style.json?filter=size%20%3E%202`,
  );
  await page.getByLabel("Client").selectOption("MapLibre");
  await expect(page.locator("#snippet")).toContainText(
    `${root}datasets/places/tiles/{z}/{x}/{y}.mvt?filter=size%20%3E%202`,
  );
  const links = await page
    .locator("#exports a")
    .evaluateAll((links) => links.map((link) => link.href));
  const filter = "filter=size%20%3E%202";
  const thinned = (format) => `${format}&${filter}&balance=smooth`;
  const queries = [
    ...["pmtiles", "mbtiles"].map(thinned),
    ...["density", "grid"].map((kind) => `pmtiles&kind=${kind}&${filter}`),
    ...["geojsonl", "csv", "parquet"].map(thinned),
    "source",
  ];
  expect(links).toEqual(queries.map((query) => `${root}datasets/places/export?format=${query}`));
  expect([strays, direct]).toEqual([[], []]);
});

test("the token unlocks uploads and private datasets, and goes nowhere else @pixels", async ({
  app,
  page,
  start,
}) => {
  const heard = [];
  const basemap = await start.http(({ url, headers }, outgoing) => {
    heard.push([url, headers.authorization]);
    const sources = { towns: { type: "geojson", data: `${basemap.url}towns.json` } };
    const layers = [
      { id: "paper", type: "background", paint: { "background-color": "#00ff00" } },
      { id: "towns", type: "circle", source: "towns" },
    ];
    const body =
      url === "/style.json"
        ? { version: 8, sources, layers }
        : { type: "FeatureCollection", features: [] };
    outgoing.writeHead(200, { "Access-Control-Allow-Origin": "*" }).end(JSON.stringify(body));
  });
  const server = await start.thintiles({
    THINTILES_TOKEN: "sesame",
    THINTILES_BASEMAP_URL: `${basemap.url}style.json`,
  });
  await server.put("plans?private=true", THREE);
  await app.open(server.url);
  await expect(page.locator("#welcome")).toBeVisible();
  expect(await page.content()).not.toContain("plans");

  await app.drop("mine.csv", "lon,lat\n1,2\n3,4\n");
  const field = page.getByLabel("Token", { exact: true });
  await field.fill("wrong");
  await field.press("Enter");
  await expect(page.getByText("The server did not accept this token.")).toBeVisible();
  await field.fill("sesame");
  await field.press("Enter");
  await page.getByLabel("Private").check();
  await page.getByRole("button", { name: "Upload" }).click();
  await expect(page.locator("#upload")).toContainText("mine is ready");
  await app.expectCount(2);
  expect((await server.get("datasets/mine")).settings.private).toBe(true);

  await page.reload();
  await page.locator("#dataset").selectOption("plans (private)");
  await app.expectCount(3);
  await expect(page.getByRole("button", { name: "Street map" })).toBeHidden();
  expect(await app.colorAt({ x: 380, y: 300 })).toEqual([0, 255, 0]);
  await app.tab("Use");
  await expect(page.locator("#snippet")).toContainText("token=READ_TOKEN");
  await expect(page.locator("#snippet-note")).toContainText("never the server’s own");
  expect(page.url() + (await page.content())).not.toContain("sesame");
  expect(new Set(heard.map(String))).toEqual(new Set(["/style.json,", "/towns.json,"]));

  // A plain link could not carry the token.
  await page.route("**/export?format=csv*", (route) =>
    route.fulfill({ body: route.request().headers().authorization }),
  );
  const saving = page.waitForEvent("download");
  await page.getByRole("link", { name: "CSV" }).click();
  const saved = await saving;
  expect([
    saved.suggestedFilename(),
    String(await (await saved.createReadStream()).toArray()),
  ]).toEqual(["plans.csv", "Bearer sesame"]);

  await page.getByRole("button", { name: "Forget token" }).click();
  await expect(page.locator("#welcome")).toBeVisible();
  await app.expectCount(0);
});

test("a basemap that fails gives way to the built-in one", async ({ app, page, start }) => {
  const broken = await start.http((_, outgoing) =>
    outgoing.writeHead(200, { "Access-Control-Allow-Origin": "*" }).end("<html>"),
  );
  const server = await start.thintiles({ THINTILES_BASEMAP_URL: broken.url });
  await server.put("places", THREE);
  await page.goto(server.url);
  await expect(page.getByText("this is the built-in background")).toBeVisible();
  await app.expectCount(3);
  await expect(page.getByRole("link", { name: "Natural Earth" })).toBeVisible();
});

test("the policy stops inline scripts and requests to other origins", async ({
  app,
  page,
  server,
  start,
}) => {
  const heard = [];
  const other = await start.http(({ url }, outgoing) => (heard.push(url), outgoing.end()));
  await app.open(server.url);
  expect(app.errors).toEqual([]);
  app.expectedErrors.push(/Content Security Policy/);
  const stopped = await page.evaluateHandle(async (url) => {
    const stopped = [];
    document.addEventListener("securitypolicyviolation", (event) =>
      stopped.push(event.effectiveDirective),
    );
    document.body.append(
      Object.assign(document.createElement("script"), { text: "document.title = 'ran'" }),
    );
    await fetch(url, { mode: "no-cors" }).catch(() => {});
    return stopped;
  }, other.url);
  await expect.poll(() => stopped.jsonValue()).toEqual(["script-src-elem", "connect-src"]);
  expect([await page.title(), heard]).toEqual(["thintiles", []]);
});

for (const file of ["maplibre-gl.mjs", "maplibre-gl-worker.mjs"]) {
  test(`an altered ${file} is refused, and the panel still works`, async ({
    app,
    page,
    server,
  }) => {
    await server.put("places", THREE);
    app.expectedErrors.push(/integrity/i);
    await page.route(`**/${file}`, (route) =>
      route.fulfill({
        contentType: "text/javascript",
        headers: { "Access-Control-Allow-Origin": "*" },
        body: "document.documentElement.lang = 'altered';",
      }),
    );
    await page.goto(server.url);
    await expect(page.getByText("The map could not start.")).toBeVisible();
    await expect(page.locator("html")).toHaveAttribute("lang", "en");
    await expect(page.locator("#summary")).toContainText("3 features");
  });
}
