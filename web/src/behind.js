// The popup of a cluster, which lists the features behind it a page at a time.

/** @import { GeoJSONFeature } from "maplibre-gl" */
/** @import { Source } from "./types.js" */
import { datasetPath, json, query } from "./api.js";
import { card, describe, zoomButton } from "./cards.js";
import { element } from "./dom.js";
import { counted, reason } from "./format.js";

const PAGE = 20;

/**
 * Returns a function that gives the next page of what some points of a tile stand for.
 * @param {GeoJSONFeature[]} points
 * @param {Source} source
 * @param {number} zoom The tiles'.
 */
function pager(points, { dataset, parameters }, zoom) {
  let index = 0;
  let cursor = "";
  return async () => {
    const page = [];
    // The place moves on only with a whole page, so that a failure can be tried again.
    let at = index;
    let from = cursor;
    for (let point; (point = points[at]) && page.length < PAGE; at += from ? 0 : 1) {
      if (point.properties._count === 1) {
        page.push(point);
        continue;
      }
      const limit = String(PAGE - page.length);
      const asked = {
        ...parameters,
        behind: String(point.id),
        zoom: String(zoom),
        limit,
        cursor: from,
      };
      const { features, next } = await json(`${datasetPath(dataset.name)}/features${query(asked)}`);
      page.push(...features);
      // The link names the server's public address, which may not be the page's.
      from = next ? (new URL(next, location.href).searchParams.get("cursor") ?? "") : "";
    }
    index = at;
    cursor = from;
    return { page, isLast: index === points.length };
  };
}

/**
 * @param {GeoJSONFeature[]} points The tiles' points that the cluster adds up.
 * @param {{ source: Source, zoom: number, zoomIn: () => void }} context
 */
export function clusterCard(points, { source, zoom, zoomIn }) {
  const count = points.reduce((sum, { properties }) => sum + properties._count, 0);
  const list = element("ul");
  const error = element("div", { className: "error", role: "alert" });
  const more = element("button", { className: "link" }, "Show more");
  const behind = element("div", { className: "behind" }, list, error, more);
  // Room is kept for the first page, so that the popup does not grow off the map.
  behind.style.setProperty("--rows", String(Math.min(count, PAGE)));
  const nextPage = pager(points, source, zoom);

  const item = (/** @type {Parameters<typeof describe>[0]} */ feature) => {
    const { title, attributes } = describe(feature, source);
    return element("li", {}, element("details", {}, element("summary", {}, title), attributes));
  };
  const load = async () => {
    const hadFocus = document.activeElement === more;
    more.hidden = true;
    error.textContent = "";
    try {
      const { page, isLast } = await nextPage();
      const items = page.map(item);
      list.append(...items);
      more.hidden = isLast || list.children.length >= count;
      if (hadFocus) items[0]?.querySelector("summary")?.focus();
    } catch (failure) {
      error.textContent = reason(failure);
      more.hidden = false;
    }
  };
  more.onclick = load;
  load();
  return card("Cluster", counted(count, "feature"), zoomButton(zoomIn), behind);
}
