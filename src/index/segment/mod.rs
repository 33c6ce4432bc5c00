//! The stored format, which every later release must be able to read.
//!
//! A segment file is a header, blocks of features, pages of the id index and of the [`census`], the
//! runs of the spatial index, and a footer that says where each of those is. From the outside in:
//!
//! - [`file`](mod@file) opens one, by way of its [`footer`] and [`summary`].
//! - A [`block_set`] finds a [`feature`] by area, through the boxes of each [`run`], or by key.
//! - A [`block`] holds features in columns, among them their [`attributes`].
//! - Nearly every column is a [`packed`] array of integers.

mod attributes;
pub mod block;
pub mod block_builder;
pub mod block_set;
pub mod census;
pub mod column;
mod column_builder;
mod coordinates;
pub mod curves;
mod dictionary;
pub mod error;
pub mod feature;
pub mod file;
pub mod footer;
pub mod keys;
pub mod packed;
pub mod ranking;
pub mod reader;
pub mod run;
mod shape_bytes;
pub mod stored_value;
pub mod summary;
