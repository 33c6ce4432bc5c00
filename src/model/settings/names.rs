//! The name of every setting, with the description that users see in the help and the API.

/// Every setting's name and meaning.
pub fn all_settings() -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
    SETTINGS.iter().chain(READING_SETTINGS).copied()
}

/// The settings that say how a dataset is thinned and served.
const SETTINGS: &[(&str, &str)] = &[
    ("k", "Most features in a tile [default: 500]"),
    (
        "tile_bytes",
        "Picks the largest k that keeps gzipped tiles within about this size, such as 200kB",
    ),
    ("max_zoom", "Deepest zoom that is thinned, up to 24 [default: 20]"),
    ("seed", "Seeds the priorities [default: 0]"),
    ("importance", "A numeric attribute; larger matters more"),
    ("order", "Who gets a place first: random, largest, rank, weighted or spread"),
    ("algorithm", "greedy, dfs or optimal [default: greedy]"),
    ("objective", "What optimal maximises: max, distinct, importance or fair [default: max]"),
    ("cover", "Approximate each shape by at most this many cells [default: exact spans]"),
    ("mode", "precomputed, or lazy to thin when tiles are asked for [default: precomputed]"),
    ("private", "Reading needs the token, or a read token"),
    ("attribution", "A credit to pass on in TileJSON"),
    ("max_age", "Seconds for which caches may serve tiles without asking [default: 0]"),
    ("refresh", "How often to look whether the source has changed, such as 5m"),
];

/// The settings of a [`ReadSettings`](super::ReadSettings).
const READING_SETTINGS: &[(&str, &str)] = &[
    (
        "format",
        "csv, tsv, xlsx, geojson, geojsonl, topojson, json, esrijson, overpass, shapefile, \
         geopackage, flatgeobuf, parquet, arrow, kml or gpx [default: detected]",
    ),
    ("layer", "The layer, sheet or member to read, where a file has several"),
    ("encoding", "The file's character encoding [default: detected]"),
    ("crs", "The coordinate system, such as EPSG:27700 [default: the file's, or WGS 84]"),
    ("id", "The column or property that holds the ids"),
    ("lon", "The column that holds the longitudes or eastings"),
    ("lat", "The column that holds the latitudes or northings"),
    ("geometry", "The column that holds the geometries"),
    ("types", "The types of columns, such as zip:text,built:date-dmy [default: detected]"),
    ("strict", "Refuse a file that has an unreadable row"),
    ("columns", "The attributes to import, such as name,height [default: all]"),
    ("bbox", "Import only what touches this box: west,south,east,north in degrees"),
    ("where", "Import only the rows that match this CQL2 text, such as height > 20"),
];
