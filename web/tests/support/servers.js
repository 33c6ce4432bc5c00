// The real binary, and plain HTTP servers to stand beside it. All are on free loopback ports.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const BINARY = resolve(ROOT, process.env.THINTILES_BIN ?? "target/debug/thintiles");

export const scratchFolder = () => mkdtemp(join(tmpdir(), "thintiles-web-"));

export async function startThintiles(env = {}) {
  const cwd = await scratchFolder();
  const child = spawn(BINARY, ["serve", "--listen", "127.0.0.1:0"], { cwd, env });
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  const closed = once(child, "close");
  const [line] = await Promise.race([
    once(createInterface(child.stdout), "line"),
    closed.then(() => Promise.reject(new Error(`The server did not start: ${log}`))),
  ]);
  const url = /http:\S+/.exec(line)[0];
  const headers = env.THINTILES_TOKEN ? { Authorization: `Bearer ${env.THINTILES_TOKEN}` } : {};
  const send = async (method, path, body) => {
    const response = await fetch(url + path, { method, headers, body });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  };
  return {
    url,
    send,
    get: (path) => send("GET", path),
    put: (nameAndSettings, body) => send("PUT", `datasets/${nameAndSettings}`, body),
    async stop() {
      child.kill("SIGKILL");
      await closed;
      await rm(cwd, { recursive: true, force: true });
    },
  };
}

export async function startHttp(handle) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
}
