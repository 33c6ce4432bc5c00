// Tells whether the page was opened by a link to share, which may bring a read token.

/** @param {string} fragment A URL's, with its `#`. */
export function linkIn(fragment) {
  const parameters = new URLSearchParams(fragment.slice(1));
  const token = parameters.get("token");
  return { isShared: token !== null || parameters.get("shared") === "on", token };
}

/** This never changes. Another link loads the page again, so nothing of one shows under another. */
export const link = linkIn(location.hash);
