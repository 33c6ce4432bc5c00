// Suggests a dataset's name, as the server would make it.

/** @param {string} text */
function tidied(text) {
  const words = text.match(/[\p{Alphabetic}\p{N}_.-]+/gu) ?? [];
  return [...words.join("-").replace(/^\.+/, "")].slice(0, 100).join("") || "data";
}

/** @param {string} name */
export function nameOfFile(name) {
  const unpacked = name.replace(/\.(gz|zst)$/i, "");
  return tidied(
    unpacked.replace(/(\.(shp|csv|tsv|json|geojson|gpkg|kml|gpx|fgb)(?=\.zip$))?\.[^.]*$/i, ""),
  );
}

/** @param {string} source A URL, a path or a glob, or `connection:schema.table`. */
export function nameOfSource(source) {
  if (/^[\w-]+:[^/]/.test(source)) return tidied(source.split(/[:.]/).at(-1) ?? "");
  const path = source.startsWith("http") ? source.replace(/[?#].*/, "") : source;
  const fixed = path.replace(/[^/]*[*?[{].*/, "");
  const last = fixed.split("/").filter(Boolean).at(-1) ?? "";
  // A browser's own decoder throws at a stray percent sign, where this one keeps it.
  return nameOfFile(new URLSearchParams(`name=${last}`).get("name") ?? "");
}
