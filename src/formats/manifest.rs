//! Tells the manifest of a sharded dataset from a file of rows. Read as JSON rows, its list of cells
//! could pass for one of places.

use serde::Deserialize;

/// The value of a manifest's member `format`.
pub const MANIFEST_MARK: &str = "thintiles-shards";

/// A manifest is written with that member first. A tool that saves it again may move the member,
/// which is looked for this far.
const SEARCHED_BYTES: usize = 16 << 20;

#[derive(Deserialize)]
struct Marked {
    format: String,
}

/// The JSON of a file that is a manifest, with no byte-order mark.
pub fn as_manifest(bytes: &[u8]) -> Option<&[u8]> {
    let json = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let start = json[..json.len().min(SEARCHED_BYTES)].trim_ascii_start().strip_prefix(b"{")?;
    memchr::memmem::find(start, MANIFEST_MARK.as_bytes())?;
    // One that is damaged after its first member is still a manifest, and gets a manifest's error.
    let is_marked_first = start.starts_with(format!(r#""format":"{MANIFEST_MARK}""#).as_bytes());
    let is_marked =
        || serde_json::from_slice(json).is_ok_and(|Marked { format }| format == MANIFEST_MARK);
    (is_marked_first || is_marked()).then_some(json)
}
