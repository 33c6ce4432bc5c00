//! The resources that the caller lends to a build.

use std::path::Path;

use super::budget::Budget;
use crate::model::{InputLimits, Progress};

/// What a build may use. The work runs on the current rayon pool.
#[derive(Clone, Copy)]
pub struct Workspace<'a> {
    /// Where nameless work files go.
    pub dir: &'a Path,
    pub budget: &'a Budget,
    pub limits: &'a InputLimits,
    /// Where the build tells how far it has come, and learns that it is to stop.
    pub progress: &'a Progress,
}
