//! Fetches a listing's remote files: plans what is needed of each, then brings it side by side.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::task::spawn_blocking;

use super::client::Client;
use super::meter::Meter;
use super::probe::probe;
use super::ranges::{REQUESTS_AT_ONCE, length, merge, split};
use super::transfer::Transfer;
use super::{Address, RemoteFile, stamp_of};
use crate::formats::{BundleLayout, ParquetPlan, PartPlan, may_match, plan_parquet};
use crate::model::ranges::subtract;
use crate::model::{InputLimits, ReadSettings, Stage};
use crate::sources::files::error::FetchError;
use crate::sources::files::listing::Fetched;
use crate::sources::files::parts::{is_plain_file, is_whole, whole};
use crate::sources::files::target::{Attempt, Target};

/// How much of what planning has read is kept in memory. The rest is fetched a second time.
const MAX_HELD_BYTES: u64 = 256 << 20;

/// One attempt at fetching remote files.
pub struct Download<'a> {
    pub client: &'a Client,
    pub reading: &'a ReadSettings,
    pub limits: &'a InputLimits,
    pub meter: &'a Meter<'a>,
    pub target: &'a Target,
}

/// What is needed of one file, and how much of it is at hand.
struct Plan {
    part: PartPlan,
    /// What planning has read, by its offset in the file.
    held: Vec<(u64, Bytes)>,
    /// All of a file that is not divisible. Its size is sure only once it has come, and the layout
    /// of a bundle depends on that.
    work_file: Option<Attempt>,
}

/// Some bytes of a file, and their place in the target.
struct Piece<'a> {
    file: &'a RemoteFile,
    content: Content,
    offset: u64,
}

/// Where a piece's bytes come from.
enum Content {
    Remote(Range<u64>),
    Held(Bytes),
    WorkFile { copy: Target, length: u64 },
}

