// Every test fails on a console error that it does not expect, and none reaches the internet.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test as base, expect } from "@playwright/test";
import { MapPage } from "./map-page.js";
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
      http: async (handle) => keep(await startHttp(handle)),
    });
    for (const server of running) await server.stop();
  },

  server: async ({ start }, use) => use(await start.thintiles()),

  // It needs `start` so that the page is closed before the servers stop.
  async app({ page, context, start }, use) {
    void start;
    const app = new MapPage(page);
    await context.addInitScript(stillProgressBar);
    await context.route(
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
  },
});
