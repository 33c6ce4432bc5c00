import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { defineConfig } from "@playwright/test";

const onPath = (name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name));
// The headless shell builds no toolbar or other pages of its own for each test.
const BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser"];

export default defineConfig({
  testDir: "tests",
  forbidOnly: true,
  // Each test has its own server, so one can draw while another waits.
  fullyParallel: true,
  workers: 2,
  timeout: 120_000,
  expect: { timeout: 40_000 },
  reporter: "list",
  use: {
    viewport: { width: 1000, height: 680 },
    screenshot: "only-on-failure",
    launchOptions: {
      executablePath: process.env.CHROMIUM ?? BROWSERS.flatMap(onPath).find(existsSync),
      args: [
        "--use-angle=swiftshader",
        "--enable-unsafe-swiftshader",
        // Only WebGL needs the emulated GPU. The rest of the page is drawn faster without it.
        "--disable-gpu-compositing",
        // A page lives for seconds, too briefly to repay the most costly compiler.
        "--js-flags=--no-turbofan",
        "--disable-quic",
      ],
    },
  },
});
