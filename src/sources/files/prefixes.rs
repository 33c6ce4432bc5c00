//! The guard: the places from which a server may read for its clients.

use std::fs;
use std::path::{Path, PathBuf};

use percent_encoding::{percent_decode, percent_decode_str};
use url::Url;

use super::error::FetchError;
use super::location::{FileLocation, Place};

/// How often the servers along the way are assumed to percent-decode a path, at most.
const MAX_DECODINGS: usize = 3;

/// The values of `--allow-source`. Each allows itself and what lies below it, by whole names.
#[derive(Clone, Debug, Default)]
pub struct Prefixes(Vec<FileLocation>);

impl Prefixes {
    pub fn parse(texts: &[String]) -> Result<Self, FetchError> {
        let parse = |text: &String| {
            let prefix = FileLocation::parse_argument(text.as_ref())?;
            match &prefix.0 {
                Place::Local { pattern: None, .. } | Place::Bucket { pattern: None, .. } => {
                    Ok(prefix)
                }
                Place::Web(url) if url.query().is_none() && !url.as_str().contains('*') => {
                    Ok(prefix)
                }
                _ => Err(FetchError::Malformed(format!(
                    "{prefix} cannot be a prefix. Name a folder or the start of a URL, with no \
                     wildcard and no query."
                ))),
            }
        };
        texts.iter().map(parse).collect::<Result<_, _>>().map(Self)
    }

    /// The prefixes, redacted.
    pub fn iter(&self) -> impl Iterator<Item = String> + '_ {
        self.0.iter().map(FileLocation::to_string)
    }

    /// Whether `location` lies under a prefix. For a glob, its fixed folders must.
    pub fn allows(&self, location: &FileLocation) -> bool {
        match &location.0 {
            Place::Stdin | Place::Pipe(_) => false,
            Place::Local { path, .. } => self.allows_path(path),
            Place::Web(url) => self.allows_url(url),
            Place::Bucket { bucket, key, .. } => self.allows_key(bucket, key),
        }
    }

    /// Whether `path` lies under a prefix both as it is written and where its links lead. So the
    /// answer never depends on what exists elsewhere.
    pub(super) fn allows_path(&self, path: &Path) -> bool {
        let folders = self.0.iter().filter_map(|prefix| match &prefix.0 {
            Place::Local { path, .. } => Some(path),
            _ => None,
        });
        let real_folders: Vec<PathBuf> = folders.clone().filter_map(|path| resolve(path)).collect();
        folders.chain(&real_folders).any(|folder| path.starts_with(folder))
            && resolve(path)
                .is_some_and(|real| real_folders.iter().any(|folder| real.starts_with(folder)))
    }

    /// Parsing a [`Url`] has settled its case, its default port, its backslashes and its dot
    /// segments, and the request is made from the same value.
    pub(super) fn allows_url(&self, url: &Url) -> bool {
        let decode = |name: &str| percent_decode_str(name).collect::<Vec<u8>>();
        let is_under = |prefix: &Url| {
            let mut names = url.path().split('/').map(decode);
            let mut wanted = prefix.path().trim_end_matches('/').split('/').map(decode);
            prefix.origin() == url.origin() && wanted.all(|name| names.next() == Some(name))
        };
        !may_climb(url.path())
            && self.0.iter().any(|prefix| matches!(&prefix.0, Place::Web(url) if is_under(url)))
    }

    pub(super) fn allows_key(&self, bucket: &str, key: &str) -> bool {
        let is_under = |prefix: &FileLocation| {
            let Place::Bucket { bucket: allowed, key: folder, .. } = &prefix.0 else {
                return false;
            };
            let mut names = key.split('/');
            allowed == bucket && folder.split_terminator('/').all(|name| names.next() == Some(name))
        };
        !may_climb(key) && self.0.iter().any(is_under)
    }
}

/// Where `path` leads, though its last names need not exist. A broken link leads nowhere.
pub(super) fn resolve(path: &Path) -> Option<PathBuf> {
    let existing = path.ancestors().find(|ancestor| ancestor.symlink_metadata().is_ok())?;
    let mut real = fs::canonicalize(existing).ok()?;
    real.extend(path.strip_prefix(existing).ok()?);
    Some(real)
}

/// Whether some server could find a `..` in `path`: by decoding it, by taking backslashes for
/// slashes, or by cutting off what follows a semicolon.
fn may_climb(path: &str) -> bool {
    let mut bytes = path.as_bytes().to_vec();
    for _ in 0..MAX_DECODINGS {
        bytes = percent_decode(&bytes).collect();
    }
    bytes.split(|byte| b"/\\".contains(byte)).any(|name| {
        let name = name.split(|byte| b";?#\0".contains(byte)).next().unwrap_or_default();
        name.trim_ascii() == b".."
    })
}
