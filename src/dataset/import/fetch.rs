//! Builds a version from a source that lives elsewhere, unless that is unchanged.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;

use super::Importer;
use super::upload::StoredFiles;
use crate::dataset::error::DatasetError;
use crate::dataset::state::Origin;
use crate::formats::{as_manifest, map_file};
use crate::model::{Progress, Settings};
use crate::sources::{Following, Link, Listing, Opened, SourceError, TableChanges, TableSnapshot};
use crate::storage::Row;

/// How long changed files must stay as they are before a refresh fetches them, and how often it
/// waits for that.
const QUIET_TIME: Duration = Duration::from_secs(2);
const MAX_QUIET_WAITS: usize = 15;
const COMPARED_BYTES: usize = 1 << 20;

/// A version that is in the store, and not yet in the catalog.
pub(super) struct Built {
    pub files: StoredFiles,
    /// What has happened to a table since, if it can be followed.
    pub changes: Option<TableChanges>,
}

/// One reading of a source.
pub(super) struct Fetch<'a> {
    pub importer: &'a Importer,
    pub link: &'a Link,
    pub settings: &'a Settings,
    /// Whether a user asked for those. Else they are those of a sharded dataset's last build.
    pub are_requested: bool,
    pub progress: &'a Arc<Progress>,
    /// The version that need not be built again, if the source still has its content.
    pub known: Option<&'a Row>,
    /// It starts as that of `known`, and learns what is found out, also if the reading fails.
    pub origin: &'a mut Origin,
}

impl Fetch<'_> {
    /// Gives nothing if the source is unchanged.
    pub async fn run(mut self) -> Result<Option<Built>, DatasetError> {
        let fetcher = &self.importer.sources.fetcher;
        let opening = self.link.open(fetcher, &self.settings.reading, true);
        let mut opened = self.unless_cancelled(opening).await?;
        let obstacle = opened.obstacle();
        if let Some(reason) = obstacle.as_ref().filter(|_| obstacle != self.origin.obstacle) {
            let source = &self.link.text.shown;
            tracing::warn!(source, "followed by refresh, and not by replication. {reason}");
        }
        self.origin.obstacle = obstacle;
        let is_same_place = self.origin.link.as_ref().is_none_or(|link| *link == self.link.text);
        self.origin.link = Some(self.link.text.clone());

        let mut stamp = None;
        if self.known.is_some() && is_same_place {
            stamp = self.unless_cancelled(opened.stamp()).await?;
        }
        let is_news =
            stamp.is_some() && ![&self.origin.stamp, &self.origin.failed_stamp].contains(&&stamp);
        if is_news && let Opened::Files(listing) = &mut opened {
            self.wait_for_writer(listing).await?;
            stamp = listing.stamp();
        }
        if stamp.is_some() && stamp == self.origin.failed_stamp {
            return Ok(None);
        }
        let outcome = match opened {
            _ if stamp.is_some() && stamp == self.origin.stamp => Ok(None),
            Opened::Files(listing) => self.files(&listing).await,
            Opened::Table(snapshot, following) => self.table(*snapshot, following).await.map(Some),
        };
        // Only content that is at fault would fail in the same way again.
        self.origin.failed_stamp = stamp.filter(|_| matches!(outcome, Err(DatasetError::Build(_))));
        if outcome.is_ok() {
            self.origin.error = None;
        }
        outcome
    }

    /// Lists changed files again until they stay as they are for a moment, so that a refresh does not
    /// publish a folder that is half written. It gives up on files that never come to rest.
    async fn wait_for_writer(&self, listing: &mut Box<Listing>) -> Result<(), DatasetError> {
        let Some(interval) = self.settings.refresh_interval() else { return Ok(()) };
        for _ in 0..MAX_QUIET_WAITS {
            let list_again = async {
                tokio::time::sleep(interval.min(QUIET_TIME)).await;
                self.link.open(&self.importer.sources.fetcher, &self.settings.reading, true).await
            };
            let Opened::Files(newer) = self.unless_cancelled(list_again).await? else { break };
            if std::mem::replace(listing, newer).stamp() == listing.stamp() {
                break;
            }
        }
        Ok(())
    }

    async fn unless_cancelled<T>(
        &self,
        work: impl Future<Output = Result<T, SourceError>>,
    ) -> Result<T, DatasetError> {
        tokio::select! {
            outcome = work => Ok(outcome?),
            () = self.progress.cancellation() => Err(DatasetError::Cancelled),
        }
    }

    async fn files(&mut self, listing: &Listing) -> Result<Option<Built>, DatasetError> {
        let importer = self.importer;
        let upload = importer.new_upload(None)?;
        let reading = &self.settings.reading;
        let copy = upload.file()?;
        let fetching = importer.sources.fetcher.fetch(listing, reading, &copy, self.progress);
        let fetched = fetching.await.map_err(SourceError::from)?;
        // A file that was only touched, or whose server tells nothing of it, is often the same.
        let mut is_same = false;
        if let Some(known) = self.known {
            let stored = importer.state.storage.files.read(&known.source).await?;
            is_same = spawn_blocking(move || have_same_content(copy, stored)).await??;
        }
        let mut built = None;
        if !is_same {
            let is_sharded = as_manifest(&map_file(&upload.file()?)?).is_some();
            let files = if is_sharded {
                let requested = self.are_requested.then_some(self.settings);
                importer.store_sharded(upload, self.link, requested, self.progress).await?
            } else {
                importer.build_and_store(upload, None, self.settings, self.progress).await?
            };
            self.origin.is_sharded = is_sharded;
            built = Some(Built { files, changes: None });
        }
        self.origin.stamp = fetched.stamp;
        self.origin.is_table = false;
        self.origin.is_partial = fetched.is_partial;
        Ok(built)
    }

    async fn table(
        &mut self,
        snapshot: TableSnapshot,
        following: Following,
    ) -> Result<Built, DatasetError> {
        // The rows stay in the database alone. The stored source only names the log of edits.
        let upload = self.importer.new_upload(None)?;
        writeln!(upload.file()?, "{}", self.link.text.shown)?;
        let (source, copying) = snapshot.into_source(self.progress);
        let building =
            self.importer.build_and_store(upload, Some(source), self.settings, self.progress);
        let files = building.await;
        let stamp = copying.finish().await.map_err(SourceError::from)?;
        let files = files?;
        let changes = match following {
            Following::Replication(changes) => Some(changes),
            Following::Refresh(_) => None,
        };
        // Edits will soon make a followed table's dataset differ from this copy.
        self.origin.stamp = changes.is_none().then_some(stamp);
        self.origin.is_table = true;
        self.origin.is_sharded = false;
        Ok(Built { files, changes })
    }
}

fn have_same_content(mut first: File, mut second: File) -> io::Result<bool> {
    let mut remaining = first.metadata()?.len();
    if remaining != second.metadata()?.len() {
        return Ok(false);
    }
    first.rewind()?;
    let mut first_bytes = vec![0; COMPARED_BYTES];
    let mut second_bytes = vec![0; COMPARED_BYTES];
    while remaining > 0 {
        let length = remaining.min(COMPARED_BYTES as u64) as usize;
        first.read_exact(&mut first_bytes[..length])?;
        second.read_exact(&mut second_bytes[..length])?;
        if first_bytes[..length] != second_bytes[..length] {
            return Ok(false);
        }
        remaining -= length as u64;
    }
    Ok(true)
}
