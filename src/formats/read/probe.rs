//! Finds which of a file's layers has coordinates, by starting to read each of them.
//!
//! A reader finds its geometry's columns before its first pass over the rows. A probe is a job that
//! ends there, so every format can be probed with no code of its own.

use super::job::{Job, ReadResult};
use crate::formats::error::ReadError;
use crate::model::excerpt;

/// With more layers than this, none is opened just to choose among them.
pub const MAX_PROBED: usize = 64;

/// The usual reason to give to [`read_chosen`].
pub const ONLY_ONE: &str = "no other has coordinates";

/// The indexes of the first two layers, of `count`, in which `read` finds coordinates. A layer that
/// cannot be read counts, since it may be the one that was meant.
pub fn layers_with_coordinates(
    job: &Job<'_>,
    count: usize,
    read: impl Fn(&Job<'_>, usize) -> ReadResult,
) -> Result<Vec<usize>, ReadError> {
    let probe = job.to_probe()?;
    let mut found = Vec::new();
    for index in 0..count {
        match read(&probe, index) {
            Err(error @ (ReadError::TooLarge { .. } | ReadError::Io(_))) => return Err(error),
            Err(error) if error.is_lack_of_features() => {}
            _ => found.push(index),
        }
        if found.len() == 2 {
            break;
        }
    }
    Ok(found)
}

/// Calls `read` on the layer `name`, which was chosen for the user, and says so in its table.
/// `kind` is the format's word for a layer, and `reason` follows "as".
pub fn read_chosen(
    job: &Job<'_>,
    kind: &str,
    name: &str,
    reason: &str,
    read: impl FnOnce() -> ReadResult,
) -> ReadResult {
    // Reading on would double the work at each level of nested archives.
    job.stop_if_probing()?;
    let mut table = read()?;
    let warning = format!("Only the {kind} {} was read, as {reason}.", excerpt(name));
    table.warnings.insert(0, warning);
    table.read_from.layer = Some(match table.read_from.layer.take() {
        Some(inner) => format!("{name}/{inner}"),
        None => name.into(),
    });
    Ok(table)
}
