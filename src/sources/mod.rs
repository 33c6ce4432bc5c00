//! Finds and fetches data where it lives.

pub mod files;
