//! Runs long work on threads of its own, which yield to requests.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::{DatasetError, Resources};
use crate::index::{Budget, Workspace};
use crate::model::{InputLimits, Progress};

/// How much nicer than the server these threads are.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

#[derive(Clone)]
pub struct Workers {
    dir: PathBuf,
    budget: Budget,
    limits: InputLimits,
    threads: usize,
}

impl Workers {
    pub fn new(resources: &Resources, dir: PathBuf) -> Self {
        let (budget, limits) = (Budget::new(resources.memory_budget), resources.limits.input);
        Self { dir, budget, limits, threads: resources.threads }
    }

    /// Runs `work` on a new rayon pool.
    pub async fn run<T: Send + 'static>(
        &self,
        progress: &Arc<Progress>,
        work: impl FnOnce(Workspace<'_>) -> Result<T, DatasetError> + Send + 'static,
    ) -> Result<T, DatasetError> {
        let (Self { dir, budget, limits, threads }, progress) =
            (self.clone(), Arc::clone(progress));
        let run = move || {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .thread_name(|index| format!("build-{index}"))
                .start_handler(|_| yield_to_requests())
                .build()
                .map_err(io::Error::other)?;
            let (dir, budget, limits, progress) = (&*dir, &budget, &limits, &*progress);
            pool.install(|| work(Workspace { dir, budget, limits, progress }))
        };
        tokio::task::spawn_blocking(run).await?
    }
}

/// Lowers this thread's priority. Only Linux has one for each thread.
fn yield_to_requests() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(NICENESS);
}
