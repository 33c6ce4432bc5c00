// The controls that change only this browser's view.

/** @import { Dataset, Mode } from "./types.js" */
import { element, input, onSubmit, part, select } from "./dom.js";
import { attributesOf, isNumeric } from "./format.js";
import { MODES, drawsFeatures, offers } from "./modes.js";
import { isSame, state, update, watch } from "./store.js";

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

function startModes() {
  const choices = /** @type {Mode[]} */ (Object.keys(MODES)).map((mode) => {
    const radio = element("input", { type: "radio", name: "mode" });
    radio.onchange = () => update({ mode });
    const label = element("label", {}, radio, MODES[mode].title);
    return { mode, radio, label };
  });
  part("modes").append(...choices.map(({ label }) => label));
  watch(["mode", "dataset"], () => {
    const { dataset } = state;
    const current = !dataset || offers(dataset, state.mode) ? state.mode : "density";
    for (const { mode, radio, label } of choices) {
      radio.checked = mode === current;
      label.hidden = Boolean(dataset && !offers(dataset, mode));
    }
    part("mode-hint").textContent = MODES[current].hint;
    part("numbers-switch").hidden = current !== "clusters";
    // The grid has no single features to label, thin or fade.
    for (const control of [select("label"), input("view-k"), input("borders")])
      control.disabled = current === "grid";
    input("fade").disabled = !drawsFeatures(current);
  });
}

/**
 * Fills a list with the dataset's attributes, after its own first options.
 * @param {"color" | "label"} key
 */
function startAttributeList(key) {
  const list = select(key);
  const own = [...list.options];
  /** @type {string[]} */
  let listed = [];
  watch(["source", key], () => {
    const names = attributesOf(state.source?.dataset);
    // Rebuilding would close the list under someone who is choosing.
    if (!isSame(names, listed))
      list.replaceChildren(...own, ...names.map((name) => new Option(name, name)));
    listed = names;
    list.value = state[key];
    if (list.selectedIndex < 0) list.value = "";
  });
}

export function startViewForm() {
  startModes();
  startAttributeList("color");
  startAttributeList("label");
  const filter = input("filter");
  const k = input("view-k");
  onSubmit("filter-form", () => update({ filter: filter.value.trim() }));
  filter.oninput = () => filter.value || update({ filter: "" });
  k.onchange = () => update({ k: k.value });
  select("color").onchange = () => update({ color: select("color").value, range: "" });
  select("label").onchange = () => update({ label: select("label").value });
  watch(["filter", "name"], () => (filter.value = state.filter));
  watch(["k", "name"], () => (k.value = state.k));

  for (const key of /** @type {const} */ (["numbers", "borders", "fade"])) {
    input(key).onchange = () => update({ [key]: input(key).checked });
    watch([key], () => (input(key).checked = state[key]));
  }

  watch(["source"], () => {
    const dataset = state.source?.dataset;
    filter.placeholder = dataset ? exampleFilter(dataset) : "";
    k.placeholder = String(dataset?.settings.k ?? "");
  });

  watch(["refusals"], () => {
    const { refusals } = state;
    part("filter-error").replaceChildren(...(refusals.filter ? explain(refusals.filter) : []));
    part("view-k-error").textContent = refusals.k ?? "";
    part("color-error").textContent = refusals.color ?? "";
    filter.ariaInvalid = String(Boolean(refusals.filter));
    k.ariaInvalid = String(Boolean(refusals.k));
  });
}
