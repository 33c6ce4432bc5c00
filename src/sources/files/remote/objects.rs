//! Finds the objects of a bucket that a key, a prefix or a glob stands for.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use reqwest::header::HeaderMap;

use super::client::{Client, retry};
use super::version::Version;
use super::{Address, RemoteFile, probe};
use crate::sources::files::error::FetchError;
use crate::sources::files::location::{FileLocation, has_dot_names};
use crate::sources::files::parts::Candidates;
use crate::sources::files::pattern::Pattern;

/// A page has up to a thousand keys of up to a kilobyte each.
const MAX_PAGE_BYTES: usize = 16 << 20;
/// How many names a page counts as at least, so that empty ones do not go on for ever.
const MIN_NAMES_OF_PAGE: usize = 100;

/// One answer of ListObjectsV2.
#[derive(Default)]
struct Page {
    objects: Vec<Object>,
    is_truncated: bool,
    next_token: Option<String>,
}

/// One entry of a page.
#[derive(Default)]
struct Object {
    key: String,
    size: Option<u64>,
    etag: Option<String>,
}

/// The object `key` if there is one, and else those under it.
pub async fn list(
    client: &Client,
    location: &FileLocation,
    key: &str,
    pattern: Option<&Pattern>,
) -> Result<Vec<RemoteFile>, FetchError> {
    if key.is_empty() || key.ends_with('/') {
        return list_folder(client, location, key, pattern).await;
    }
    // The object comes first, as it takes no right to list. An empty one may mark a folder.
    let as_object = match probe::with_sidecars(client, Address::Key(key.into())).await {
        Err(
            error @ (FetchError::NotFound { .. }
            | FetchError::Refused { .. }
            | FetchError::Empty { .. }),
        ) => error,
        outcome => return outcome,
    };
    match list_folder(client, location, &format!("{key}/"), None).await {
        Err(FetchError::NotFound { .. }) => Err(as_object),
        Err(FetchError::Refused { .. }) if !matches!(as_object, FetchError::NotFound { .. }) => {
            Err(as_object)
        }
        outcome => outcome,
    }
}

async fn list_folder(
    client: &Client,
    location: &FileLocation,
    folder: &str,
    pattern: Option<&Pattern>,
) -> Result<Vec<RemoteFile>, FetchError> {
    // What follows a dot may be an ending, which a match's sidecars do not share.
    let fixed_start = pattern.map_or("", Pattern::fixed_start);
    let prefix = format!("{folder}{}", fixed_start.split('.').next().unwrap_or_default());
    let mut candidates = Candidates::new(location, pattern);
    let mut exists = pattern.is_some();
    let mut token = None;
    loop {
        let address = Address::Page { prefix: prefix.clone(), token: token.clone() };
        let page = retry(|| get_page(client, &address)).await?;
        candidates.count_names(page.objects.len().max(MIN_NAMES_OF_PAGE))?;
        exists |= !page.objects.is_empty();
        for file in page.objects.into_iter().filter_map(|object| file_in(folder, object)) {
            candidates.add(file);
        }
        if !page.is_truncated {
            break;
        }
        if page.next_token.is_none() || page.next_token == token {
            let why = "its list of keys breaks off. The endpoint must support ListObjectsV2";
            return Err(FetchError::refused(location, why));
        }
        token = page.next_token;
    }
    if !exists {
        return Err(FetchError::NotFound { place: location.to_string() });
    }
    candidates.choose()
}

/// The file that `object` is, unless it only marks a folder.
fn file_in(folder: &str, Object { key, size, etag }: Object) -> Option<RemoteFile> {
    let path = key.strip_prefix(folder)?.to_owned();
    if path.is_empty() || path.ends_with('/') || has_dot_names(&path) {
        return None;
    }
    let is_divisible = size.is_some() && etag.is_some();
    let version = Version { size, validator: etag };
    Some(RemoteFile { path, address: Address::Key(key), version, is_divisible })
}

async fn get_page(client: &Client, address: &Address) -> Result<Page, FetchError> {
    let place = client.place(address);
    let response = client.get(address, HeaderMap::new()).await?;
    let text = client.text(response, MAX_PAGE_BYTES, &place).await?;
    let why = "its answer is no list of keys. Check AWS_ENDPOINT_URL";
    parse_page(&text).ok_or_else(|| FetchError::refused(place, why))
}

fn parse_page(text: &str) -> Option<Page> {
    let mut reader = Reader::from_str(text);
    let mut page = Page::default();
    loop {
        let start = match reader.read_event().ok()? {
            Event::Start(start) => start,
            Event::End(end) if end.local_name().into_inner() == "ListBucketResult" => {
                return Some(page);
            }
            Event::Eof => return None,
            _ => continue,
        };
        let mut content = || {
            let raw = reader.read_text(start.name()).ok()?.into_inner();
            Some(unescape(&raw).ok()?.into_owned())
        };
        match start.local_name().into_inner() {
            "Contents" => page.objects.push(Object::default()),
            "Key" => page.objects.last_mut()?.key = content()?,
            "Size" => page.objects.last_mut()?.size = Some(content()?.trim().parse().ok()?),
            "ETag" => page.objects.last_mut()?.etag = Some(content()?),
            "IsTruncated" => page.is_truncated = content()?.trim() == "true",
            "NextContinuationToken" => page.next_token = Some(content()?),
            _ => {}
        }
    }
}
