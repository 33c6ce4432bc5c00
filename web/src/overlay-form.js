// The controls that lay other datasets over the main one.

/** @import { Overlay } from "./types.js" */
import { open } from "./catalog.js";
import { element, part, select } from "./dom.js";
import { attributesOf } from "./format.js";
import { link } from "./link.js";
import { isSame, state, update, watch } from "./store.js";
import { layerSwatch } from "./swatches.js";

/** The server joins up to 32 datasets, and the main one is among them. */
const MOST_OVERLAYS = 31;

/** @type {(name: string, changes: Partial<Overlay>) => void} */
function change(name, changes) {
  const changed = (/** @type {Overlay} */ old) =>
    old.name === name ? { ...old, ...changes } : old;
  update({ overlays: state.overlays.map(changed) });
}

/** @param {string} name */
function remove(name) {
  update({ overlays: state.overlays.filter((overlay) => overlay.name !== name) });
  select("overlay-add").focus();
}

/** @param {Overlay} overlay */
function labelList({ name }) {
  const dataset = state.overlaid.find((each) => each.name === name);
  const options = attributesOf(dataset).map((field) => new Option(`Label: ${field}`, field));
  const list = element("select", { ariaLabel: `Labels of ${name}` });
  list.append(new Option("No labels", ""), ...options);
  list.onchange = () => change(name, { label: list.value });
  return list;
}

/** An overlay keeps the filter that it had as the main dataset. */
function filterLine(/** @type {Overlay} */ { name, filter }) {
  const clear = element("button", { className: "link" }, "Clear");
  clear.onclick = () => change(name, { filter: "" });
  const text = element("span", { className: "code" }, filter);
  return element("p", { className: "hint" }, text, " ", clear);
}

/** @param {Overlay} overlay */
function row(overlay) {
  const { name } = overlay;
  const title = `Make ${name} the main dataset, to filter or colour it`;
  const promote = element("button", { className: "link name", title }, name);
  promote.onclick = () => open(name);
  const close = element("button", { className: "quiet owner-only" }, "×");
  close.title = close.ariaLabel = `Remove ${name}`;
  close.onclick = () => remove(name);
  const made = element("li", {}, layerSwatch(undefined), promote, labelList(overlay), close);
  if (overlay.filter) made.append(filterLine(overlay));
  return made;
}

function showChoices() {
  const { datasets, name, overlays } = state;
  const taken = [name, ...overlays.map((overlay) => overlay.name)];
  const others = (datasets ?? []).filter((each) => each.version && !taken.includes(each.name));
  const names = link.isShared || overlays.length >= MOST_OVERLAYS ? [] : others.map((d) => d.name);
  const list = select("overlay-add");
  const listed = [...list.options].slice(1).map(({ value }) => value);
  // Rebuilding would close the list under someone who is choosing.
  if (!isSame(names, listed)) {
    list.length = 1;
    list.append(...names.map((each) => new Option(each, each)));
  }
  list.hidden = !names.length;
  part("overlay-section").hidden = !names.length && !overlays.length;
}

export function startOverlayForm() {
  const list = select("overlay-add");
  list.onchange = () => {
    const name = list.value;
    list.value = "";
    update({ overlays: [...state.overlays, { name, filter: "", label: "" }] });
  };
  watch(["datasets", "name", "overlays"], showChoices);

  /** @type {unknown} */
  let filled;
  watch(["overlays", "overlaid", "source"], () => {
    const { overlays, overlaid, source } = state;
    const rows = part("overlays");
    // Others' edits, and the choice of a label, must not take the focus from a row.
    const basis = [overlays.map(({ name, filter }) => [name, filter]), overlaid.map(attributesOf)];
    if (!isSame(basis, filled)) rows.replaceChildren(...overlays.map(row));
    filled = basis;
    overlays.forEach(({ name, label }, index) => {
      const layer = source?.overlays.find(({ dataset }) => dataset.name === name);
      rows.children[index]?.firstChild?.replaceWith(layerSwatch(layer));
      const labels = rows.children[index]?.querySelector("select");
      if (!labels) return;
      labels.value = label;
      if (labels.selectedIndex < 0) labels.value = "";
    });
  });
  watch(["refusals"], () => (part("overlay-error").textContent = state.refusals.overlays ?? ""));
}
