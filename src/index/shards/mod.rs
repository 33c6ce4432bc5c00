//! The stored format of a sharded dataset, and the fetching of its files.
//!
//! The quadtree is cut into *leaves*, by the density of the features. A *shard* is a segment with
//! the features of some consecutive leaves. The K best of each leaf, and the shapes that cross a
//! leaf's border, are in the *top* segment instead. So a tile down to a leaf's zoom needs only the
//! top, and a deeper one needs one shard too.
//!
//! - The [`manifest`] lists the files, and tells enough of each leaf to know when it is needed.
//! - The [`totals`] count the leaves' features, and the [`ids`] tell the shard that has a key.
//! - The [`cache`] keeps the files that have been fetched.

pub mod cache;
pub mod ids;
pub mod manifest;
pub mod totals;
