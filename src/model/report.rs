//! The report on how well a dataset is thinned.
//!
//! The doc comments on these types are published as descriptions in `/openapi.json`, so they are
//! written for users. A [`ProgramReport`] is also stored in its segment, so its names are fixed.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The measures of a thinning.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Report {
    /// From zoom 0 to the first at which no tile is crowded, or to `max_zoom`.
    pub zooms: Vec<ZoomReport>,
    /// The deepest zoom that the objectives count: the deepest with a crowded tile.
    pub objectives_zoom: u8,
    pub objectives: Objectives,
    /// Only with `algorithm=optimal`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub program: Option<ProgramReport>,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct ZoomReport {
    pub zoom: u8,
    /// Features whose min-zoom this is.
    pub first_shown: u64,
    /// Tiles that more than K features touch. Null where they are too many to follow.
    pub crowded_tiles: Option<u64>,
    /// The share of the crowded tiles' places that are in use.
    pub fill: Option<f64>,
}

/// The objective functions of the paper's section 4.1.3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, ToSchema)]
pub struct Objectives {
    /// The features in all tiles, added up.
    pub max: f64,
    /// The features that show at all.
    pub distinct: f64,
    /// As `max`, with each feature counted by its importance.
    pub importance: f64,
    /// `max` plus `fairness`.
    pub fair: f64,
    /// Minus the Euclidean norm of the partitions' shares of `max`.
    pub fairness: f64,
}

/// The program that `algorithm=optimal` solved.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ProgramReport {
    /// With a variable for each feature and zoom, and a constraint for each of them and each
    /// crowded tile.
    pub unreduced: ProgramSize,
    /// Null if it passed the work limit before it was built.
    pub reduced: Option<ProgramSize>,
    pub method: Method,
    /// The objective's value with `greedy`.
    pub greedy: f64,
    /// The objective's value with the result.
    pub value: f64,
    /// No thinning has a higher value.
    pub bound: Option<f64>,
    /// How far the value is below the bound, as a share of the bound.
    pub gap: Option<f64>,
    pub build_seconds: f64,
    pub solve_seconds: f64,
    pub sample_seconds: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ProgramSize {
    pub variables: u64,
    pub constraints: u64,
}

/// How a program was solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// By branch and bound.
    Integer,
    /// In real numbers, then rounded.
    Relaxation,
    /// Not at all, as it is past the work limit.
    #[default]
    Greedy,
}
