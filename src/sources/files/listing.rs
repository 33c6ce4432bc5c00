//! What was found at a location, and what was fetched from it.

use std::fmt;
use std::path::PathBuf;

use xxhash_rust::xxh3::Xxh3;

use super::local::LocalFile;
use super::location::FileLocation;
use super::prefixes::Prefixes;
use super::remote::{Client, RemoteFile};

/// The files that were at a location at one moment.
#[derive(Clone)]
pub struct Listing {
    pub(super) location: FileLocation,
    /// The guard holds for the fetch too, which may be redirected or have to list again.
    pub(super) guard: Option<Prefixes>,
    pub(super) files: Files,
    pub(super) stamp: Option<String>,
}

/// A listing's files. Those of a list are in the order in which they are read.
#[derive(Clone)]
pub(super) enum Files {
    /// A pipe, or with no path the standard input.
    Stream(Option<PathBuf>),
    /// A file that was named, with those beside it that belong to it.
    Named(PathBuf),
    Folder(Vec<LocalFile>),
    Remote {
        client: Client,
        files: Vec<RemoteFile>,
    },
}

/// What a fetch has written.
#[derive(Clone, Debug, PartialEq)]
pub struct Fetched {
    /// As [`Listing::stamp`], but for the files as they were fetched, which may be newer.
    pub stamp: Option<String>,
    /// Whether `columns`, `bbox` or `where` left bytes or parts out.
    pub is_partial: bool,
    /// The bytes of files that came over the network, those that came twice included.
    pub bytes: u64,
}

impl Listing {
    /// A short text that changes whenever the content may have. There is none for a pipe, or if a
    /// server tells neither an ETag nor a time.
    pub fn stamp(&self) -> Option<String> {
        self.stamp.clone()
    }
}

impl fmt::Debug for Listing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Listing");
        fields.field("location", &self.location).field("stamp", &self.stamp).finish_non_exhaustive()
    }
}

/// One stamp for files with these paths and stamps, in whatever order they come.
pub(super) fn joint_stamp<'a>(files: impl Iterator<Item = (&'a str, String)>) -> String {
    let mut files: Vec<_> = files.collect();
    files.sort_unstable();
    let mut hasher = Xxh3::new();
    for (path, stamp) in files {
        hasher.update(format!("{path}\0{stamp}\0").as_bytes());
    }
    format!("{:032x}", hasher.digest128())
}
