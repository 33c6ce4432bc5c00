// The real binary, and plain HTTP servers to stand beside it. All are on free loopback ports.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const BINARY = resolve(ROOT, process.env.THINTILES_BIN ?? "target/debug/thintiles");

export const scratchFolder = () => mkdtemp(join(tmpdir(), "thintiles-web-"));

/** Runs a command of the binary to its end. */
export const runThintiles = (words, cwd) => promisify(execFile)(BINARY, words, { cwd, env: {} });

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
    readToken: async (grant) => (await send("POST", "tokens", JSON.stringify(grant))).token,
    async stop() {
      child.kill("SIGKILL");
      await closed;
      await rm(cwd, { recursive: true, force: true });
    },
  };
}

/** Answers with some files, given as their bytes by path, and with ranges as a static host does. */
export const staticFiles = (files) => (incoming, outgoing) => {
  const bytes = files[incoming.url];
  if (!bytes) return outgoing.writeHead(404).end();
  const [, from, to] = /^bytes=(\d+)-(\d+)$/.exec(incoming.headers.range) ?? [];
  if (!from) return outgoing.writeHead(200, { "Content-Type": "text/html" }).end(bytes);
  const part = bytes.subarray(Number(from), Number(to) + 1);
  const range = `bytes ${from}-${Number(from) + part.length - 1}/${bytes.length}`;
  return outgoing.writeHead(206, { "Content-Range": range }).end(part);
};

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
