//! Lists and fetches any kind of location.

use std::fs::File;
use std::io::Seek;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;

use super::error::FetchError;
use super::listing::{Fetched, Files, Listing};
use super::local::{self, LocalFile};
use super::location::{FileLocation, Place};
use super::parts::is_plain_file;
use super::prefixes::Prefixes;
use super::remote::{self, Connections, Download, Meter};
use super::target::{Attempt, Target};
use crate::formats::{LocalPart, Source};
use crate::model::{InputLimits, Progress, ReadSettings};

/// How often a fetch starts, if its files keep changing under it.
const MAX_ATTEMPTS: u32 = 3;

/// Finds and fetches files. Its clones share their connections.
#[derive(Clone)]
pub struct Fetcher {
    connections: Connections,
    max_bytes: u64,
    limits: InputLimits,
}

impl Fetcher {
    /// A server may be silent for `timeout`. `max_bytes` bounds what one fetch takes, unless that
    /// is local and has no guard: the command's own files may have any size.
    pub fn new(timeout: Duration, max_bytes: u64, limits: InputLimits) -> Self {
        Self { connections: Connections::new(timeout), max_bytes, limits }
    }

    /// A fetcher that shares no connection with this one, for use on another runtime.
    pub fn with_own_connections(&self) -> Self {
        Self::new(self.connections.timeout, self.max_bytes, self.limits)
    }

    /// The same fetcher, with another `max_bytes`.
    pub fn limited_to(&self, max_bytes: u64) -> Self {
        Self { max_bytes, ..self.clone() }
    }

    /// Finds the files at `location`, and reads none of their content. A location from the command
    /// line needs no `guard`.
    pub async fn list(
        &self,
        location: &FileLocation,
        guard: Option<&Prefixes>,
    ) -> Result<Listing, FetchError> {
        let location = location.clone();
        let guard = guard.cloned();
        if location.is_remote() {
            check(&location, guard.as_ref())?;
            return remote::list(&self.connections, location, guard).await;
        }
        spawn_blocking(move || list_local(&location, guard.as_ref())).await?
    }

    /// Fills `target` with the one file of `listing` as it is, or else with a bundle. The same
    /// content gives the same bytes. If the files have changed since, they are listed again.
    pub async fn fetch(
        &self,
        listing: &Listing,
        reading: &ReadSettings,
        mut target: &File,
        progress: &Arc<Progress>,
    ) -> Result<Fetched, FetchError> {
        let fetched = tokio::select! {
            biased;
            () = progress.cancellation() => return Err(FetchError::Cancelled),
            fetched = self.fetch_one_version(listing, reading, target, progress) => fetched?,
        };
        target.rewind()?;
        Ok(fetched)
    }

    /// The source at `location`, for a caller with no async runtime. Local files are read in place,
    /// and all else is fetched into a nameless file in `work_dir`.
    pub fn open(
        &self,
        location: &FileLocation,
        reading: &ReadSettings,
        work_dir: &Path,
        progress: &Arc<Progress>,
    ) -> Result<Source, FetchError> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listing = runtime.block_on(self.list(location, None))?;
        let open = |path| Source::open(path, work_dir).map_err(|e| local::unreadable(path, &e));
        match &listing.files {
            Files::Named(path) => open(path),
            Files::Folder(files) if is_plain_file(files) => open(&files[0].full_path),
            Files::Folder(files) => {
                let part = |file: &LocalFile| LocalPart {
                    path: file.path.clone(),
                    file: file.full_path.clone(),
                };
                Ok(Source::Parts(files.iter().map(part).collect()))
            }
            Files::Stream(_) | Files::Remote { .. } => {
                let copy = tempfile::tempfile_in(work_dir)?;
                runtime.block_on(self.fetch(&listing, reading, &copy, progress))?;
                Ok(Source::File(copy))
            }
        }
    }

    async fn fetch_one_version(
        &self,
        listing: &Listing,
        reading: &ReadSettings,
        target: &File,
        progress: &Arc<Progress>,
    ) -> Result<Fetched, FetchError> {
        let meter = Meter::new(self.max_bytes, progress);
        let mut newer = None;
        let mut attempts = 0;
        loop {
            let listing = newer.as_ref().unwrap_or(listing);
            let attempt = Attempt::start(target)?;
            let outcome = self.fetch_as_listed(listing, reading, &attempt.0, &meter).await;
            drop(attempt);
            attempts += 1;
            match outcome {
                Err(FetchError::Changed { place }) if attempts < MAX_ATTEMPTS => {
                    tracing::info!(%place, "fetching again, as a file has changed");
                    newer = Some(self.list(&listing.location, listing.guard.as_ref()).await?);
                    meter.start_over();
                }
                outcome => return outcome,
            }
        }
    }

    async fn fetch_as_listed(
        &self,
        listing: &Listing,
        reading: &ReadSettings,
        target: &Target,
        meter: &Meter<'_>,
    ) -> Result<Fetched, FetchError> {
        let max_bytes = if listing.guard.is_some() { self.max_bytes } else { u64::MAX };
        match &listing.files {
            Files::Stream(path) => local::copy_stream(path.clone(), target).await,
            Files::Named(path) => local::copy_named(listing, path, max_bytes, target).await,
            Files::Folder(files) => {
                local::copy_folder(listing, files, reading, max_bytes, target, meter.progress).await
            }
            Files::Remote { client, files } => {
                let download = Download { client, reading, limits: &self.limits, meter, target };
                download.run(files).await
            }
        }
    }
}

impl FileLocation {
    /// Whether a file that is written at `path` would replace one of this source, or become one.
    pub fn would_read(&self, path: &Path) -> bool {
        match &self.0 {
            Place::Local { path: root, pattern } => local::would_read(root, pattern.as_ref(), path),
            Place::Pipe(pipe) => local::would_read(pipe, None, path),
            _ => false,
        }
    }
}

fn check(location: &FileLocation, guard: Option<&Prefixes>) -> Result<(), FetchError> {
    if guard.is_none_or(|guard| guard.allows(location)) {
        return Ok(());
    }
    Err(FetchError::NotAllowed { place: location.to_string() })
}

fn list_local(location: &FileLocation, guard: Option<&Prefixes>) -> Result<Listing, FetchError> {
    check(location, guard)?;
    let pipe = match &location.0 {
        Place::Local { path, pattern } => {
            return local::list(location, path, pattern.as_ref(), guard);
        }
        Place::Pipe(path) => Some(path.clone()),
        _ => None,
    };
    Ok(Listing { location: location.clone(), guard: None, files: Files::Stream(pipe), stamp: None })
}
