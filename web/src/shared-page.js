// The page that a link to share opens: the map comes first, and it says when the link has ended.

import { isLinkRefused } from "./catalog.js";
import { part } from "./dom.js";
import { moment } from "./format.js";
import { link } from "./link.js";
import { state, watch } from "./store.js";

/**
 * When the link's token says that it ends, in seconds since 1970. The server alone decides whether
 * the token holds. This only chooses the words for one that does not.
 * @returns {number | undefined}
 */
function statedExpiry() {
  try {
    const claims = link.token?.split(".")[1] ?? "";
    return JSON.parse(atob(claims.replaceAll("-", "+").replaceAll("_", "/"))).exp;
  } catch {
    return undefined;
  }
}

function showRefusal() {
  const expiry = statedExpiry();
  const hasExpired = typeof expiry === "number" && expiry > 0 && expiry <= Date.now() / 1000;
  part("refused-title").textContent = `This link ${hasExpired ? "has expired" : "is not valid"}`;
  const cause = hasExpired
    ? `It worked until ${moment(expiry)}.`
    : "It may have been cut short or withdrawn.";
  part("refused-text").textContent = `${cause} Ask whoever shared it for a new one.`;
}

export function startSharedPage() {
  watch(["site", "name"], () => {
    const token = state.site?.read_token;
    part("shared-title").textContent = state.name;
    part("shared-note").textContent = token
      ? `This link works until ${moment(token.expires_at)}.`
      : "";
    part("refused").hidden = !isLinkRefused();
    if (isLinkRefused()) showRefusal();
  });
}
