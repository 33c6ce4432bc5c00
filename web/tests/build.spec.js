// Runs build.rs on its own, which takes a second where another build of the crate takes minutes.

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, installedFile, test } from "./support/fixtures.js";
import { ROOT, scratchFolder } from "./support/servers.js";

let folder;

test.beforeAll(async () => {
  folder = await scratchFolder();
  execFileSync("rustc", ["--edition=2024", "build.rs", "-o", join(folder, "build")], { cwd: ROOT });
});

test.afterAll(() => rmSync(folder, { recursive: true }));

const newOut = () => mkdtempSync(join(folder, "out-"));

/** Throws unless the script succeeds. */
function build(out, env) {
  const printed = execFileSync(join(folder, "build"), {
    env: { CARGO_MANIFEST_DIR: ROOT, OUT_DIR: out, ...env },
  });
  const code = readFileSync(join(out, "assets.rs"), "utf8");
  const libraries = [...code.matchAll(/url: "(.*?)", integrity: "(.*?)"/g)].map(
    ([, url, hash]) => ({ url, hash }),
  );
  return { warning: /cargo::warning=(.*)/.exec(printed)?.[1], code, libraries };
}

function fakeNpm(out, script) {
  const path = join(out, "fake-npm");
  writeFileSync(path, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return { THINTILES_NPM: path, PATH: process.env.PATH };
}

for (const [situation, environment, cause] of [
  ["missing", (out) => ({ PATH: out }), "npm did not start"],
  ["failing", (out) => fakeNpm(out, "echo EINTEGRITY >&2; exit 1"), "EINTEGRITY"],
  ["turned off", () => ({ THINTILES_NPM: "none" }), "THINTILES_NPM is none"],
]) {
  test(`with npm ${situation}, the build warns and names the CDN's files by their hashes`, () => {
    const out = newOut();
    const { warning, code, libraries } = build(out, environment(out));
    expect(warning).toContain(cause);
    expect(code).not.toContain("node_modules");
    expect(libraries).toHaveLength(5);
    for (const { url, hash } of libraries) {
      expect(hash, url).toBe(
        `sha384-${createHash("sha384")
          .update(readFileSync(installedFile(url)))
          .digest("base64")}`,
      );
    }
  });
}

test("npm runs once, with no scripts, on the versions and hashes of the lock file", () => {
  const out = newOut();
  const env = fakeNpm(out, `echo "$@" >> ../calls; ln -s "${join(ROOT, "web/node_modules")}" .`);
  build(out, env);
  const { warning, libraries } = build(out, env);
  expect(warning).toBeUndefined();
  expect(libraries.filter(({ url }) => url.startsWith("assets/"))).toHaveLength(5);
  expect(readFileSync(join(out, "calls"), "utf8")).toMatch(/^ci --ignore-scripts .*\n$/);

  const [ours, theirs] = [join(ROOT, "web"), join(out, "npm")].map(
    (parent) => JSON.parse(readFileSync(join(parent, "package-lock.json"))).packages,
  );
  for (const name of ["node_modules/maplibre-gl", "node_modules/world-atlas"]) {
    expect(theirs[name]).toEqual({ version: ours[name].version, integrity: ours[name].integrity });
  }
  expect(Object.values(ours).filter((entry) => entry.resolved)).toEqual([]);
});
