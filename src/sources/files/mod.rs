//! Files where they live: in a folder, behind a URL, or in a bucket.
//!
//! A [`FileLocation`] says where to look. [`Fetcher::list`] finds the files that are there now, and
//! [`Fetcher::fetch`] copies them into one file, which is then imported just as an upload is.
//! [`Prefixes`] confine both to the places that a server's owner has allowed.

mod error;
mod fetcher;
mod listing;
mod local;
mod location;
mod parts;
mod pattern;
mod prefixes;
mod remote;
mod target;

pub use error::FetchError;
pub use fetcher::Fetcher;
pub use listing::Listing;
pub use location::FileLocation;
pub use prefixes::Prefixes;

#[cfg(test)]
mod tests;
