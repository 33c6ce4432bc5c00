// The real nginx, with config/nginx.conf, in front of one server.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, rm, writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { delimiter, join } from "node:path";
import { pipeline } from "node:stream";
import { expect } from "@playwright/test";
import { ROOT, scratchFolder } from "./servers.js";

/** The example, with only its hosts, its port and its paths replaced. */
async function exampleFor(server, folder) {
  const { host } = new URL(server.url);
  let text = await readFile(join(ROOT, "config/nginx.conf"), "utf8");
  for (const [old, replacement] of [
    ["replica-1:8080", host],
    ["replica-2:8080", host],
    ["listen 80", `listen unix:${folder}/socket`],
    ["/var/cache/nginx", folder],
    ["/var/log/nginx", folder],
  ]) {
    expect(text).toContain(old);
    text = text.replaceAll(old, replacement);
  }
  return text;
}

/** What the example is included in. It keeps nginx out of the system's folders. */
function mainConfiguration(folder) {
  const kinds = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  return `daemon off;
    ${process.getuid() === 0 ? "user root;" : ""}
    pid ${folder}/pid;
    events {}
    http {
      access_log off;
      ${kinds.map((kind) => `${kind}_temp_path ${folder}/${kind};`).join("\n")}
      include ${folder}/example.conf;
    }`;
}

/** nginx cannot pick a free port. So it listens on a file, and this gives that a port. */
async function relayTo(socket) {
  const relay = createServer((client) => pipeline(client, connect(socket), client, () => {}));
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return relay;
}

export async function startNginx(server) {
  const folder = await scratchFolder();
  await writeFile(join(folder, "example.conf"), await exampleFor(server, folder));
  await writeFile(join(folder, "main.conf"), mainConfiguration(folder));
  const env = { PATH: [process.env.PATH, "/usr/sbin"].join(delimiter) };
  const child = spawn("nginx", ["-e", "stderr", "-c", join(folder, "main.conf")], { env });
  await once(child, "spawn");
  let errors = "";
  child.stderr.on("data", (text) => (errors += text));
  const closed = once(child, "close");
  const relay = await relayTo(join(folder, "socket"));
  const url = `http://127.0.0.1:${relay.address().port}/`;

  const hasStarted = () =>
    fetch(`${url}health`).then(
      ({ ok }) => ok,
      () => false,
    );
  await expect.poll(async () => child.exitCode !== null || (await hasStarted())).toBe(true);
  expect(child.exitCode, errors).toBeNull();
  return {
    url,
    accessLog: () => readFile(join(folder, "access.log"), "utf8"),
    async stop() {
      relay.close();
      child.kill();
      await closed;
      await rm(folder, { recursive: true, force: true });
    },
  };
}
