// The controls that change only this browser's view.

/** @import { Dataset } from "./types.js" */
import { element, input, onSubmit, part, select } from "./dom.js";
import { isNumeric } from "./format.js";
import { state, update, watch } from "./store.js";

/** A filter that would work on this dataset, to show the syntax. */
function exampleFilter(/** @type {Dataset} */ { fields }) {
  const plain = Object.entries(fields).filter(([name]) => /^[a-z_]\w*$/i.test(name));
  const numeric = plain.find(([name, kind]) => isNumeric(kind) && name !== "id");
  const texts = plain.filter(([, kind]) => kind === "string").map(([name]) => name);
  const text = texts.find((name) => /name/i.test(name)) ?? texts[0];
  if (numeric) return `e.g. ${numeric[0]} > 1000`;
  return text ? `e.g. ${text} LIKE 'A%'` : "CQL2 text";
}

/** The filter with the place that the server names marked, and then its message. */
function explain(/** @type {string} */ message) {
  const position = Number(/at character (\d+)/.exec(message)?.[1]);
  if (!position) return [message];
  // The server counts code points.
  const characters = [...state.filter];
  const rest = characters.slice(position - 1).join("");
  const word = /^\S+/.exec(rest)?.[0] ?? "";
  const before = characters.slice(0, position - 1).join("");
  const mark = element("mark", {}, word || " ");
  return [element("p", { className: "code" }, before, mark, rest.slice(word.length)), message];
}

export function startViewForm() {
  const [filter, k, color] = [input("filter"), input("view-k"), select("color")];
  onSubmit("filter-form", () => update({ filter: filter.value.trim() }));
  filter.oninput = () => filter.value || update({ filter: "" });
  k.onchange = () => update({ k: k.value });
  color.onchange = () => update({ color: color.value });
  watch(["filter", "name"], () => (filter.value = state.filter));
  watch(["k", "name"], () => (k.value = state.k));

  for (const key of /** @type {const} */ (["grid", "fade"])) {
    input(key).onchange = () => update({ [key]: input(key).checked });
    watch([key], () => (input(key).checked = state[key]));
  }

  watch(["source", "color"], () => {
    const dataset = state.source?.dataset;
    const names = Object.keys(dataset?.fields ?? {}).filter((name) => name !== "_minzoom");
    const options = names.map((name) => new Option(name, name));
    color.replaceChildren(
      new Option("Nothing", ""),
      new Option("First zoom", "_minzoom"),
      ...options,
    );
    color.value = state.color;
    if (color.selectedIndex < 0) color.value = "";
    filter.placeholder = dataset ? exampleFilter(dataset) : "";
    k.placeholder = String(dataset?.settings.k ?? "");
  });

  watch(["refusals"], () => {
    const { refusals } = state;
    part("filter-error").replaceChildren(...(refusals.filter ? explain(refusals.filter) : []));
    part("view-k-error").textContent = refusals.k ?? "";
    filter.ariaInvalid = String(Boolean(refusals.filter));
    k.ariaInvalid = String(Boolean(refusals.k));
  });
}
