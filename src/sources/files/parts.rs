//! Which of the files of a folder or a prefix make up a source.

use std::collections::HashMap;

use super::error::FetchError;
use super::location::FileLocation;
use super::pattern::Pattern;
use crate::formats::{FileSet, PartPlan, choose_parts};
use crate::storage::is_key;

/// The endings of the files that are read with a `.shp`.
pub const SIDECAR_ENDINGS: [&str; 4] = ["shx", "dbf", "prj", "cpg"];
/// The most files of one source.
const MAX_PARTS: usize = 1_000_000;
/// The most names that are looked at in search of them.
const MAX_NAMES: usize = 10 * MAX_PARTS;

/// A file of a source, wherever it is.
pub trait Part {
    /// Relative to the source's root, with `/` between folders.
    fn path(&self) -> &str;
}

/// The files that a listing has come across so far, and that may be parts.
pub struct Candidates<'a, P> {
    location: &'a FileLocation,
    pattern: Option<&'a Pattern>,
    matches: Vec<P>,
    /// Those that the pattern does not match, but that may belong to a file that it does.
    sidecars: Vec<P>,
    name_count: usize,
}

impl<'a, P: Part> Candidates<'a, P> {
    pub fn new(location: &'a FileLocation, pattern: Option<&'a Pattern>) -> Self {
        Self { location, pattern, matches: Vec::new(), sidecars: Vec::new(), name_count: 0 }
    }

    /// Counts names that were looked at, so that no listing goes on for ever.
    pub fn count_names(&mut self, count: usize) -> Result<(), FetchError> {
        self.name_count += count;
        if self.name_count > MAX_NAMES || self.matches.len() + self.sidecars.len() > MAX_PARTS {
            let place = self.location.to_string();
            return Err(FetchError::TooManyFiles { place, max_files: MAX_PARTS });
        }
        Ok(())
    }

    pub fn add(&mut self, file: P) {
        // A shared store may lie within a source, and has the files of private datasets.
        if file.path().rsplit('/').next().is_some_and(is_key) {
            return;
        }
        if self.pattern.is_none_or(|pattern| pattern.matches(file.path())) {
            self.matches.push(file);
        } else if FileSet::may_hold(file.path()) {
            self.sidecars.push(file);
        }
    }

    /// The parts, in the order in which they are read. There is at least one.
    pub fn choose(mut self) -> Result<Vec<P>, FetchError> {
        self.count_names(0)?;
        let Self { location, pattern, mut matches, mut sidecars, .. } = self;
        let why = match pattern {
            _ if !matches.is_empty() => "it has only hidden files, markers and notes",
            Some(_) => "no file matches the glob. Check it, and write ** for any depth of folders",
            None => "it has no files",
        };
        keep_those_that_belong(&mut sidecars, &matches);
        matches.append(&mut sidecars);
        let order = choose_parts(&matches.iter().map(Part::path).collect::<Vec<_>>());
        let order = order.map_err(FetchError::Unreadable)?;
        if order.is_empty() {
            return Err(FetchError::Empty { place: location.to_string(), why });
        }
        let mut files: Vec<Option<P>> = matches.into_iter().map(Some).collect();
        Ok(order.into_iter().filter_map(|index| files[index].take()).collect())
    }
}

fn keep_those_that_belong<P: Part>(sidecars: &mut Vec<P>, files: &[P]) {
    let stem = |path: &str| path.rsplit_once('.').map_or(path, |(stem, _)| stem).to_lowercase();
    let mut by_stem: HashMap<String, Vec<&str>> = HashMap::new();
    for path in files.iter().map(Part::path).filter(|path| FileSet::may_hold(path)) {
        by_stem.entry(stem(path)).or_default().push(path);
    }
    sidecars.retain(|sidecar| {
        let mut namesakes = by_stem.get(&stem(sidecar.path())).into_iter().flatten();
        namesakes.any(|main| FileSet::belongs_to(sidecar.path(), main))
    });
}

/// The plan for all of a file.
pub fn whole(path: &str, size: u64) -> PartPlan {
    PartPlan { path: path.into(), size, ranges: std::iter::once(0..size).collect() }
}

pub fn is_whole(part: &PartPlan) -> bool {
    matches!(&part.ranges[..], [only] if *only == (0..part.size))
}

/// Whether `parts` are one file that can be read as it is, as its path adds no attributes to it.
pub fn is_plain_file<P: Part>(parts: &[P]) -> bool {
    let has_keys = |path: &str| path.rsplit('/').skip(1).any(|folder| folder.contains('='));
    matches!(parts, [only] if !has_keys(only.path()))
}

/// Whether the files in the folder at `path` are passed over, as those of a hidden one are. A
/// table's log is not, since it must be seen for the table to be refused.
pub fn is_passed_over(path: &str) -> bool {
    choose_parts(&[&format!("{path}/part.parquet")]).is_ok_and(|parts| parts.is_empty())
}
