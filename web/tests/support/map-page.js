// Drives the page, and reads what its map has drawn.

import { expect } from "@playwright/test";

/**
 * Runs in a page, on any MapLibre map. For each layer of the tiles, it gives the names of the features
 * that are drawn. Under `polygonLabels` it gives a name for each label that a polygon has.
 */
export function drawnByLayer(map) {
  const drawn = {};
  for (const { layer, sourceLayer, geometry, properties } of map.queryRenderedFeatures()) {
    if (!sourceLayer) continue;
    const isOfPolygon = sourceLayer.endsWith("_labels") || geometry.type.endsWith("Polygon");
    const isLabel = layer.type === "symbol";
    if (isLabel && !isOfPolygon) continue;
    const names = (drawn[isLabel ? "polygonLabels" : sourceLayer] ??= []);
    if (isLabel || !names.includes(properties.name)) names.push(properties.name);
    names.sort();
  }
  return drawn;
}

export class MapPage {
  errors = [];
  expectedErrors = [];
  outsideRequests = [];

  constructor(page) {
    this.page = page;
    page.on("pageerror", (error) => this.errors.push(String(error)));
    page.on("console", (message) => {
      // MapLibre only warns of an expression that fails. Software WebGL warns of its own speed.
      const isAlarming =
        ["error", "warning"].includes(message.type()) && !/GL Driver/.test(message.text());
      if (isAlarming) this.errors.push(message.text());
    });
  }

  async open(url) {
    await this.page.goto(url);
    await this.settled();
  }

  /** Opens the page without its map, which is what takes the time. */
  async openPanel(url) {
    this.expectedErrors.push(/ERR_FAILED/);
    await this.page.route("**/maplibre-gl-worker.mjs", (route) => route.abort(), { times: 1 });
    await this.page.goto(url);
    await expect(this.page.locator("#notices")).toContainText("The map could not start.");
  }

  /** A handle to the page's MapLibre map. */
  map() {
    return this.page.evaluateHandle(async () => (await import("./assets/main.js")).ready);
  }

  /** Runs `act(map, argument)` in the page. */
  async withMap(act, argument) {
    return (await this.map()).evaluate(act, argument);
  }

  /** Waits until the server has answered all that the view asks, and the map has drawn it. */
  settled() {
    return this.withMap(async (map) => {
      do {
        map.triggerRepaint();
        await map.once("idle");
      } while (map.getContainer().ariaBusy === "true");
    });
  }

  /** Has the page read the server's datasets now, as it does every few seconds. */
  async poll() {
    await this.page.evaluate(async () => (await import("./assets/catalog.js")).refresh());
    await this.settled();
  }

  /** What the map has drawn, as `drawnByLayer` tells it. */
  async layers() {
    await this.settled();
    return this.withMap(drawnByLayer);
  }

  async enterToken(token) {
    await this.page.getByRole("button", { name: "Enter token" }).click();
    await this.page.keyboard.type(`${token}\n`);
    await expect(this.page.getByRole("button", { name: "Forget token" })).toBeVisible();
  }

  async jump(zoom, center) {
    await this.withMap((map, camera) => void map.jumpTo(camera), { zoom, center });
    await this.settled();
  }

  camera() {
    return this.withMap((map) => ({ zoom: map.getZoom(), ...map.getCenter() }));
  }

  /** The dataset's features that are drawn, each once, with a point's place on the page. */
  async features() {
    await this.settled();
    return this.withMap((map) => {
      const box = map.getCanvas().getBoundingClientRect();
      const drawn = map.queryRenderedFeatures().filter(({ source }) => source === "thintiles");
      const described = drawn.map(({ id, properties, geometry, layer }) => {
        const at = geometry.type === "Point" ? map.project(geometry.coordinates) : {};
        const opacity = layer.paint[`${layer.type}-opacity`] ?? 1;
        return {
          ...properties,
          id,
          opacity,
          type: geometry.type,
          x: box.x + at.x,
          y: box.y + at.y,
        };
      });
      return [...new Map(described.map((feature) => [feature.id, feature])).values()];
    });
  }

  /** What one of the map's sources has drawn, with the place on the page of each one's middle. */
  async drawn(source, type) {
    await this.settled();
    return this.withMap(
      (map, [wanted, type]) => {
        const box = map.getCanvas().getBoundingClientRect();
        const found = map
          .queryRenderedFeatures()
          .filter(({ source, layer }) => source === wanted && layer.type === type);
        return found.map(({ properties, geometry }) => {
          const corners = [geometry.coordinates].flat(geometry.type === "Polygon" ? 2 : 0);
          const places = type === "symbol" ? [{}] : corners.map((corner) => map.project(corner));
          const middle = (axis) => {
            const values = places.map((place) => place[axis]);
            return box[axis] + (Math.min(...values) + Math.max(...values)) / 2;
          };
          return { ...properties, x: middle("x"), y: middle("y") };
        });
      },
      [source, type],
    );
  }

