//! Buckets are configured by the environment, so they are tested through the binary, in
//! `tests/server/sources`.

#[path = "../../../../tests/server/sources/file_server.rs"]
mod file_server;
mod guards;
mod local;
mod locations;
mod web;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::listing::Fetched;
use super::{FetchError, Fetcher, FileLocation, Listing, Prefixes};
use crate::model::{InputLimits, ReadSettings};

/// Longer than any test, so that none depends on how busy the machine is.
const PATIENCE: Duration = Duration::from_secs(600);

fn fetcher() -> Fetcher {
    Fetcher::new(PATIENCE, u64::MAX, InputLimits::default())
}

fn location(text: &str) -> FileLocation {
    FileLocation::parse(text).unwrap()
}

fn at(path: impl AsRef<Path>) -> FileLocation {
    location(path.as_ref().to_str().unwrap())
}

fn prefixes(texts: &[&str]) -> Prefixes {
    Prefixes::parse(&texts.iter().map(|&text| text.to_owned()).collect::<Vec<_>>()).unwrap()
}

/// The outcome of a fetch, and what it wrote. It runs as a task, as it does in a server.
async fn fetch(fetcher: &Fetcher, listing: &Listing) -> Result<(Fetched, Vec<u8>), FetchError> {
    let fetcher = fetcher.clone();
    let listing = listing.clone();
    let task = tokio::spawn(async move {
        let mut file = tempfile::tempfile()?;
        let fetched =
            fetcher.fetch(&listing, &ReadSettings::default(), &file, &Arc::default()).await?;
        let mut content = Vec::new();
        file.read_to_end(&mut content)?;
        Ok((fetched, content))
    });
    task.await.unwrap()
}
