//! Runs a whole sharded build in one process, as a cluster would.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::{Arc, Mutex};

use crate::formats::Source;
use crate::index::sharded::{Address, Job, Outbox, Size, StepError, Store, Task};
use crate::index::tests::with_workspace;
use crate::index::{FileEntry, MANIFEST_NAME, Manifest, ShardCache, View};
use crate::model::Settings;

#[derive(Default)]
pub struct MemoryStore(pub Mutex<BTreeMap<String, Vec<u8>>>);

impl Store for MemoryStore {
    fn put(&self, path: &str, mut file: File) -> io::Result<()> {
        let mut content = Vec::new();
        file.read_to_end(&mut content)?;
        self.0.lock().unwrap().insert(path.into(), content);
        Ok(())
    }

    fn get(&self, path: &str, mut file: File) -> io::Result<()> {
        file.write_all(self.0.lock().unwrap().get(path).ok_or(io::ErrorKind::NotFound)?)
    }

    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        let files = self.0.lock().unwrap();
        let within = files.keys().filter_map(|path| path.strip_prefix(folder));
        Ok(within
            .map(|rest| rest.trim_start_matches('/').split('/').next().unwrap().into())
            .collect())
    }

    fn delete(&self, path: &str) -> io::Result<()> {
        self.0.lock().unwrap().remove(path);
        Ok(())
    }
}

fn file_of(content: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(content).unwrap();
    file.rewind().unwrap();
    file
}

/// Builds from lines of GeoJSON. The seed shuffles the rows and the messages, and picks steps that
/// run twice. Returns how many rounds of votes it took.
pub fn build(
    store: &Arc<MemoryStore>,
    lines: &[String],
    settings: &[(&str, &str)],
    shards: u64,
    seed: u64,
) -> Result<usize, StepError> {
    let store: &Arc<dyn Store> = &(Arc::clone(store) as _);
    let mut rng = fastrand::Rng::with_seed(seed);
    let source = |lines: &[String]| Source::File(file_of(lines.join("\n").as_bytes()));
    let job_in =
        |outbox: Outbox| serde_json::from_slice::<Job>(&outbox.0[&Address::Caller]).unwrap();
    let settings = Settings::from_pairs(settings.iter().copied()).unwrap();
    let mut lines = lines.to_vec();
    rng.shuffle(&mut lines);

    with_workspace(usize::MAX, |workspace| {
        let job = Job::start("memory", settings, &**store)?;
        let size = Size { rows: lines.len() as u64, shards: Some(shards) };
        let sample = source(&lines[..lines.len().div_ceil(2)]);
        let mut job = job_in(Task::new(&job, store, workspace).plan(&sample, size)?);
        let mut rounds = 0;
        loop {
            let task = Task::new(&job, store, workspace);
            let mut waiting = BTreeMap::<Address, Vec<Vec<u8>>>::new();
            let post = |waiting: &mut BTreeMap<_, Vec<_>>, outbox: Outbox| {
                outbox
                    .0
                    .into_iter()
                    .for_each(|(to, sent)| waiting.entry(to).or_default().push(sent));
            };
            for batch in lines.chunks(lines.len().div_ceil(3)) {
                post(&mut waiting, task.split(&source(batch))?);
            }
            let numbered = loop {
                let (address, mut inbox) = waiting.pop_first().unwrap();
                if address != Address::Publish && rng.usize(..8) == 0 {
                    task.deliver(address, inbox.concat().into())?;
                }
                rng.shuffle(&mut inbox);
                let outbox = task.deliver(address, inbox.concat().into())?;
                rounds += usize::from(address == Address::Decide);
                match address {
                    Address::Number => break job_in(outbox),
                    Address::Publish => return Ok(rounds),
                    _ => post(&mut waiting, outbox),
                }
            };
            job = numbered;
        }
    })
}

pub fn manifest_in(store: &MemoryStore) -> Manifest {
    Manifest::parse(&store.0.lock().unwrap()[MANIFEST_NAME]).unwrap()
}

/// The dataset in a store, as a server reads it.
pub fn open(store: &Arc<MemoryStore>, cache: &Arc<ShardCache>) -> View {
    let manifest = manifest_in(store);
    let top = file_of(&store.0.lock().unwrap()[&manifest.top.path]);
    let store = Arc::clone(store);
    let fetch = move |file: &FileEntry, copy: &File| {
        store.get(&file.path, copy.try_clone().unwrap()).map_err(|error| error.to_string())
    };
    View::open_sharded(&top, manifest, cache, Box::new(fetch)).unwrap()
}

pub fn cache_of(bytes: u64) -> Arc<ShardCache> {
    ShardCache::new(std::env::temp_dir(), bytes, bytes)
}
