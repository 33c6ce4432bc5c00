// Every test fails on a console error that it does not expect, and none reaches the internet.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test as base, expect } from "@playwright/test";
import { MapPage } from "./map-page.js";
import { startNginx } from "./nginx.js";
import { ROOT, startHttp, startThintiles } from "./servers.js";

export { expect };

/** The installed file that a CDN's URL stands for, if the versions agree. */
export function installedFile(url) {
  const [, name, version, path] =
    /^https:\/\/cdn\.jsdelivr\.net\/npm\/([^@]+)@([^/]+)\/([^?]+)/.exec(url) ?? [];
  expect(name, `${url} is not on the CDN`).toBeDefined();
  const folder = join(ROOT, "web/node_modules", name);
  expect(JSON.parse(readFileSync(join(folder, "package.json"))).version).toBe(version);
  return join(folder, path);
}

/** Runs in the page. While the bar sweeps, the processor would draw sixty frames a second. */
function stillProgressBar() {
  const sheet = new CSSStyleSheet();
  sheet.replaceSync("#map::after { animation-play-state: paused !important; }");
  document.adoptedStyleSheets.push(sheet);
}

function blankStyle(_, outgoing) {
  const style = { version: 8, sources: {}, layers: [] };
  outgoing.writeHead(200, { "Access-Control-Allow-Origin": "*" }).end(JSON.stringify(style));
}

/** Has `use` drive a page, and then fails if the page logged an error that was not expected. */
async function drive(page, use) {
  const app = new MapPage(page);
  await page.context().addInitScript(stillProgressBar);
  await page.context().route(
    (url) => url.protocol.startsWith("http") && url.hostname !== "127.0.0.1",
    (route) => {
      const url = route.request().url();
      app.outsideRequests.push(url);
      return route.fulfill({
        path: installedFile(url),
        headers: { "Access-Control-Allow-Origin": "*" },
      });
    },
  );
  await use(app);
  const isExpected = (error) => app.expectedErrors.some((pattern) => pattern.test(error));
  expect(app.errors.filter((error) => !isExpected(error))).toEqual([]);
  await page.close();
}

/** Has `use` drive a page in a browser context of its own, which shares nothing with any other. */
export const asNewVisitor = async (browser, use) => drive(await browser.newPage(), use);

export const test = base.extend({
  // Half the resolution is faster to draw. A test that reads the screen has "@pixels" in its title.
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  deviceScaleFactor: ({}, use, { tags }) => use(tags.includes("@pixels") ? 1 : 0.5),

  /** Starts servers, and stops them after the test. */
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async start({}, use) {
    const running = [];
    const keep = (server) => (running.push(server), server);
    await use({
      thintiles: async (env) => keep(await startThintiles(env)),
      /** The same, with a page that has no land and borders, which take long to draw. */
      async thintilesOnBlank(env) {
        const style = keep(await startHttp(blankStyle));
        return keep(await startThintiles({ ...env, THINTILES_BASEMAP_URL: style.url }));
      },
      http: async (handle) => keep(await startHttp(handle)),
      nginx: async (server) => keep(await startNginx(server)),
    });
    for (const server of running) await server.stop();
  },

  server: async ({ start }, use) => use(await start.thintiles()),

  // It needs `start` so that the page is closed before the servers stop.
  async app({ page, start }, use) {
    void start;
    await drive(page, use);
  },
});
