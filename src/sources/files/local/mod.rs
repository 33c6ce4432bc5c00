//! Files on this machine.

mod copy;
mod walk;

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::error::FetchError;
use super::listing::{Files, Listing, joint_stamp};
use super::location::FileLocation;
use super::parts::{Part, SIDECAR_ENDINGS};
use super::pattern::Pattern;
use super::prefixes::{Prefixes, resolve};
use crate::formats::{FileSet, choose_parts};

pub use copy::{copy_folder, copy_named, copy_stream};

/// A regular file in a folder, as it was when that was listed.
#[derive(Clone)]
pub struct LocalFile {
    /// Relative to the folder.
    pub path: String,
    pub full_path: PathBuf,
    pub size: u64,
    fingerprint: String,
}

impl Part for LocalFile {
    fn path(&self) -> &str {
        &self.path
    }
}

/// Lists the file or the folder at `path`, which the guard allows.
pub fn list(
    location: &FileLocation,
    path: &Path,
    pattern: Option<&Pattern>,
    guard: Option<&Prefixes>,
) -> Result<Listing, FetchError> {
    let listing =
        |files, stamp| Listing { location: location.clone(), guard: guard.cloned(), files, stamp };
    let metadata = fs::metadata(path).map_err(|error| unreadable(path, &error))?;
    if metadata.is_dir() {
        let files = walk::list(location, path, pattern, guard)?;
        let stamp = joint_stamp(files.iter().map(|file| (file.path(), file.fingerprint.clone())));
        Ok(listing(Files::Folder(files), Some(stamp)))
    } else if pattern.is_some() {
        Err(FetchError::refused(path.display(), "it is not a folder. Check the glob"))
    } else if metadata.is_file() {
        let stamp = stamp_of_set(&open_set(path, guard)?.metadata()?);
        Ok(listing(Files::Named(path.into()), Some(stamp)))
    } else if guard.is_some() {
        Err(not_regular(path))
    } else {
        Ok(listing(Files::Stream(Some(path.into())), None))
    }
}

/// Whether a file at `other` is, or would be once it is written, one of those at `root`.
pub fn would_read(root: &Path, pattern: Option<&Pattern>, other: &Path) -> bool {
    let Ok(other) = std::path::absolute(other) else { return false };
    let Some(root) = resolve(root) else { return false };
    // The last name counts as it is too, since a link in the folder is a part wherever it leads.
    let in_real_folder = other.parent().and_then(resolve).zip(other.file_name());
    let spellings = [resolve(&other), in_real_folder.map(|(folder, name)| folder.join(name))];
    spellings.iter().flatten().any(|other| {
        let path = walk::relative(other, &root);
        let is_part = other.starts_with(&root)
            && pattern.is_none_or(|pattern| pattern.matches(&path))
            && choose_parts(&[&path]).is_ok_and(|parts| !parts.is_empty());
        *other == root || is_part
    })
}

/// Opens the file at `path` and those that belong to it, if the guard allows them all.
fn open_set(path: &Path, guard: Option<&Prefixes>) -> Result<FileSet, FetchError> {
    if let Some(guard) = guard {
        for member in possible_members(path) {
            check(guard, &member)?;
            if fs::metadata(&member).is_ok_and(|metadata| !metadata.is_file()) {
                return Err(not_regular(&member));
            }
        }
    }
    FileSet::open(path).map_err(|error| unreadable(path, &error))
}

/// `path`, and whatever lies beside it under a name that [`FileSet::open`] might look for.
fn possible_members(path: &Path) -> Vec<PathBuf> {
    let mut log = fs::canonicalize(path).unwrap_or_else(|_| path.into()).into_os_string();
    log.push("-wal");
    let mut members = vec![path.into(), log.into()];
    if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("shp")) {
        // These are found even in a folder that cannot be listed.
        members.extend(SIDECAR_ENDINGS.map(|ending| path.with_extension(ending)));
        let folder = path.parent().and_then(|folder| fs::read_dir(folder).ok());
        let others = folder.into_iter().flatten().flatten().map(|entry| entry.path());
        let main = path.to_string_lossy();
        members.extend(others.filter(|other| FileSet::belongs_to(&other.to_string_lossy(), &main)));
    }
    members.retain(|member: &PathBuf| member.symlink_metadata().is_ok());
    members
}

fn check(guard: &Prefixes, path: &Path) -> Result<(), FetchError> {
    if guard.allows_path(path) {
        return Ok(());
    }
    Err(FetchError::NotAllowed { place: path.display().to_string() })
}

/// Data folders keep this text, so a change to it makes every file seem new.
fn stamp_of_set(metadata: &[Metadata]) -> String {
    metadata.iter().map(fingerprint).collect::<Vec<_>>().join(", ")
}

fn fingerprint(metadata: &Metadata) -> String {
    let modified =
        metadata.modified().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
    let fingerprint = format!("{} {}", metadata.len(), modified.unwrap_or_default().as_nanos());
    // Copying and unpacking can keep a file's time of modification, but not these.
    #[cfg(unix)]
    let fingerprint = {
        use std::os::unix::fs::MetadataExt;
        format!("{fingerprint} {} {}.{}", metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    fingerprint
}

pub fn unreadable(path: &Path, error: &io::Error) -> FetchError {
    match error.kind() {
        ErrorKind::NotFound => FetchError::NotFound { place: path.display().to_string() },
        _ => FetchError::refused(path.display(), error),
    }
}

fn not_regular(path: &Path) -> FetchError {
    FetchError::refused(path.display(), "it is not a regular file. Save its content in one")
}
