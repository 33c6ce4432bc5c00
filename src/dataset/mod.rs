//! Named, versioned datasets.
//!
//! Each folder has one type that owns its state, and uses only the folders before it:
//!
//! - [`state`] keeps the current snapshot of each dataset in step with the catalog.
//! - [`serve`] reads tiles, features and statistics from snapshots, and caches them.
//! - [`edit`] logs edits, and compacts them into the segment.
//! - [`import`] makes whole new versions, from uploads, from sources and from changes of settings.
//! - [`follower`] keeps datasets in step with their sources, by edits and by imports.
//! - [`export`] writes a dataset as a file.

mod edit;
mod error;
mod export;
mod follower;
mod import;
mod layers;
mod metrics;
mod name;
mod parameters;
mod permits;
mod precondition;
mod resources;
mod serve;
mod shards;
mod state;
mod subset;
mod tile_bytes;
mod workers;

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::registry::Registry;

pub use edit::{EditRequest, EditTarget, Receipt};
pub use error::DatasetError;
pub use export::{Export, ExportLayer, ExportRequest};
pub use import::{Change, Content, Import, Terms, Upload};
pub use layers::{Layers, join_credits, parameters_of, split_parameter};
pub use name::Name;
pub use parameters::{ParameterReader, bad_parameter, parse_kind};
pub use precondition::{Precondition, Versions};
pub use resources::{HIGHEST_MAX_NESTING, Limits, Resources};
pub use serve::{Behind, Encoding, PageQuery, Slice, StatsQuery, TileRequest};
pub use state::{Description, Needs};
pub use tile_bytes::write_fitted;

use crate::model::Settings;
use crate::sources::{LinkText, Sources};
use crate::storage::Storage;
use edit::{Compactor, Editor};
use export::Exporter;
use follower::Follower;
use import::Importer;
use serve::Queries;
use state::{DatasetState, Origin};
use workers::Workers;

/// How long cancelled imports get to notice it when the server stops.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(1);

/// All the datasets of one catalog. It joins the parts, and has no state of its own.
pub struct Datasets {
    pub limits: Limits,
    pub state: Arc<DatasetState>,
    pub queries: Arc<Queries>,
    pub editor: Arc<Editor>,
    pub compactor: Arc<Compactor>,
    pub importer: Arc<Importer>,
    pub follower: Arc<Follower>,
    pub exporter: Exporter,
    pub sources: Arc<Sources>,
    workers: Workers,
}

impl Datasets {
    /// Opens the storage. A dataset that cannot be opened is listed as failed.
    pub async fn open(resources: Resources, sources: Sources) -> Result<Arc<Self>, DatasetError> {
        let limits = resources.limits;
        let (storage, rows) = Storage::open(&resources.storage).await?;
        let workers = Workers::new(&resources, storage.files.work_dir());
        let sources = Arc::new(sources);
        let shards = shards::ShardReader::new(&resources, &sources, storage.files.work_dir());
        let state = DatasetState::new(storage, shards);
        let queries = Queries::new(&state, &workers, &resources);
        let compactor = Compactor::new(&state, &workers, &limits);
        let editor = Editor::new(&state, &compactor, &limits);
        let importer = Importer::new(&state, &compactor, &sources, &workers, &limits);
        let follower = Follower::new(&state, &importer, &editor, &sources, limits.input);
        let exporter = Exporter::new(&state, &queries, &compactor, &workers, &limits);
        for row in rows {
            if let Err(error) = state.refresh(&row.name).await {
                tracing::error!(dataset = row.name, %error, "cannot open a dataset");
            }
        }
        state.follow(resources.collect_after);
        let datasets = Self {
            limits,
            state,
            queries,
            editor,
            compactor,
            importer,
            follower,
            exporter,
            sources,
            workers,
        };
        Ok(Arc::new(datasets))
    }

    /// What the API tells of one dataset.
    pub fn describe(&self, name: &str) -> Result<Description, DatasetError> {
        self.state.registry.describe(name).map(|description| self.with_warnings(description))
    }

    /// Every dataset, the oldest first.
    pub fn list(&self) -> Vec<Description> {
        let descriptions = self.state.registry.list();
        descriptions.into_iter().map(|description| self.with_warnings(description)).collect()
    }

    fn with_warnings(&self, mut description: Description) -> Description {
        if let Some(reason) = self.compactor.failure(&description.name) {
            description.warnings.push(format!("The edits are kept, but not compacted. {reason}"));
        }
        let snapshot = self.state.snapshot(&description.name).ok();
        if let Some(source) = &mut description.source
            && let Some(refusal) = snapshot.and_then(|snapshot| self.follower.refusal(&snapshot))
        {
            source.reason = Some(refusal.to_string());
            description.warnings.push(
                "This server may not read the source, so it does not keep the dataset fresh."
                    .into(),
            );
        }
        description
    }

    /// The flags of each dataset that the command line has imported from such a source.
    pub fn flags_of(&self, is_wanted: impl Fn(&LinkText) -> bool) -> Vec<Settings> {
        let registry = &self.state.registry;
        let flags_of = |dataset: &Description| {
            let origin = Origin::of(&registry.row(&dataset.name)?)?;
            origin.flags.filter(|_| origin.link.as_ref().is_some_and(&is_wanted))
        };
        registry.list().iter().filter_map(flags_of).collect()
    }

    /// Adds every part's present figures to `registry`.
    pub fn register_metrics(&self, registry: &mut Registry) {
        self.queries.register_metrics(registry);
        self.importer.register_metrics(registry);
        self.editor.register_metrics(registry);
        self.compactor.register_metrics(registry);
        self.state.register_metrics(registry);
    }

    /// Cancels the work that is under way, and closes the catalog.
    pub async fn close(&self) {
        self.follower.stop();
        self.workers.close();
        self.state.registry.cancel_all_changes();
        self.compactor.cancel_all();
        let _ = tokio::time::timeout(CANCEL_TIMEOUT, self.importer.settle()).await;
        // Another replica can then take over at once.
        let catalog = &self.state.storage.catalog;
        let _ = tokio::time::timeout(CANCEL_TIMEOUT, catalog.release(None)).await;
        catalog.close().await;
    }
}
