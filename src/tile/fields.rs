//! Which attributes a tile carries.

use crate::model::{Field, FieldId, excerpt, suggestion};

/// The computed attribute: the zoom from which a feature shows, plus a fraction by its priority.
pub const MIN_ZOOM_FIELD: &str = "_minzoom";

/// A request names an attribute that the dataset does not have.
#[derive(Debug, thiserror::Error)]
#[error("The parameter fields names {}, which is not an attribute. {hint}", excerpt(.name))]
pub struct UnknownField {
    name: String,
    hint: String,
}

/// The attributes that a request asks for. The default is every stored one, and no computed one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TileFields {
    /// The stored fields to carry, in order of id. `None` stands for all of them, so that requests
    /// for the same fields are equal however they name them.
    only: Option<Box<[FieldId]>>,
    /// Whether the tile carries [`MIN_ZOOM_FIELD`].
    pub min_zoom: bool,
}

impl TileFields {
    /// Reads a list of names with commas between, in which `*` stands for all stored attributes.
    pub fn parse(list: &str, fields: &[Field]) -> Result<Self, UnknownField> {
        let find = |name: &str| fields.iter().position(|field| field.name == name);
        let mut chosen = vec![false; fields.len()];
        let mut min_zoom = false;
        // A name may itself have a comma in it.
        let names = if find(list).is_some() { vec![list] } else { list.split(',').collect() };
        for name in names {
            match (name.trim(), find(name).or_else(|| find(name.trim()))) {
                ("", _) => {}
                ("*", _) => chosen.fill(true),
                (MIN_ZOOM_FIELD, _) => min_zoom = true,
                (_, Some(index)) => chosen[index] = true,
                (name, None) => {
                    let known = fields.iter().map(|field| field.name.as_str());
                    let hint = suggestion(name, known.chain([MIN_ZOOM_FIELD]));
                    return Err(UnknownField { name: name.into(), hint });
                }
            }
        }
        // The computed attribute replaces a stored one of the same name.
        if min_zoom && let Some(shadowed) = find(MIN_ZOOM_FIELD) {
            chosen[shadowed] = false;
        }
        let ids = (0..).zip(&chosen).filter(|(_, chosen)| **chosen).map(|(id, _)| id);
        Ok(Self { only: chosen.contains(&false).then(|| ids.collect()), min_zoom })
    }

    /// Whether the tile carries a stored field.
    #[inline]
    pub fn has(&self, field: FieldId) -> bool {
        self.only.as_ref().is_none_or(|only| only.binary_search(&field).is_ok())
    }

    /// The memory that it holds on the heap, for a cache that has it in a key.
    pub fn heap_bytes(&self) -> usize {
        self.only.as_deref().map_or(0, size_of_val)
    }
}
