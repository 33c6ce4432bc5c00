//! Learns what one remote file is like, from a GET of its first byte. A signed URL is good for one
//! method only, so a HEAD would often be refused.

use futures_util::future::join_all;
use percent_encoding::percent_decode_str;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue, RANGE};

use super::client::{Client, retry};
use super::version::{Version, encoding, header, is_strong};
use super::{Address, RemoteFile};
use crate::sources::files::error::FetchError;
use crate::sources::files::parts::SIDECAR_ENDINGS;

/// What the first byte's answer has told.
pub struct Probe {
    pub version: Version,
    is_divisible: bool,
    is_web_page: bool,
}

/// Tries once.
pub async fn probe(client: &Client, address: &Address) -> Result<Probe, FetchError> {
    let headers = HeaderMap::from_iter([(RANGE, HeaderValue::from_static("bytes=0-0"))]);
    let mut response = client.get(address, headers).await?;
    let mut version = Version::of(&response);
    let has_ranges = response.status() == StatusCode::PARTIAL_CONTENT;
    if response.status() == StatusCode::RANGE_NOT_SATISFIABLE {
        version.size = Some(0);
    }
    // A bucket keeps a file as it was compressed. A web server may compress it anew each time.
    let is_stable = encoding(&response).is_none() || matches!(address, Address::Key(_));
    let is_divisible = has_ranges && version.size.is_some() && is_strong(&response) && is_stable;
    let is_web_page = header(&response, CONTENT_TYPE).is_some_and(|t| t.starts_with("text/html"));
    if has_ranges {
        // Once its one byte is read, the connection can be used again.
        let _ = client.chunk(&mut response, "").await;
    }
    Ok(Probe { version, is_divisible, is_web_page })
}

/// The file at `address`, and if it is a `.shp`, those of its sidecars that are there.
pub async fn with_sidecars(
    client: &Client,
    address: Address,
) -> Result<Vec<RemoteFile>, FetchError> {
    let main = retry(|| probe(client, &address)).await?;
    if main.version.size == Some(0) {
        return Err(FetchError::Empty { place: client.place(&address), why: "it has no bytes" });
    }
    let whole_path = match &address {
        Address::Web(url) => url.path(),
        Address::Key(key) | Address::Page { prefix: key, .. } => key,
    };
    let mut others = Vec::new();
    if let Some((stem, ending)) = whole_path.rsplit_once('.')
        && ending.eq_ignore_ascii_case("shp")
    {
        others = join_all(SIDECAR_ENDINGS.map(|own| sidecar(client, &address, stem, own))).await;
    }
    let mut files = vec![file_at(address, main)];
    for other in others {
        files.extend(other?);
    }
    Ok(files)
}

/// The file that differs from `main` in its `ending`, in lower or upper case.
async fn sidecar(
    client: &Client,
    main: &Address,
    stem: &str,
    ending: &str,
) -> Result<Option<RemoteFile>, FetchError> {
    for ending in [ending.to_owned(), ending.to_ascii_uppercase()] {
        let path = format!("{stem}.{ending}");
        let mut address = main.clone();
        match &mut address {
            // The query stays, as a token may be good for a whole folder.
            Address::Web(url) => url.set_path(&path),
            Address::Key(key) | Address::Page { prefix: key, .. } => *key = path,
        }
        match retry(|| probe(client, &address)).await {
            Ok(found) if !found.is_web_page => return Ok(Some(file_at(address, found))),
            // For a missing file some servers send a page, and a bucket that hides its keys a 403.
            Ok(_) | Err(FetchError::NotFound { .. } | FetchError::Refused { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

fn file_at(address: Address, Probe { version, is_divisible, .. }: Probe) -> RemoteFile {
    let path = match &address {
        Address::Web(url) => percent_decode_str(url.path()).decode_utf8_lossy(),
        Address::Key(key) | Address::Page { prefix: key, .. } => key.into(),
    };
    // A file that was asked for by name must not pass for a hidden one.
    let name = path.rsplit('/').next().unwrap_or_default();
    let is_plain = name.starts_with(char::is_alphanumeric);
    let path = if is_plain { name.to_owned() } else { format!("data{name}") };
    RemoteFile { path, address, version, is_divisible }
}
