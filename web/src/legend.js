// Explains the map's colours and sizes. An attribute's classes come from the server's statistics of
// all the features that pass the filter, so a colour keeps its meaning as the map moves.

/** @import { Bin, Coloring, DatasetLayer, FieldStats, Source, Swatch } from "./types.js" */
import {
  GREY,
  averaged,
  countClasses,
  countSwatch,
  intervalLabel,
  roundDown,
  zoomClasses,
  zoomSwatch,
} from "./classes.js";
import { sizedRadius } from "./clusters.js";
import { element, part } from "./dom.js";
import { number } from "./format.js";
import { Histogram } from "./histogram.js";
import { layersOf } from "./joined.js";
import { drawsFeatures } from "./modes.js";
import { state, update, watch } from "./store.js";
import { layerSwatch } from "./swatches.js";

/** @typedef {{ title: string, swatches: Swatch[], note?: string }} Key */

/** @type {(stats: FieldStats) => Swatch[]} */
function swatchesOf(stats) {
  if (stats.type !== "category") {
    const missing = stats.nulls ? [{ color: GREY, label: "No value" }] : [];
    return [
      ...stats.classes.map((each) => ({ color: each.color, label: intervalLabel(each) })),
      ...missing,
    ];
  }
  const counts = new Map(stats.values.map(({ value, count }) => [String(value), count]));
  const named = stats.classes.map(({ color, value }) => ({
    color,
    label: value,
    count: counts.get(value) ?? 0,
  }));
  const unnamed = named.reduce((rest, { count }) => rest - count, stats.count);
  // Estimates are rounded one by one, and so need not add up.
  const others = stats.estimated && unnamed <= named.length ? 0 : unnamed;
  const count = others + stats.nulls;
  return count ? [...named, { color: GREY, label: others ? "Other" : "No value", count }] : named;
}

/** @type {(source: Source) => Key | undefined} */
function colorKey(source) {
  const { mode, coloring } = source;
  if (mode === "grid" && !averaged(source)) {
    const swatches = countClasses(state.greatest).map(countSwatch);
    return {
      title: "Features in a square",
      swatches,
      note: state.color && "Only a number can colour the grid.",
    };
  }
  if (coloring) {
    const { field, kept } = coloring;
    const swatches = swatchesOf(kept);
    const note = kept.estimated && "Estimated from a sample.";
    if (drawsFeatures(mode)) return { title: field, swatches, note };
    if (averaged(source)) return { title: `Mean ${field}`, swatches };
    return { title: field, swatches, note: "Only single points take these colours." };
  }
  if (state.color !== "_minzoom" || !drawsFeatures(mode)) return undefined;
  return { title: "First zoom", swatches: zoomClasses(state.camera?.zoom ?? 0).map(zoomSwatch) };
}

/** @param {Swatch} swatch */
function item({ color, label, count }) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = color;
  const made = element(
    "li",
    { title: label },
    swatch,
    element("span", { className: "name" }, label),
  );
  if (count !== undefined) made.append(element("span", { className: "count" }, number(count)));
  return made;
}

/** @param {DatasetLayer} layer */
function layerItem(layer) {
  const { name } = layer.dataset;
  const text = element("span", { className: "name" }, name);
  return element("li", { title: name }, layerSwatch(layer), text);
}

/** Circles of round counts, as the clusters with no numbers would draw them. */
function sizeKey(/** @type {number} */ greatest) {
  const counts = [20, 4, 1].map((part) => roundDown(Math.max(1, greatest / part)));
  return [...new Set(counts)].map((count) => {
    const circle = element("span", { className: "circle" });
    circle.style.width = `${2 * sizedRadius(count, greatest)}px`;
    return element("span", {}, circle, number(count));
  });
}

/** The colour of the class that a bin starts in, or of the first that it reaches. */
function colorOfBin(/** @type {Coloring} */ { kept }, /** @type {Bin} */ bin) {
  if (kept.type === "category") return GREY;
  return kept.classes.find(({ to }) => to === null || bin.from < to)?.color ?? GREY;
}

export function startLegend() {
  const histogram = new Histogram((range) => update({ range }));
  part("legend-title").after(histogram.element);

  watch(["source"], () => {
    const coloring = state.source?.coloring;
    histogram.element.hidden = true;
    if (!coloring || coloring.whole.type === "category") return;
    // A single bin offers no choice, but a range that is set must be there to be cleared.
    histogram.element.hidden = coloring.whole.histogram.length < 2 && !coloring.range;
    histogram.show(coloring.whole, coloring.range, (bin) => colorOfBin(coloring, bin));
  });

  watch(["source", "color", "camera", "greatest", "numbers"], () => {
    const { source, numbers, greatest } = state;
    const key = source ? colorKey(source) : undefined;
    const isSized = source?.mode === "clusters" && !numbers;
    const layers = source?.overlays.length ? layersOf(source) : [];
    part("legend").hidden = !key && !isSized && !layers.length;
    part("legend-layers").replaceChildren(...layers.map(layerItem));
    part("legend-title").textContent = key?.title ?? (isSized ? "Points in a circle" : "");
    part("legend-classes").replaceChildren(...(key?.swatches ?? []).map(item));
    part("legend-note").textContent = key?.note ?? "";
    part("legend-sizes").replaceChildren(...(isSized ? sizeKey(greatest) : []));
  });
}
