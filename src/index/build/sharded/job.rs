//! What every step of one build is told.

use serde::{Deserialize, Serialize};

use super::error::StepError;
use super::layout::Layout;
use super::store::{BUILDS, Store};
use crate::index::segment::ranking::Ranking;
use crate::index::segment::summary::Summary;
use crate::index::shards::manifest::MANIFEST_NAME;
use crate::model::{Order, ReadSettings, Settings};
use crate::thinning::{Priority, ThinningLimits};

/// Makes the sample's draws independent of those that order the features.
const SAMPLE_SEED: u64 = 0x7361_6d70_6c65;

/// It is passed between the steps as JSON, and is not stored.
#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    /// The folder or the prefix that the dataset goes to.
    pub output: String,
    /// The folder of this build's files within that.
    pub(super) folder: String,
    pub settings: Settings,
    /// The step `plan` fills this in.
    pub(super) plan: Option<Plan>,
}

/// How large the dataset is, and is to be cut.
#[derive(Clone, Copy)]
pub struct Size {
    pub rows: u64,
    /// With none, the shards are as many as their bytes call for.
    pub shards: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    /// That of the rows that the plan was made by. Its fields and ids are those of the whole,
    /// but for the fields' types.
    pub summary: Summary,
    pub layout: Layout,
    pub rows: u64,
    /// About how many rows the dataset's own sample is to have.
    pub sample_rows: u64,
    pub id_files: usize,
    /// Whether the rows have no ids, and the step `number` has yet to count them.
    pub awaits_numbers: bool,
    /// Where ids are made, the first of each shard, and then the one after the last.
    pub first_ids: Vec<u64>,
}

impl Job {
    /// Checks the settings and the output, before any row is read.
    pub fn start(output: &str, settings: Settings, store: &dyn Store) -> Result<Self, StepError> {
        if settings.order == Some(Order::Spread) {
            return Err(StepError::Spread);
        }
        if let Some(name) = settings.differences(&only_allowed(&settings)).into_iter().next() {
            return Err(StepError::Setting(name));
        }
        // Hidden files are no part of a source, and so do no harm.
        let is_foreign = |name: &String| name != MANIFEST_NAME && !name.starts_with(['_', '.']);
        if let Some(name) = store.list("")?.into_iter().find(is_foreign) {
            return Err(StepError::Occupied(name));
        }
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        let folder = format!("{BUILDS}/{}-{:09}", now.as_secs(), now.subsec_nanos());
        Ok(Self { output: output.into(), folder, settings, plan: None })
    }

    pub(super) fn plan(&self) -> Result<&Plan, StepError> {
        self.plan.as_ref().ok_or(StepError::Garbled)
    }
}

/// The same settings, with the defaults for all that a sharded build cannot take.
fn only_allowed(settings: &Settings) -> Settings {
    let Settings { k, max_zoom, seed, importance, order, reading, .. } = settings.clone();
    let ReadSettings { id, lon, lat, geometry, crs, strict, .. } = reading;
    let reading = ReadSettings { id, lon, lat, geometry, crs, strict, ..ReadSettings::default() };
    Settings { k, max_zoom, seed, importance, order, reading, ..Settings::default() }
}

impl Plan {
    pub fn limits(&self) -> ThinningLimits {
        ThinningLimits::from(&self.summary.settings)
    }

    pub fn ranking(&self) -> Ranking {
        Ranking::new(&self.summary.settings, self.summary.importance_field())
    }

    /// Whether the rows have no ids of their own.
    pub fn makes_ids(&self) -> bool {
        self.summary.id_name.is_none()
    }

    /// Whether the feature with a key is copied to the dataset's sample.
    pub fn is_sampled(&self, key: u64) -> bool {
        let draw = Priority::new(None, self.summary.settings.seed ^ SAMPLE_SEED, key).draw();
        u128::from(draw) * u128::from(self.rows) < u128::from(self.sample_rows) << 64
    }
}
