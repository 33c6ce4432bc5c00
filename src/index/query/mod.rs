//! Views of a segment and its edits, and the searches that they answer.
//!
//! A [`view`] is a stack of [`layer`]s, to which an [`edit`] adds one. For a request, a [`plan`]
//! says how the features that show are found, and a [`picker`] finds them: by their stored
//! min-zooms, or by a [`best_first`] search, which tests rows with a [`matcher`]. To
//! [`smooth`] a tile is to hold some of them back, by the [`crowding`] of the tiles around it.
//! A picker also tells its features' [`min_zooms`], each with a [`fraction`] for fading in.

pub mod best_first;
mod crowding;
pub mod edit;
mod fraction;
pub mod layer;
mod layer_builder;
pub mod matcher;
mod min_zooms;
mod new_features;
pub mod picker;
pub mod plan;
mod smooth;
pub mod view;
