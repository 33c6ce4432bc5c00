//! Views of a segment and its edits, and the searches that they answer.

pub mod best;
pub mod edit;
pub mod matcher;
pub mod picker;
pub mod plan;
pub mod view;
