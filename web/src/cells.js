// The view of the grid: a square for each cell that has features, coloured by their count or by the
// mean of an attribute.

/** @import { MapLibreMap } from "maplibre-gl" */
/** @import { Scene, Source, State } from "./types.js" */
import { averaged, colorOf, countClasses } from "./classes.js";
import { INK } from "./layers.js";
import { selectedIn } from "./scene.js";
import { state, update } from "./store.js";
import { onTilesLoaded } from "./tiles.js";

const CELLS = "thintiles-grid";

const layerOf = (/** @type {Source} */ { dataset }) => `${dataset.name}_grid`;

/** @type {(source: Source, view: State) => Scene} */
export function gridScene(source, view) {
  const selected = selectedIn(CELLS, view);
  const { dataset, parameters } = source;
  const mean = averaged(source);
  const fields = mean ? ["mean", "min", "max"].map((name) => `_${name}_${mean.field}`).join() : "";
  const color = mean
    ? colorOf(`_mean_${mean.field}`, mean.classes)
    : colorOf("_count", countClasses(view.greatest));
  const common = { source: CELLS, "source-layer": layerOf(source) };
  return {
    sources: {
      [CELLS]: { dataset, route: "grid", parameters: { filter: parameters.filter, fields } },
    },
    layers: [
      {
        ...common,
        id: CELLS,
        type: "fill",
        paint: { "fill-color": color, "fill-opacity": 0.85, "fill-outline-color": "#ffffff80" },
        metadata: { isClickable: true },
      },
      {
        ...common,
        id: `${CELLS}-selected`,
        type: "line",
        filter: selected !== null && ["==", ["id"], selected],
        paint: { "line-color": INK, "line-width": 2 },
      },
    ],
  };
}

/** Fits the colours to the fullest cell of the tiles in view. */
export function startCells(/** @type {MapLibreMap} */ map) {
  onTilesLoaded(map, CELLS, () => {
    if (!state.source) return;
    const cells = map.querySourceFeatures(CELLS, { sourceLayer: layerOf(state.source) });
    update({ greatest: cells.reduce((most, cell) => Math.max(most, cell.properties._count), 1) });
  });
}
