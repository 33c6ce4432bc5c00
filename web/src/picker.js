// The list of datasets, and the welcome when there is none.

/** @import { Settings } from "./types.js" */
import { publicUrl } from "./api.js";
import { open } from "./catalog.js";
import { element, part, select } from "./dom.js";
import { counted, number, stage, warningsOf } from "./format.js";
import { state, update, watch } from "./store.js";

function showList() {
  const { datasets, dataset, site } = state;
  part("panel").hidden = datasets?.length === 0;
  part("welcome").hidden = datasets?.length !== 0;
  const token = site?.needs_token ? ' -H "Authorization: Bearer $TOKEN"' : "";
  part("welcome-command").textContent = `curl${token} -T places.csv ${publicUrl()}/datasets/places`;

  const options = (datasets ?? []).map(({ name, version, status, settings }) => {
    const note = version ? (settings.private ? "private" : "") : status;
    return new Option(note ? `${name} (${note})` : name, name);
  });
  if (!dataset)
    options.unshift(element("option", { value: "", disabled: true }, "Choose a dataset"));
  const list = select("dataset");
  // Rebuilding would close the list under someone who is choosing.
  const isStale =
    options.length !== list.length || options.some((o, i) => !o.isEqualNode(list.item(i)));
  if (isStale) list.replaceChildren(...options);
  list.value = dataset?.name ?? "";
}

/** @param {Settings} settings */
function orderOf({ order, importance }) {
  if (order === "rank") return `by ${importance}`;
  if (order === "weighted") return `weighted by ${importance}`;
  return order === "largest" ? "largest first" : `${order} order`;
}

function showSummary() {
  const { dataset } = state;
  document.title = dataset ? `${dataset.name} · thintiles` : "thintiles";
  part("details").hidden = !dataset;
  const summary = part("summary");
  if (!dataset) return summary.replaceChildren();
  if (dataset.status === "failed" && !dataset.version)
    return summary.replaceChildren(`Could not be read. ${dataset.error}`);
  if (dataset.status === "importing") return summary.replaceChildren(stage(dataset));

  const { features, skipped, settings } = dataset;
  const warnings = warningsOf(dataset);
  const order = orderOf(settings);
  summary.replaceChildren(`${counted(features, "feature")} · K = ${number(settings.k)} · ${order}`);
  const isStale = dataset.status === "failed" && dataset.source?.followed_by;
  if (isStale || skipped || warnings.length) {
    const count = skipped
      ? `${counted(skipped, "row")} skipped`
      : counted(warnings.length, "warning");
    const text = isStale ? "source cannot be read" : count;
    const onclick = () => {
      update({ tab: "settings" });
      part("warnings").scrollIntoView({ block: "nearest" });
    };
    summary.append(" · ", element("button", { className: "link", onclick }, text));
  }
}

export function startPicker() {
  select("dataset").onchange = () => open(select("dataset").value);
  watch(["site", "datasets", "dataset"], showList);
  watch(["dataset"], showSummary);
}
