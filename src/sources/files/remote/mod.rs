//! Files behind HTTP. A bucket is a web server too, whose requests are signed and which can list.
//!
//! object_store gives the credentials and signs, but makes no request for a source: it hides the
//! headers that name a bucket's region, follows redirects past the guard, and fails a whole listing
//! for one key with a doubled slash.

mod bucket;
mod client;
mod download;
mod meter;
mod objects;
mod probe;
mod ranges;
mod transfer;
mod version;

use url::Url;

use super::error::FetchError;
use super::listing::{Files, Listing, joint_stamp};
use super::location::{FileLocation, Place};
use super::parts::Part;
use super::prefixes::Prefixes;
use version::Version;

#[cfg(test)]
pub use client::follow;
pub use client::{Client, Connections};
pub use download::Download;
pub use meter::Meter;

/// What is asked for. It has no `Debug`, as a URL may hold secrets.
#[derive(Clone)]
enum Address {
    Web(Url),
    /// An object of the client's bucket.
    Key(String),
    /// A page of the bucket's keys that start with `prefix`.
    Page {
        prefix: String,
        token: Option<String>,
    },
}

/// A remote file, as it was when it was listed.
#[derive(Clone)]
pub struct RemoteFile {
    path: String,
    address: Address,
    version: Version,
    /// Whether it can be put together from several answers. That takes ranges, a size, and a
    /// validator that changes with every byte.
    is_divisible: bool,
}

impl Part for RemoteFile {
    fn path(&self) -> &str {
        &self.path
    }
}

/// Lists a remote `location`, which the guard allows.
pub async fn list(
    connections: &Connections,
    location: FileLocation,
    guard: Option<Prefixes>,
) -> Result<Listing, FetchError> {
    let client = Client::new(connections, &location, guard.clone()).await?;
    let files = match &location.0 {
        Place::Web(url) => probe::with_sidecars(&client, Address::Web(url.clone())).await?,
        Place::Bucket { key, pattern, .. } => {
            objects::list(&client, &location, key, pattern.as_ref()).await?
        }
        _ => return Err(FetchError::NotFound { place: location.to_string() }),
    };
    let stamp = stamp_of(&files);
    Ok(Listing { location, guard, files: Files::Remote { client, files }, stamp })
}

/// There is a stamp only if every file has one. A URL's query counts too, as it may choose the rows
/// of an answer whose validators stay the same.
fn stamp_of(files: &[RemoteFile]) -> Option<String> {
    let query = |file: &RemoteFile| match &file.address {
        Address::Web(url) => url.query().unwrap_or_default().to_owned(),
        _ => String::new(),
    };
    let stamps = files.iter().map(|file| Some((file.path(), file.version.stamp()? + &query(file))));
    Some(joint_stamp(stamps.collect::<Option<Vec<_>>>()?.into_iter()))
}
