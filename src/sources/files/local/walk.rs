//! Finds the files of a folder, at any depth and through links.

use std::fs;
use std::io::ErrorKind;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use walkdir::WalkDir;

use super::{LocalFile, check, fingerprint, unreadable};
use crate::sources::files::error::FetchError;
use crate::sources::files::location::FileLocation;
use crate::sources::files::parts::{Candidates, Part, is_passed_over};
use crate::sources::files::pattern::Pattern;
use crate::sources::files::prefixes::Prefixes;
use crate::storage::is_data_folder;

/// A name in the folder, before it is known to be a part.
struct Entry {
    path: String,
    full_path: PathBuf,
}

impl Part for Entry {
    fn path(&self) -> &str {
        &self.path
    }
}

/// The parts in the folder `root`.
pub fn list(
    location: &FileLocation,
    root: &Path,
    pattern: Option<&Pattern>,
    guard: Option<&Prefixes>,
) -> Result<Vec<LocalFile>, FetchError> {
    let real_root = fs::canonicalize(root).map_err(|error| unreadable(root, &error))?;
    if is_data_folder(root) {
        let why = "it is a server's data folder. Name a folder of your own files";
        return Err(FetchError::refused(location, why));
    }
    let is_wanted =
        |path: &str| !is_passed_over(path) && pattern.is_none_or(|pattern| pattern.may_reach(path));
    let mut candidates = Candidates::new(location, pattern);
    let mut walk = WalkDir::new(root).min_depth(1).follow_links(true).into_iter();
    while let Some(entry) = walk.next() {
        candidates.count_names(1)?;
        let full_path = match &entry {
            Ok(entry) => entry.path(),
            Err(error) => error.path().unwrap_or(root),
        };
        let path = relative(full_path, root);
        let is_link =
            entry.as_ref().map_or_else(|_| full_path.is_symlink(), |e| e.path_is_symlink());
        // This comes first, so that the answer is the same whatever the link leads to.
        if let Some(guard) = guard.filter(|_| is_link && is_wanted(&path)) {
            check(guard, full_path)?;
        }
        let is_file = match &entry {
            Ok(entry) if entry.file_type().is_dir() => {
                // A link to a folder above the root is a loop that walkdir would see too late.
                let leads_up =
                    || fs::canonicalize(full_path).is_ok_and(|to| real_root.starts_with(to));
                if !is_wanted(&path) || (is_link && leads_up()) || is_data_folder(full_path) {
                    walk.skip_current_dir();
                }
                false
            }
            Ok(entry) => entry.file_type().is_file(),
            Err(error) => match error.io_error() {
                // A broken link is an error only if it turns out to be a part.
                Some(error) if error.kind() == ErrorKind::NotFound => is_link,
                Some(error) if !is_link && (path.is_empty() || is_wanted(&path)) => {
                    return Err(unreadable(full_path, error));
                }
                Some(error) => error.kind() == ErrorKind::PermissionDenied,
                // It is a loop, whose files are found under their own names.
                None => false,
            },
        };
        if is_file {
            candidates.add(Entry { path, full_path: full_path.into() });
        }
    }
    let examine = |Entry { path, full_path }| {
        guard.map_or(Ok(()), |guard| check(guard, &full_path))?;
        let metadata = fs::metadata(&full_path).map_err(|error| unreadable(&full_path, &error))?;
        Ok(LocalFile { path, full_path, size: metadata.len(), fingerprint: fingerprint(&metadata) })
    };
    candidates.choose()?.into_iter().map(examine).collect()
}

/// `path` from `root` on, with `/` between its folders.
pub fn relative(path: &Path, root: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).to_string_lossy().replace(MAIN_SEPARATOR, "/")
}