  clusters() {
    return this.drawn("thintiles-clusters", "circle");
  }

  cells() {
    return this.drawn("thintiles-grid", "fill");
  }

  /** The names of the features whose labels found room. */
  async labelled() {
    const labels = await this.drawn("thintiles", "symbol");
    return [...new Set(labels.map(({ name }) => name))].sort();
  }

  /** The place on the page of a longitude and a latitude. */
  placeOf(lonLat) {
    return this.withMap((map, lonLat) => {
      const box = map.getCanvas().getBoundingClientRect();
      const { x, y } = map.project(lonLat);
      return { x: box.x + x, y: box.y + y };
    }, lonLat);
  }

  async show(mode) {
    await this.page.getByRole("radio", { name: mode }).check();
    await this.settled();
  }

  expectInView(text) {
    return expect(this.page.locator("#in-view")).toHaveText(`${text} in view`);
  }

  async ids() {
    return (await this.features()).map(({ id }) => id).sort((a, b) => a - b);
  }

  expectCount(count) {
    return expect.poll(async () => (await this.features()).length).toBe(count);
  }

  async filter(text) {
    await this.page.getByLabel("Filter", { exact: true }).fill(text);
    await this.page.getByRole("button", { name: "Apply" }).click();
  }

  tab(name) {
    return this.page.getByRole("tab", { name }).click();
  }

  async drop(name, text) {
    await this.dropAll({ [name]: Buffer.from(text) });
  }

  /** Drops several files together, given as their bytes by name. */
  async dropAll(files) {
    const encoded = Object.entries(files).map(([name, bytes]) => [name, bytes.toString("base64")]);
    const dataTransfer = await this.page.evaluateHandle((encoded) => {
      const data = new DataTransfer();
      for (const [name, text] of encoded) {
        data.items.add(new File([Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0))], name));
      }
      return data;
    }, encoded);
    await this.page.dispatchEvent("main", "dragenter", { dataTransfer });
    await expect(this.page.getByText("Drop the file to map it")).toBeVisible();
    await this.page.dispatchEvent("main", "drop", { dataTransfer });
  }

  /** The red, green and blue on the screen at a place on the page. */
  async colorAt({ x, y }) {
    const png = await this.page.screenshot({
      clip: { x: Math.floor(x), y: Math.floor(y), width: 1, height: 1 },
    });
    return [...(await this.#pixels(png)).data.subarray(0, 3)];
  }

  /** How many pixels of a square around a place on the page pass a test of red, green and blue. */
  async pixelsNear({ x, y }, reach, test) {
    const side = 2 * reach + 1;
    const clip = { x: Math.floor(x) - reach, y: Math.floor(y) - reach, width: side, height: side };
    const { data } = await this.#pixels(await this.page.screenshot({ clip }));
    let count = 0;
    for (let i = 0; i < data.length; i += 4) if (test(data.subarray(i, i + 3))) count++;
    return count;
  }

  /** The area in pixels of each connected patch of blue on the screen. */
  async bluePatches(clip) {
    const { data, width } = await this.#pixels(await this.page.screenshot({ clip }));
    const blue = new Set();
    for (let i = 0; i < data.length / 4; i++) if (data[4 * i + 2] - data[4 * i] > 80) blue.add(i);
    const areas = [];
    for (const seed of blue) {
      const patch = [seed];
      blue.delete(seed);
      for (const at of patch)
        patch.push(...[at - 1, at + 1, at - width, at + width].filter((next) => blue.delete(next)));
      areas.push(patch.length);
    }
    return areas;
  }

  async #pixels(png) {
    const { width, text } = await this.page.evaluate(async (base64) => {
      if (devicePixelRatio !== 1) throw new Error("Add @pixels to the title of this test.");
      const image = await createImageBitmap(
        new Blob([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))]),
      );
      const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
      context.drawImage(image, 0, 0);
      const { data } = context.getImageData(0, 0, image.width, image.height);
      // Text crosses to the test far faster than an array does.
      let text = "";
      for (let i = 0; i < data.length; i += 8192)
        text += String.fromCharCode(...data.subarray(i, i + 8192));
      return { width: image.width, text: btoa(text) };
    }, png.toString("base64"));
    return { width, data: Buffer.from(text, "base64") };
  }
}
