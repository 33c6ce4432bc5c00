//! Runs long work on threads of its own, which yield to requests.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{Semaphore, SemaphorePermit};

use super::error::DatasetError;
use super::resources::Resources;
use crate::index::{Budget, Workspace};
use crate::model::{InputLimits, Progress};
use crate::storage::{Draft, Files, Flusher};

/// How many imports and compactions run at once. More wait their turn.
const CONCURRENT_BUILDS: usize = 4;
/// How much nicer than the server these threads are.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

/// Clones share one memory budget and one set of permits to build.
#[derive(Clone)]
pub struct Workers {
    dir: PathBuf,
    budget: Budget,
    limits: InputLimits,
    threads: usize,
    builds: Arc<Semaphore>,
}

impl Workers {
    /// Workers whose nameless files go to `dir`.
    pub fn new(resources: &Resources, dir: PathBuf) -> Self {
        Self {
            dir,
            budget: Budget::new(resources.memory_budget),
            limits: resources.limits.input,
            threads: resources.threads,
            builds: Arc::new(Semaphore::new(CONCURRENT_BUILDS)),
        }
    }

    /// Waits until another whole dataset may be built. Fails once the server is stopping.
    pub async fn build_permit(&self) -> Result<SemaphorePermit<'_>, DatasetError> {
        self.builds.acquire().await.map_err(|_| DatasetError::Cancelled)
    }

    /// Gives out no more permits to build.
    pub fn close(&self) {
        self.builds.close();
    }

    pub fn is_closed(&self) -> bool {
        self.builds.is_closed()
    }

    /// Runs `work` on a new rayon pool.
    pub async fn run<T: Send + 'static>(
        &self,
        progress: &Arc<Progress>,
        work: impl FnOnce(Workspace<'_>) -> Result<T, DatasetError> + Send + 'static,
    ) -> Result<T, DatasetError> {
        let Self { dir, budget, limits, threads, .. } = self.clone();
        let progress = Arc::clone(progress);
        let run = move || {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .thread_name(|index| format!("build-{index}"))
                .start_handler(|_| yield_to_requests())
                .build()
                .map_err(io::Error::other)?;
            let workspace =
                Workspace { dir: &dir, budget: &budget, limits: &limits, progress: &progress };
            pool.install(|| work(workspace))
        };
        tokio::task::spawn_blocking(run).await?
    }

    /// Lets `write` fill a new draft of a segment. Returns that once it is on disk, with whatever
    /// `write` gave.
    pub async fn write_segment<T: Send + 'static>(
        &self,
        files: &Files,
        progress: &Arc<Progress>,
        write: impl FnOnce(&File, Workspace<'_>) -> Result<T, DatasetError> + Send + 'static,
    ) -> Result<(Draft, T), DatasetError> {
        let draft = files.draft(".segment")?;
        let flusher = Flusher::start(draft.file())?;
        let work = move |workspace: Workspace<'_>| {
            let outcome = write(draft.file(), workspace)?;
            flusher.finish()?;
            Ok((draft, outcome))
        };
        self.run(progress, work).await
    }
}

/// Lowers this thread's priority. Only Linux has one for each thread.
fn yield_to_requests() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(NICENESS);
}