impl Download<'_> {
    pub async fn run(&self, listed: &[RemoteFile]) -> Result<Fetched, FetchError> {
        self.meter.progress.begin(Stage::Fetching, usize::MAX);
        let held_bytes = AtomicU64::new(0);
        let plans =
            stream::iter(0..listed.len()).map(|index| self.plan(&listed[index], &held_bytes));
        let mut plans: Vec<Plan> = plans.buffered(REQUESTS_AT_ONCE).try_collect().await?;

        let missing = plans.iter().flat_map(Plan::missing);
        let missing = missing.fold(0, |sum: u64, range| sum.saturating_add(length(&range)));
        self.meter.reserve(missing)?;
        let are_sizes_known = listed.iter().all(|file| file.version.size.is_some());
        let total = if are_sizes_known { missing as usize } else { usize::MAX };
        self.meter.progress.begin(Stage::Fetching, total);

        let is_partial = !plans.iter().all(|plan| is_whole(&plan.part));
        let is_bundle = is_partial || !is_plain_file(listed);
        let mut files = listed.to_vec();
        for (file, plan) in files.iter_mut().zip(&mut plans) {
            if !file.is_divisible && !plan.part.ranges.is_empty() {
                self.bring_undivided(file, plan, is_bundle).await?;
            }
        }
        let pieces = self.lay_out(&files, &plans, is_bundle).await?;
        let writes = stream::iter(0..pieces.len()).map(|index| self.write(&pieces[index]));
        writes.buffer_unordered(REQUESTS_AT_ONCE).try_collect::<()>().await?;
        self.check_unchanged(listed, &files).await?;
        Ok(Fetched { stamp: stamp_of(&files), is_partial, bytes: self.meter.received() })
    }

    async fn plan(&self, file: &RemoteFile, held_bytes: &AtomicU64) -> Result<Plan, FetchError> {
        let size = file.version.size.unwrap_or_default();
        let mut plan = Plan { part: whole(&file.path, size), held: Vec::new(), work_file: None };
        if !may_match(&file.path, self.reading) {
            plan.part.ranges.clear();
            return Ok(plan);
        }
        if !self.reading.selects() || !file.is_divisible {
            return Ok(plan);
        }
        loop {
            match self.next_step(&plan).await? {
                ParquetPlan::Look(ranges) if !ranges.is_empty() => {
                    for range in ranges {
                        self.meter.reserve(length(&range))?;
                        plan.held.push((range.start, self.transfer(file).read(range).await?));
                    }
                }
                ParquetPlan::Fetch(ranges) => {
                    plan.part.ranges = merge([ranges, plan.held_ranges()].concat());
                    break;
                }
                ParquetPlan::Look(_) | ParquetPlan::Whole => break,
            }
        }
        let own_bytes: u64 = plan.held_ranges().iter().map(length).sum();
        if held_bytes.fetch_add(own_bytes, Relaxed) + own_bytes > MAX_HELD_BYTES {
            plan.held.clear();
        }
        Ok(plan)
    }

    /// A large footer takes a while to decode, so this leaves the async threads.
    async fn next_step(&self, plan: &Plan) -> Result<ParquetPlan, FetchError> {
        let PartPlan { path, size, .. } = plan.part.clone();
        let held = plan.held.clone();
        let reading = self.reading.clone();
        let limits = *self.limits;
        Ok(spawn_blocking(move || plan_parquet(&path, size, &held, &reading, &limits)).await?)
    }

    /// Fetches a file in one answer, and notes in `file` and `plan` what came.
    async fn bring_undivided(
        &self,
        file: &mut RemoteFile,
        plan: &mut Plan,
        is_bundle: bool,
    ) -> Result<(), FetchError> {
        if is_bundle {
            plan.work_file = Some(Attempt::start(&tempfile::tempfile()?)?);
        }
        let target = plan.work_file.as_ref().map_or(self.target, |attempt| &attempt.0);
        let transfer = self.transfer(file);
        let (version, size) = transfer.write_whole(target).await?;
        // One answer is one version, but it may not fit the other files.
        if is_bundle && version.contradicts(&file.version) {
            return Err(transfer.changed());
        }
        file.version = version;
        plan.part = whole(&file.path, size);
        Ok(())
    }

    /// Writes a bundle's frame, and tells what else is left to write.
    async fn lay_out<'a>(
        &self,
        files: &'a [RemoteFile],
        plans: &[Plan],
        is_bundle: bool,
    ) -> Result<Vec<Piece<'a>>, FetchError> {
        let layout =
            BundleLayout::new(&plans.iter().map(|plan| plan.part.clone()).collect::<Vec<_>>());
        let mut pieces = Vec::new();
        for (part_index, (file, plan)) in files.iter().zip(plans).enumerate() {
            let held = plan.held_ranges();
            for (range_index, range) in plan.part.ranges.iter().enumerate() {
                let base = if is_bundle { layout.offset(part_index, range_index) } else { 0 };
                let mut add = |start: u64, content| {
                    pieces.push(Piece { file, content, offset: base + (start - range.start) });
                };
                if let Some(Attempt(copy)) = &plan.work_file {
                    add(0, Content::WorkFile { copy: copy.clone(), length: range.end });
                } else if file.is_divisible {
                    for (start, bytes) in plan.held.iter().filter(|held| range.contains(&held.0)) {
                        add(*start, Content::Held(bytes.clone()));
                    }
                    for piece in subtract(range, held.iter().cloned()).into_iter().flat_map(split) {
                        add(piece.start, Content::Remote(piece));
                    }
                }
            }
        }
        if is_bundle {
            self.target.spawn(move |target| target.with(|file| layout.write_frame(file))).await?;
        }
        Ok(pieces)
    }

    async fn write(&self, piece: &Piece<'_>) -> Result<(), FetchError> {
        let offset = piece.offset;
        match &piece.content {
            Content::Remote(range) => {
                self.transfer(piece.file).write(range.clone(), self.target, offset).await
            }
            Content::Held(bytes) => self.target.write(offset, bytes.clone()).await,
            &Content::WorkFile { ref copy, length } => {
                let copy = copy.clone();
                self.target.spawn(move |target| target.copy_from(&copy, length, offset)).await
            }
        }
    }

    /// A web server's file can be overwritten in the middle of an answer, so it gets a last look. A
    /// bucket's objects are replaced at one stroke.
    async fn check_unchanged(
        &self,
        listed: &[RemoteFile],
        fetched: &[RemoteFile],
    ) -> Result<(), FetchError> {
        for (listed, file) in listed.iter().zip(fetched) {
            // A validator that is new in every answer shows nothing. Nor does a look that fails, as
            // it will once a signed URL has expired.
            if matches!(file.address, Address::Web(_))
                && file.version.has_validator_of(&listed.version)
                && let Ok(now) = probe(self.client, &file.address).await
                && now.version.contradicts(&file.version)
            {
                return Err(self.transfer(file).changed());
            }
        }
        Ok(())
    }

    fn transfer<'a>(&'a self, file: &'a RemoteFile) -> Transfer<'a> {
        Transfer::new(self.client, self.meter, file)
    }
}

impl Plan {
    /// In order of their starts.
    fn held_ranges(&self) -> Vec<Range<u64>> {
        let range_of = |(start, bytes): &(u64, Bytes)| *start..start + bytes.len() as u64;
        let mut ranges: Vec<_> = self.held.iter().map(range_of).collect();
        ranges.sort_unstable_by_key(|range| range.start);
        ranges
    }

    /// What has yet to be fetched.
    fn missing(&self) -> Vec<Range<u64>> {
        let held = self.held_ranges();
        self.part.ranges.iter().flat_map(|range| subtract(range, held.iter().cloned())).collect()
    }
}
