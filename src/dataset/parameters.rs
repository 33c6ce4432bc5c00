//! Reads the parameters that shape tiles. URLs, exports and the flags of `thin` all share them.

use std::sync::Arc;

use super::error::DatasetError;
use super::resources::Limits;
use super::subset::Subset;
use crate::index::{Balance, Selection, View};
use crate::model::filter::{Filter, OpenFilter, Scope};
use crate::model::{Field, FieldId, excerpt, listing, suggestion};
use crate::tile::{FieldsError, MAX_BUFFER, MAX_GRID_DEPTH, TileFields, TileKind, TileQuery};

/// Reads parameters for one dataset.
pub struct ParameterReader<'a> {
    pub view: &'a View,
    /// The rows that the client may see, unless that is all of them. Its restriction is joined to
    /// every filter, and parameters are read against its fields.
    ///
    /// Which attributes the other rows have must stay unknown, and an app must work for a customer
    /// whose rows lack one. So any name then stands for an attribute, if only one with no values.
    pub subset: Option<&'a Subset>,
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
        query.fields = self.with_dataset_ids(std::mem::take(&mut query.fields));
        selection.filter = self.restricted(selection.filter);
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
        match name {
            "fields" if query.kind == TileKind::Features => {
                query.fields = self.parse_fields(value, TileFields::parse)?;
            }
            "fields" => query.fields = self.parse_fields(value, TileFields::parse_for_grid)?,
            "labels" => {
                query.has_labels = match value {
                    "" | "true" | "1" => true,
                    "false" | "0" => false,
                    _ => return Err(must_be("true or false")),
                };
            }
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
            "color" => query.kind = TileKind::Density { color: self.attribute(name, value)? },
            _ => {}
        }
        Ok(())
    }

    /// The filter that a request's parameters ask for, within the subset.
    pub fn filter<'t>(
        &self,
        texts: impl IntoIterator<Item = &'t str>,
    ) -> Result<Option<Arc<Filter>>, DatasetError> {
        let mut filter = None;
        texts.into_iter().try_for_each(|text| self.set_filter(&mut filter, text))?;
        Ok(self.restricted(filter))
    }

    /// Parses a filter over the dataset's attributes into `slot`. A blank one is none.
    fn set_filter(&self, slot: &mut Option<Arc<Filter>>, text: &str) -> Result<(), DatasetError> {
        if slot.is_some() {
            let detail = "There are two filters. Join them with AND.";
            return Err(DatasetError::BadParameter(detail.into()));
        }
        if text.trim().is_empty() {
            return Ok(());
        }
        let filter = match self.subset {
            None => {
                let sample = &|field| self.view.sample(field);
                Filter::parse(text, &Scope { sample, ..self.scope(self.fields()) })?
            }
            Some(subset) => {
                let asked = Filter::parse_openly(text, &self.scope(&subset.fields))?;
                subset.restriction.narrowed(asked, |id| subset.field_id(id))
            }
        };
        *slot = Some(Arc::new(filter));
        Ok(())
    }

    /// A filter from [`set_filter`](Self::set_filter), or with none the subset's restriction.
    fn restricted(&self, filter: Option<Arc<Filter>>) -> Option<Arc<Filter>> {
        filter.or_else(|| self.subset.map(|subset| Arc::clone(&subset.restriction)))
    }

    /// Parses the filter that makes a subset.
    ///
    /// It is parsed anew for each version, and must mean the same in all. But an attribute called `id`
    /// takes that name from the features' ids, and any edit can bring one.
    pub fn restriction(&self, text: &str) -> Result<Filter, DatasetError> {
        let fields = self.fields();
        let filter = Filter::parse(text, &self.scope(fields))?;
        let namesake = (0..).zip(fields).find(|(_, field)| field.name == "id").map(|(id, _)| id);
        let is_ambiguous = namesake.is_some() && namesake != self.view.summary().id_field;
        let names_id = |open: OpenFilter| open.names.iter().any(|name| name.written == "id");
        if is_ambiguous && OpenFilter::parse(text).map_or(true, names_id) {
            return Err(DatasetError::BadParameter(
                "The name id could mean the features' ids, or the attribute of that name. In a \
                 token's filter, use another attribute."
                    .into(),
            ));
        }
        Ok(filter.into_restriction())
    }

    /// A scope that looks at no row's values.
    fn scope<'s>(&self, fields: &'s [Field]) -> Scope<'s> {
        Scope {
            fields,
            has_integer_ids: !self.view.summary().has_text_ids,
            sample: &|_| Vec::new(),
            max_length: self.limits.max_filter_length,
            max_nesting: self.limits.input.max_nesting,
        }
    }

    /// The fields that parameters can name.
    fn fields(&self) -> &[Field] {
        self.subset.map_or(&self.view.summary().fields, |subset| &subset.fields)
    }

    /// Lets `parse` read a list of those.
    fn parse_fields(
        &self,
        list: &str,
        parse: fn(&str, &[Field]) -> Result<TileFields, FieldsError>,
    ) -> Result<TileFields, FieldsError> {
        let fields = self.fields();
        match self.subset {
            None => parse(list, fields),
            Some(_) => parse(&TileFields::without_unknown(list, fields), fields),
        }
    }

    /// A choice among those, with the ids that they have in the dataset.
    fn with_dataset_ids(&self, chosen: TileFields) -> TileFields {
        match self.subset {
            None => chosen,
            Some(subset) => chosen.renumbered(&subset.field_ids),
        }
    }

    /// The attribute that a parameter such as `color` names. An empty name is none.
    pub fn attribute(&self, parameter: &str, name: &str) -> Result<Option<FieldId>, DatasetError> {
        let names = self.fields().iter().map(|field| field.name.as_str());
        let found = names.clone().position(|known| known == name).map(|field| field as FieldId);
        match (found, self.subset) {
            (_, Some(subset)) => Ok(found.map(|id| subset.field_id(id))),
            (None, None) if !name.is_empty() => Err(DatasetError::BadParameter(format!(
                "The parameter {parameter} names {}, which is not an attribute. {}",
                excerpt(name),
                suggestion(name, names)
            ))),
            _ => Ok(found),
        }
    }

    /// The stored attributes in a list, which must name no computed one.
    pub fn stored_fields(&self, list: &str) -> Result<TileFields, DatasetError> {
        Ok(self.with_dataset_ids(self.parse_fields(list, TileFields::parse_stored)?))
    }

    /// Fails unless each shown feature can stand for some hidden ones.
    pub fn check_points_only(&self) -> Result<(), DatasetError> {
        let summary = self.subset.map_or(self.view.summary(), |subset| &subset.summary);
        if summary.has_shapes { Err(DatasetError::NotPoints) } else { Ok(()) }
    }
}
