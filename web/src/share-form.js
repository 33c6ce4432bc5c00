// Makes a link to the view, and a frame for other sites. For private data the link has a read token.

/** @import { Source } from "./types.js" */
import { fragmentOf } from "./address.js";
import { json, publicUrl } from "./api.js";
import { copyOnClick } from "./clipboard.js";
import { element, input, onSubmit, part, select } from "./dom.js";
import { listed, moment, reason } from "./format.js";
import { layersOf } from "./joined.js";
import { isSame, state, watch } from "./store.js";

/**
 * What a read token is asked to allow.
 * @typedef {{ datasets: string[], filter?: string, expires_in: number }} Grant
 */

/** @type {{ grant: Grant, token: string, expires_at: number } | undefined} */
let latest;

/** @type {(source: Source, isPrivate: boolean) => string[]} */
const namesOf = (source, isPrivate) =>
  layersOf(source).flatMap(({ dataset }) =>
    dataset.settings.private === isPrivate ? [dataset.name] : [],
  );

/** A token's filter would hide nothing of a public dataset, which can be read with no token. */
const canLock = (/** @type {Source} */ { dataset, parameters }) =>
  dataset.settings.private && Boolean(parameters.filter);

/** @type {(source: Source) => Grant} */
function grantOf(source) {
  const isLocked = canLock(source) && input("share-lock").checked;
  return {
    datasets: namesOf(source, true),
    filter: isLocked ? source.parameters.filter : undefined,
    expires_in: Number(select("share-expiry").value),
  };
}

/**
 * Says just what the link lets its holder read, which can be more than the map shows.
 * @type {(source: Source, grant: Grant) => (Node | string)[]}
 */
function reach(source, { datasets, filter }) {
  const open = namesOf(source, false);
  const said = [];
  if (filter) {
    const code = element("span", { className: "code" }, filter);
    said.push(`Whoever has the link can read only the rows of ${listed(datasets)} where `, code);
    said.push(datasets.length > 1 ? ". One lock covers all the private layers. " : ". ");
  } else if (datasets.length) {
    const all = element("strong", {}, "every row");
    said.push("Whoever has the link can read and export ", all, ` of ${listed(datasets)}. `);
  }
  if (open.length) said.push(`Anyone can read all of ${listed(open)}, with or without the link. `);
  const onlyViewed = filter ? source.overlays : layersOf(source);
  for (const { dataset, parameters } of onlyViewed)
    if (parameters.filter) said.push(`A viewer can clear your filter of ${dataset.name}. `);
  return said;
}

/** What would disappoint someone who sends the link to others. */
function cautions() {
  const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(new URL(publicUrl()).hostname);
  return [
    isLocal && "This address works only on this computer.",
    !state.site?.needs_token &&
      "The server has no token, so whoever reaches it can change its data.",
  ].filter(Boolean);
}

/** @type {(source: Source, grant: Grant, token: string | null) => string} */
function urlOf(source, grant, token) {
  const { typed } = source;
  // An overlay that is not on the map is not in the token either.
  const overlays = state.overlays.filter(({ name }) =>
    source.overlays.some(({ dataset }) => dataset.name === name),
  );
  // A lock takes the place of the view's filter, so that no viewer is offered to clear it.
  const filtering = grant.filter ? { filter: "", range: "" } : { filter: typed.filter ?? "" };
  const view = { ...state, ...filtering, overlays, k: typed.k ?? "", tab: "view" };
  return `${publicUrl()}/#${fragmentOf(view, { isShared: true, token })}`;
}

/** @type {(url: string, title: string) => string} */
function frameOf(url, title) {
  const quoted = (/** @type {string} */ text) =>
    `"${text.replaceAll("&", "&amp;").replaceAll('"', "&quot;")}"`;
  const size = 'width="100%" height="480" style="border: 0"';
  return `<iframe src=${quoted(url)} title=${quoted(title)} ${size}></iframe>`;
}

function show() {
  const { source } = state;
  part("share-section").hidden = !source;
  if (!source) return;
  const grant = grantOf(source);
  const needsToken = grant.datasets.length > 0;
  // A token that was made for other rows or datasets must not pass for this view's.
  const made = isSame(latest?.grant, grant) ? latest : undefined;
  const hasLink = Boolean(made) || !needsToken;
  part("share-form").hidden = !needsToken;
  part("share-lock-switch").hidden = !canLock(source);
  part("share-reach").replaceChildren(...reach(source, grant));
  part("share-result").hidden = !hasLink;
  part("share-token-row").hidden = !made;
  const url = hasLink ? urlOf(source, grant, made?.token ?? null) : "";
  input("share-link").value = url;
  input("share-frame").value = url && frameOf(url, `Map of ${source.dataset.name}`);
  input("share-token").value = made?.token ?? "";
  const lasting =
    made &&
    `It works until ${moment(made.expires_at)}, and cannot be ended sooner without changing the server’s token.`;
  part("share-note").textContent = [lasting, ...cautions()].filter(Boolean).join(" ");
}

async function makeToken() {
  if (!state.source) return;
  const grant = grantOf(state.source);
  part("share-error").textContent = "";
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await json("tokens", { method: "POST", headers, body: JSON.stringify(grant) });
    latest = { grant, ...answer };
    show();
  } catch (error) {
    const isOneOfSeveral = grant.filter && grant.datasets.length > 1;
    const advice = isOneOfSeveral ? " A lock must fit every private layer." : "";
    part("share-error").textContent = reason(error) + advice;
  }
}

export function startShareForm() {
  onSubmit("share-form", makeToken);
  part("share-form").onchange = () => {
    part("share-error").textContent = "";
    show();
  };
  for (const id of ["share-link", "share-frame", "share-token"]) {
    copyOnClick(part(`${id}-copy`), input(id), part("share-note"));
    input(id).onfocus = () => input(id).select();
  }
  watch(["source"], () => (part("share-error").textContent = ""));
  watch(
    ["source", "site", "camera", "color", "numbers", "streets", "borders", "fade", "tab"],
    show,
  );
}
