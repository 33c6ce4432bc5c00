// Colours the features by an attribute. The classes are fitted to the features in view, and then
// stay, so that a colour keeps its meaning as the map moves.

/** @import { ExpressionSpecification as Expression, MapLibreMap } from "maplibre-gl" */
import { GREY, categories, colorOf, firstZooms, ranges } from "./classes.js";
import { element, part } from "./dom.js";
import { isNumeric } from "./format.js";
import { LAYERS, SOURCE, setColor } from "./layers.js";
import { isSame, state, watch } from "./store.js";

/** @param {{ color: string, label: string }} entry */
function item({ color, label }) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = color;
  return element("li", { title: label }, swatch, label);
}

/** @param {MapLibreMap} map */
export function startLegend(map) {
  const [legend, title, list] = [part("legend"), element("h2"), element("ul")];
  legend.append(
    title,
    list,
    element("button", { className: "link", onclick: fit }, "Fit colours to this view"),
  );
  let isWaiting = false;
  /** @type {{ subject: unknown, color: (alpha: number) => Expression } | undefined} */
  let fitted;
  // An edit brings new tiles, but leaves this as it is, and so the classes too.
  const subject = () => [
    state.source?.dataset.name,
    state.source?.dataset.fields,
    state.source?.parameters,
    state.color,
  ];

  function fit() {
    const { color: field, source } = state;
    if (!source) return;
    // A shape comes once for each tile and layer that it is in.
    const features = map.queryRenderedFeatures({ layers: LAYERS });
    const values = [
      ...new Map(features.map(({ id, properties }) => [id, properties[field]])).values(),
    ];
    isWaiting = !values.length;
    if (isWaiting) return;

    const isZoom = field === "_minzoom";
    const isRange = isZoom || isNumeric(source.dataset.fields[field] ?? "");
    const scheme = isZoom
      ? firstZooms(Math.floor(map.getZoom()))
      : (isRange ? ranges : categories)(field, values);
    const hasGrey = !isRange || values.some((value) => typeof value !== "number");
    const rest = hasGrey ? [{ color: GREY, label: isRange ? "No value" : "Other" }] : [];
    fitted = { subject: subject(), color: (alpha) => colorOf(scheme, alpha) };
    setColor(map, fitted.color);
    title.textContent = isZoom ? "First zoom" : field;
    list.replaceChildren(...[...scheme.classes, ...rest].map(item));
    legend.hidden = false;
  }

  const fitIfWaiting = () => {
    if (isWaiting && !map.isMoving() && map.isSourceLoaded(SOURCE)) fit();
  };
  map.on("idle", fitIfWaiting);
  watch(["source", "color"], () => {
    const { source, color } = state;
    if (fitted && isSame(fitted.subject, subject())) return setColor(map, fitted.color);
    fitted = undefined;
    isWaiting =
      source !== null && (color === "_minzoom" || Object.hasOwn(source.dataset.fields, color));
    legend.hidden = true;
    if (source) setColor(map, null);
    map.triggerRepaint();
  });
}
