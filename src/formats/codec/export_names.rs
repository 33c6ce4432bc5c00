//! The names that exports add to a dataset, and by which the readers know an export again.

/// The column or property that holds the first zoom at which a feature shows.
pub const MIN_ZOOM: &str = "min_zoom";
/// The CSV column of shapes. GDAL takes a column of this name for the geometry.
pub const WKT: &str = "wkt";
/// The key of the Parquet metadata that names the columns of the ids and the min-zooms.
pub const PARQUET_KEY: &str = "thintiles";
