//! Where in a source its features were found.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::excerpt;

/// The layer and the columns that placed a dataset's features. Each has the name of the setting
/// that would choose another. All are absent for a format that leaves no choice.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct ReadFrom {
    /// The sheet or the member that was chosen from several, or the list in a wrapper of JSON.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layer: Option<String>,
    /// The column of the longitudes, or of the eastings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lon: Option<String>,
    /// The column of the latitudes, or of the northings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lat: Option<String>,
    /// The column of whole geometries, of pairs of coordinates, or of quadkeys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub geometry: Option<String>,
}

impl ReadFrom {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Writes the settings that would choose the same, as in `lon='x', lat='y'`.
impl fmt::Display for ReadFrom {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { layer, lon, lat, geometry } = self;
        let settings = [("layer", layer), ("lon", lon), ("lat", lat), ("geometry", geometry)];
        let given = settings
            .into_iter()
            .filter_map(|(name, value)| Some(format!("{name}={}", excerpt(value.as_ref()?))));
        out.write_str(&given.collect::<Vec<_>>().join(", "))
    }
}
