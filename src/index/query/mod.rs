//! Views of a segment and its edits, and the searches that they answer.
//!
//! A [`view`] is a stack of [`layer`]s, to which an [`edit`] adds one. For a request, a [`plan`]
//! says how the features that show are found, and a [`picker`] finds them: by their stored
//! min-zooms, or by a [`best_first`] search, which tests rows with a [`matcher`], or by
//! running [`greedy`] on a few tiles. That also [`repairs`] the min-zooms after an edit. To
//! [`smooth`] a tile is to hold some of them back, by the [`crowding`] of the tiles around it.
//! A picker also tells its features' [`min_zooms`], each with a [`fraction`] for fading in,
//! which for shapes goes by [`quantiles`]. A [`page`] lists features whether they show or not.
//! A [`sharded`] view has further layers, which it opens through a [`lease`].

mod best_first;
mod crowding;
pub mod edit;
mod fraction;
pub mod greedy;
pub mod layer;
mod layer_builder;
pub mod lease;
pub mod matcher;
mod min_zooms;
mod new_features;
pub mod page;
pub mod picker;
pub mod plan;
mod quantiles;
pub mod repairs;
mod sharded;
mod smooth;
pub mod view;
