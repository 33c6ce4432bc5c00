//! `thintiles step`, by which the Python package runs one step of a sharded build.
//!
//! It is hidden, and serves only the package of its own release. Its folder has the files `job` and
//! `input`, and gets a folder `out` with a file for each address that the step sends messages to.

use std::error::Error;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Runtime;

use super::config::Config;
use super::options::ImportOptions;
use super::settings::SettingFlags;
use crate::formats::{Source, map_file};
use crate::index::sharded::{Job, Outbox, Size, Store, Task};
use crate::index::{Budget, Workspace};
use crate::model::Progress;
use crate::storage::{Remote, StorageError};

#[derive(clap::Args)]
pub struct Arguments {
    folder: PathBuf,
    /// start, plan, split, or the address of the messages in the input
    #[arg(long)]
    step: String,
    /// For start: the folder or the s3:// URL of the dataset
    #[arg(long, default_value = "")]
    output: String,
    /// For plan: how many rows there are
    #[arg(long, default_value = "0")]
    rows: u64,
    /// For plan: about how many shards to make
    #[arg(long)]
    shards: Option<u64>,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    options: ImportOptions,
}

pub fn run(arguments: Arguments) -> Result<(), String> {
    run_step(arguments).map_err(|error| error.to_string())
}

fn run_step(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let Arguments { folder, step, output, rows, shards, settings, options } = arguments;
    let Config { resources, settings: table, .. } = Config::new(options.0)?;
    let open = |output: &str| BlockingStore::open(output, resources.storage.store_timeout);
    if step == "start" {
        let job = Job::start(&output, settings.over(&table)?, &open(&output)?)?;
        return Ok(save(Outbox::for_caller(&job)?, &folder)?);
    }

    let job: Job = serde_json::from_slice(&fs::read(folder.join("job"))?)?;
    let store: Arc<dyn Store> = Arc::new(open(&job.output)?);
    let workspace = Workspace {
        dir: &folder,
        budget: &Budget::new(resources.memory_budget),
        limits: &resources.limits.input,
        progress: &Progress::default(),
    };
    // An embedding program may have set up the pool already.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(resources.threads).build_global();
    let task = Task::new(&job, &store, workspace);
    let input = File::open(folder.join("input"))?;
    let outbox = match step.as_str() {
        "plan" => task.plan(&Source::File(input), Size { rows, shards })?,
        "split" => task.split(&Source::File(input))?,
        address => task.deliver(address.parse()?, map_file(&input)?)?,
    };
    Ok(save(outbox, &folder)?)
}

fn save(outbox: Outbox, folder: &Path) -> io::Result<()> {
    let out = folder.join("out");
    fs::create_dir(&out)?;
    outbox.0.iter().try_for_each(|(to, messages)| fs::write(out.join(to.to_string()), messages))
}

/// A bucket or a folder, with the deadlines and the retries of a store that replicas share.
struct BlockingStore {
    remote: Remote,
    runtime: Runtime,
}

impl BlockingStore {
    fn open(output: &str, timeout: Duration) -> Result<Self, Box<dyn Error>> {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let remote = match output.split_once("://") {
            None => Remote::in_folder(output.as_ref(), timeout),
            Some(("s3" | "file", _)) => Remote::open(output, timeout),
            Some(_) => return Err("The output must be a folder, or start with s3://.".into()),
        };
        let remote = remote.map_err(|error| format!("Cannot write to the output. {error}"))?;
        Ok(Self { remote, runtime })
    }

    fn wait<T>(&self, work: impl Future<Output = Result<T, StorageError>>) -> io::Result<T> {
        self.runtime.block_on(work).map_err(|error| match error {
            StorageError::Store(error) => {
                io::Error::other(format!("The output cannot be used: {error}"))
            }
            error => io::Error::other(error),
        })
    }
}

impl Store for BlockingStore {
    fn put(&self, path: &str, file: File) -> io::Result<()> {
        self.wait(self.remote.put(path, file))
    }

    fn get(&self, path: &str, file: File) -> io::Result<()> {
        self.wait(self.remote.get(path, file))
    }

    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        self.wait(self.remote.list(folder))
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        self.wait(self.remote.delete(path))
    }
}
