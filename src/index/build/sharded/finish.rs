//! Writes the top, the sample and the manifest. The dataset is replaced only by the very last.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use rayon::prelude::*;

use super::Task;
use super::error::StepError;
use super::join::Draft;
use super::message::{Address, Message, Note, Outbox, to_json};
use super::rounds::unpack;
use super::rows::{Blocks, Rows};
use crate::formats::{MANIFEST_MARK, ReadError};
use crate::index::query::lease::ShardCache;
use crate::index::query::view::View;
use crate::index::shards::cache::Fetch;
use crate::index::shards::manifest::{MANIFEST_NAME, MANIFEST_VERSION, Manifest};
use crate::model::NEVER;

/// How many different warnings of reading are kept.
const MAX_WARNINGS: usize = 20;

/// The disk for the shards that are read to find the busiest cells, unless two of them take more.
const PEAK_CACHE_BYTES: u64 = 1 << 30;

/// With larger shards, the four that meet at a corner are more than a server reads by default.
const LARGE_SHARD_BYTES: u64 = 500_000_000;

impl Task<'_> {
    /// Takes the settled shards of shapes.
    pub(super) fn assemble(&self, messages: Vec<Message>) -> Result<Outbox, StepError> {
        let mut found = None;
        let mut shards = Vec::new();
        let mut samples = Vec::new();
        for Message { note, body } in messages {
            match note {
                Note::Draft(draft) => found = Some((draft, unpack(&body)?)),
                Note::Written(written) => {
                    shards.push(written);
                    samples.push(body);
                }
                _ => return Err(StepError::Garbled),
            }
        }
        let (draft, min_zooms) = found.ok_or(StepError::Garbled)?;
        let mut top = self.promoted_rows(&draft)?;
        let (_, indexes) = top.by_priority()?;
        for (index, min_zoom) in indexes.into_iter().zip(min_zooms) {
            top.min_zooms[index] = min_zoom as u8;
        }
        shards.sort_unstable_by_key(|written| written.shard);
        self.write_top(Draft { shards, ..*draft }, &top, samples)
    }

    /// Writes the top and the sample, and sends on the manifest, which lacks only the files of ids.
    pub(super) fn write_top(
        &self,
        Draft { mut summary, shards, totals, rounds, .. }: Draft,
        top: &Rows<'_>,
        mut samples: Vec<Bytes>,
    ) -> Result<Outbox, StepError> {
        samples.push(top.write_sample(0..top.count())?);
        let sample = Blocks::of_segments(self, samples)?;
        let hidden_in_top = top.min_zooms.iter().filter(|&&zoom| zoom == NEVER).count() as u64;
        summary.hidden = Some(hidden_in_top + shards.iter().map(|shard| shard.hidden).sum::<u64>());
        // Each shard that passes the work limit says the same, but for the zoom.
        let warning = shards.iter().flat_map(|shard| &shard.warnings).min();
        summary.thinning_warnings.extend(warning.cloned());
        summary.thinning_warnings.truncate(1);

        let top = top.write_all()?;
        let mut manifest = Manifest {
            format: MANIFEST_MARK.into(),
            version: MANIFEST_VERSION,
            summary,
            top: self.put("top", &top)?,
            shards: shards.iter().map(|shard| shard.file.clone()).collect(),
            leaves: shards.into_iter().flat_map(|shard| shard.leaves).collect(),
            totals,
            ids: Vec::new(),
            sample: self.put("sample", &Rows::new(self, sample)?.write_all()?)?,
            peaks: Vec::new(),
        };
        manifest.peaks = self.open(&manifest, &top)?.find_peaks(None)?;
        let mut outbox = Outbox::default();
        outbox.send(
            Address::Publish,
            &Note::Manifest { manifest: Box::new(manifest), rounds },
            &[],
        )?;
        Ok(outbox)
    }

    /// The dataset as a server will read it.
    fn open(&self, manifest: &Manifest, top: &[u8]) -> Result<View, StepError> {
        let largest = manifest.files().map(|file| file.bytes).max().unwrap_or(0);
        let budget = PEAK_CACHE_BYTES.max(2 * largest);
        let cache = ShardCache::new(self.workspace.dir.into(), budget, budget);
        let store = Arc::clone(self.store);
        let fetch: Fetch = Box::new(move |file, copy| {
            copy.try_clone()
                .and_then(|copy| store.get(&file.path, copy))
                .map_err(|error| error.to_string())
        });
        Ok(View::open_sharded(&self.work_file(top)?, manifest.clone(), &cache, fetch)?)
    }

    /// Writes the manifest, and gives the caller a summary.
    pub(super) fn publish(&self, messages: Vec<Message>) -> Result<Outbox, StepError> {
        let mut found = None;
        let mut ids = BTreeMap::new();
        let mut skipped_rows = 0;
        let mut all_warnings = BTreeSet::new();
        for message in messages {
            match message.note {
                Note::Manifest { manifest, rounds } => found = Some((manifest, rounds)),
                Note::IdFile { number, file } => drop(ids.insert(number, file)),
                Note::Reading { skipped, warnings } => {
                    skipped_rows += skipped;
                    all_warnings.extend(warnings);
                }
                _ => return Err(StepError::Garbled),
            }
        }
        let (mut manifest, rounds) = found.ok_or(ReadError::NoFeatures)?;
        let plan = self.job.plan()?;
        // A batch that was lost or read twice must not pass for a dataset.
        if manifest.summary.features + skipped_rows != plan.rows || ids.len() != plan.id_files {
            return Err(StepError::Unsteady);
        }
        manifest.ids = ids.into_values().collect();
        manifest.summary.skipped = skipped_rows;
        manifest.summary.reading_warnings = all_warnings.into_iter().take(MAX_WARNINGS).collect();
        manifest.summary.thinning_warnings.extend(size_warning(&manifest));
        self.tidy(&manifest)?;
        self.store.put(MANIFEST_NAME, self.work_file(&to_json(&manifest)?)?)?;

        let summary = &manifest.summary;
        Outbox::for_caller(&serde_json::json!({
            "features": summary.features,
            "hidden": summary.hidden,
            "skipped": summary.skipped,
            "warnings": summary.warnings(),
            "shards": manifest.shards.iter().flatten().count(),
            "bytes": manifest.files().map(|file| file.bytes).sum::<u64>(),
            "rounds": rounds,
            "folder": self.job.folder,
        }))
    }

    /// Removes this build's work files, and what steps that ran twice have left. Fails if a file
    /// that the manifest names is missing, as when the machines did not all write to one folder.
    fn tidy(&self, manifest: &Manifest) -> Result<(), StepError> {
        let folder = &self.job.folder;
        let names = self.store.list(folder)?;
        let mut unused: HashSet<String> =
            names.iter().map(|name| format!("{folder}/{name}")).collect();
        if let Some(missing) = manifest.files().find(|file| !unused.remove(&file.path)) {
            return Err(StepError::Missing(missing.path.clone()));
        }
        Ok(unused.into_par_iter().try_for_each(|path| self.store.delete(&path))?)
    }
}

fn size_warning(manifest: &Manifest) -> Option<String> {
    let largest = manifest.shards.iter().flatten().map(|file| file.bytes).max()?;
    (largest > LARGE_SHARD_BYTES).then(|| {
        format!(
            "The largest shard has {}, so a server may need a higher max_shard_read. Ask for more \
             shards, or leave out a pile of rows that are all on one spot.",
            ByteSize(largest).display().si()
        )
    })
}
