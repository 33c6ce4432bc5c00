//! The formats of exports, with their names and media types.

/// A format that a dataset can be exported in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportFormat {
    PmTiles,
    MbTiles,
    GeoJsonL,
    Csv,
    Parquet,
}

impl ExportFormat {
    /// Every format, in the order in which messages list them.
    pub const ALL: [Self; 5] =
        [Self::PmTiles, Self::MbTiles, Self::GeoJsonL, Self::Csv, Self::Parquet];

    /// The value of the parameter `format` that asks for it.
    pub fn name(self) -> &'static str {
        self.extensions()[0]
    }

    /// The endings of its files, without the dot. The first is the one to write.
    pub fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::PmTiles => &["pmtiles"],
            Self::MbTiles => &["mbtiles"],
            Self::GeoJsonL => &["geojsonl", "geojsons", "geojsonseq", "ndjson", "jsonl"],
            Self::Csv => &["csv"],
            Self::Parquet => &["parquet", "geoparquet"],
        }
    }

    /// The format that has this name or extension, in either case.
    pub fn named(name: &str) -> Option<Self> {
        let has_it = |format: &Self| {
            format.extensions().iter().any(|known| known.eq_ignore_ascii_case(name))
        };
        Self::ALL.into_iter().find(has_it)
    }

    /// The `Content-Type` of its files.
    pub fn media_type(self) -> &'static str {
        match self {
            Self::PmTiles => "application/vnd.pmtiles",
            Self::MbTiles => "application/vnd.sqlite3",
            Self::GeoJsonL => "application/x-ndjson",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Parquet => "application/vnd.apache.parquet",
        }
    }

    /// Whether it holds tiles, for an [`ArchiveWriter`](super::ArchiveWriter), and not features,
    /// for a [`FeatureWriter`](super::FeatureWriter).
    pub fn is_archive(self) -> bool {
        matches!(self, Self::PmTiles | Self::MbTiles)
    }
}
