//! Reads the parameters that shape tiles. URLs, exports and the flags of `thin` all share them.

use std::sync::Arc;

use super::error::DatasetError;
use super::resources::Limits;
use crate::index::{Balance, Selection, View};
use crate::model::filter::{Filter, Scope};
use crate::model::{FieldId, excerpt, listing, suggestion};
use crate::tile::{MAX_BUFFER, MAX_GRID_DEPTH, TileFields, TileKind, TileQuery};

/// Reads parameters for one dataset.
pub struct ParameterReader<'a> {
    pub view: &'a View,
    pub limits: &'a Limits,
}

/// The error for a parameter's value. `expected` completes "must be".
pub fn bad_parameter(name: &str, value: &str, expected: &str) -> DatasetError {
    let given = excerpt(value);
    DatasetError::BadParameter(format!("The parameter {name} must be {expected}, not {given}."))
}

/// The kind of tile that the parameter `kind` names.
pub fn parse_kind(text: &str) -> Result<TileKind, DatasetError> {
    let names = || format!("one of {}", listing(TileKind::ALL.map(TileKind::name)));
    let kind = TileKind::ALL.into_iter().find(|kind| kind.name() == text);
    kind.ok_or_else(|| bad_parameter("kind", text, &names()))
}

impl ParameterReader<'_> {
    /// Applies the parameters that have a meaning for the query's kind of tile. Others are ignored,
    /// as clients add their own to defeat caches.
    pub fn apply(
        &self,
        pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
        query: &mut TileQuery,
    ) -> Result<Selection, DatasetError> {
        let mut selection = Selection::default();
        for (name, value) in pairs {
            let name = name.as_ref();
            if query.kind.parameters().contains(&name) {
                self.apply_one(name, value.as_ref(), query, &mut selection)?;
            }
        }
        if query.kind == TileKind::Features && query.fields.has_tallies() {
            self.check_points_only()?;
        }
        Ok(selection)
    }

    fn apply_one(
        &self,
        name: &str,
        value: &str,
        query: &mut TileQuery,
        selection: &mut Selection,
    ) -> Result<(), DatasetError> {
        let must_be = |expected: &str| bad_parameter(name, value, expected);
        let fields = &self.view.summary().fields;
        match name {
            "fields" if query.kind == TileKind::Features => {
                query.fields = TileFields::parse(value, fields)?;
            }
            "fields" => query.fields = TileFields::parse_for_grid(value, fields)?,
            "buffer" => {
                let buffer = value.parse().ok().filter(|&buffer| buffer <= MAX_BUFFER);
                let expected = || format!("a whole number of tile units from 0 to {MAX_BUFFER}");
                query.buffer = buffer.ok_or_else(|| must_be(&expected()))?;
            }
            "balance" => {
                query.balance = match value {
                    "tile" => Balance::Tile,
                    "smooth" => Balance::Smooth,
                    _ => return Err(must_be("'tile' or 'smooth'")),
                };
            }
            "filter" => self.set_filter(&mut selection.filter, value)?,
            "k" => {
                let k = value.parse::<u64>().ok().filter(|&k| k > 0);
                let k = k.ok_or_else(|| must_be("a whole number from 1"))?;
                // Naming the dataset's own K selects nothing new.
                let own = self.view.summary().settings.k;
                selection.k = Some(k.try_into().unwrap_or(u32::MAX)).filter(|&k| k != own);
                selection.k.map_or(Ok(()), |k| self.limits.check_k(k))?;
            }
            "cells" => {
                let depth = (0..=MAX_GRID_DEPTH).find(|depth| value.parse() == Ok(1_u32 << depth));
                let expected = || format!("a power of two from 1 to {}", 1 << MAX_GRID_DEPTH);
                query.kind = TileKind::Grid { depth: depth.ok_or_else(|| must_be(&expected()))? };
            }
            "color" => query.kind = TileKind::Density { color: self.color(value)? },
            _ => {}
        }
        Ok(())
    }

    /// Parses a filter over the dataset's attributes into `slot`. A blank one is none.
    pub fn set_filter(
        &self,
        slot: &mut Option<Arc<Filter>>,
        text: &str,
    ) -> Result<(), DatasetError> {
        if slot.is_some() {
            let detail = "There are two filters. Join them with AND.";
            return Err(DatasetError::BadParameter(detail.into()));
        }
        let summary = self.view.summary();
        let scope = Scope {
            fields: &summary.fields,
            has_integer_ids: !summary.has_text_ids,
            sample: &|field| self.view.sample(field),
            max_length: self.limits.max_filter_length,
            max_nesting: self.limits.input.max_nesting,
        };
        if !text.trim().is_empty() {
            *slot = Some(Arc::new(Filter::parse(text, &scope)?));
        }
        Ok(())
    }

    /// The attribute that the parameter `color` names. An empty name is none.
    fn color(&self, name: &str) -> Result<Option<FieldId>, DatasetError> {
        let names = self.view.summary().fields.iter().map(|field| field.name.as_str());
        match names.clone().position(|known| known == name) {
            None if !name.is_empty() => Err(DatasetError::BadParameter(format!(
                "The parameter color names {}, which is not an attribute. {}",
                excerpt(name),
                suggestion(name, names)
            ))),
            found => Ok(found.map(|field| field as FieldId)),
        }
    }

    /// The stored attributes in a list, which must name no computed one.
    pub fn stored_fields(&self, list: &str) -> Result<Vec<FieldId>, DatasetError> {
        let fields = &self.view.summary().fields;
        let chosen = TileFields::parse_stored(list, fields)?;
        Ok((0..fields.len() as FieldId).filter(|&field| chosen.has(field)).collect())
    }

    /// Fails unless each shown feature can stand for some hidden ones.
    pub fn check_points_only(&self) -> Result<(), DatasetError> {
        if self.view.summary().has_shapes { Err(DatasetError::NotPoints) } else { Ok(()) }
    }
}
