//! Data where it lives: files in folders, on web servers and in buckets, and tables in PostGIS.
//!
//! This folder finds and fetches. What it gives is read by `formats`, as an upload is.

mod access;
mod error;
mod files;
mod link;
mod postgis;

pub use access::{SourceOptions, Sources, is_connection_name};
pub use error::SourceError;
pub use files::{FetchError, Fetcher, FileLocation, Listing, Prefixes};
pub use link::{Link, LinkText, Opened};
pub use postgis::{
    Address, ChangedFeatures, Database, Following, Interruption, TableChanges, TableError,
    TableName, TableSnapshot,
};
