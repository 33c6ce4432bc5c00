//! Copies local files into a fetch's target, and notices those that change meanwhile.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{LocalFile, fingerprint, open_set, stamp_of_set, unreadable};
use crate::formats::{BundleLayout, PartPlan, may_match};
use crate::model::{Progress, ReadSettings, Stage};
use crate::sources::files::error::FetchError;
use crate::sources::files::listing::{Fetched, Listing};
use crate::sources::files::parts::{is_plain_file, is_whole, whole};
use crate::sources::files::target::Target;

/// How many files are copied side by side.
const COPIES_AT_ONCE: usize = 8;

/// Copies a pipe, or with no path the standard input.
pub async fn copy_stream(path: Option<PathBuf>, target: &Target) -> Result<Fetched, FetchError> {
    let copy = move |target: &Target| match path {
        Some(path) => target.fill_from(File::open(&path).map_err(|e| unreadable(&path, &e))?),
        None => target.fill_from(io::stdin()),
    };
    target.spawn(copy).await?;
    Ok(Fetched { stamp: None, is_partial: false, bytes: 0 })
}

/// Copies the file at `path` as it is now, in one archive with any that belong to it.
pub async fn copy_named(
    listing: &Listing,
    path: &Path,
    max_bytes: u64,
    target: &Target,
) -> Result<Fetched, FetchError> {
    let path = path.to_owned();
    let guard = listing.guard.clone();
    let copy = move |target: &Target| {
        let set = open_set(&path, guard.as_ref())?;
        let metadata = set.metadata()?;
        let stamp = stamp_of_set(&metadata);
        let size = metadata.iter().map(|metadata| metadata.len()).sum();
        if size > max_bytes {
            return Err(FetchError::TooLarge { max_bytes });
        }
        let outcome = if metadata.len() == 1 {
            let file = LocalFile {
                path: String::new(),
                full_path: path.clone(),
                size,
                fingerprint: stamp.clone(),
            };
            copy_file(&file, 0, target, &Progress::default())
        } else {
            // This takes long, so it works on a handle of its own, which holds up no cancellation.
            set.write_to(&mut target.with(File::try_clone)?).map_err(FetchError::from)
        };
        if stamp_of_set(&set.metadata()?) != stamp {
            return Err(changed(&path));
        }
        outcome.map(|()| Fetched { stamp: Some(stamp), is_partial: false, bytes: 0 })
    };
    target.spawn(copy).await
}

/// Copies those of a folder's `files` that `reading` does not rule out.
pub async fn copy_folder(
    listing: &Listing,
    files: &[LocalFile],
    reading: &ReadSettings,
    max_bytes: u64,
    target: &Target,
    progress: &Arc<Progress>,
) -> Result<Fetched, FetchError> {
    let plan = |file: &LocalFile| {
        let mut part = whole(&file.path, file.size);
        part.ranges.retain(|_| may_match(&file.path, reading));
        part
    };
    let parts: Vec<PartPlan> = files.iter().map(plan).collect();
    let selected: Vec<usize> = (0..parts.len()).filter(|&index| is_whole(&parts[index])).collect();
    let size: u64 = selected.iter().map(|&index| files[index].size).sum();
    if size > max_bytes {
        return Err(FetchError::TooLarge { max_bytes });
    }
    progress.begin(Stage::Fetching, size as usize);
    let mut offsets = vec![0];
    if !is_plain_file(files) {
        let layout = BundleLayout::new(&parts);
        offsets = selected.iter().map(|&index| layout.offset(index, 0)).collect();
        target.spawn(move |target| target.with(|file| layout.write_frame(file))).await?;
    }
    let is_partial = selected.len() < files.len();
    let copies = stream::iter(selected.into_iter().zip(offsets)).map(|(index, offset)| {
        let file = files[index].clone();
        let progress = Arc::clone(progress);
        target.spawn(move |target| copy_file(&file, offset, target, &progress))
    });
    copies.buffer_unordered(COPIES_AT_ONCE).try_collect::<()>().await?;
    Ok(Fetched { stamp: listing.stamp(), is_partial, bytes: 0 })
}

/// Copies a file if it is the very one that was listed, and so the one that the guard allowed.
fn copy_file(
    file: &LocalFile,
    offset: u64,
    target: &Target,
    progress: &Progress,
) -> Result<(), FetchError> {
    let path = &file.full_path;
    let source = File::open(path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => changed(path),
        _ => unreadable(path, &error),
    })?;
    let is_as_listed = || source.metadata().map(|now| fingerprint(&now) == file.fingerprint);
    let mut done = 0;
    while is_as_listed()? {
        if done == file.size {
            return Ok(());
        }
        let copied = target.copy(&source, file.size - done, offset + done)?;
        if copied == 0 {
            break;
        }
        done += copied;
        progress.advance(copied as usize).map_err(|_| FetchError::Cancelled)?;
    }
    Err(changed(path))
}

fn changed(path: &Path) -> FetchError {
    FetchError::Changed { place: path.display().to_string() }
}
