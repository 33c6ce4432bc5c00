//! Settles a dataset's fields and ids, once the whole file is known.

use super::id_order::{self, IdOrder};
use super::identity::Identity;
use super::scratch::Scratch;
use super::staging::Staged;
use crate::formats::IdField;
use crate::index::BuildError;
use crate::index::segment::block::split_ref;
use crate::model::{Field, FieldId, FieldKind, Value, excerpt, suggestion};

/// The fields that a reader found, under the reader's numbers.
pub struct Schema {
    fields: Vec<(FieldId, Field)>,
}

impl Schema {
    pub fn new(names: Vec<(FieldId, String)>, staged: &Staged) -> Self {
        let mut kinds = vec![FieldKind::Null; id_limit(names.iter().map(|name| name.0))];
        for (field, kind) in staged.blocks.iter().flat_map(|block| block.attributes.kinds()) {
            if let Some(known) = kinds.get_mut(field as usize) {
                *known = known.join(kind);
            }
        }
        let field = |(id, name): (FieldId, String)| (id, Field { name, kind: kinds[id as usize] });
        Self { fields: names.into_iter().map(field).collect() }
    }

    pub fn name(&self, field: FieldId) -> Option<&str> {
        self.fields.iter().find(|known| known.0 == field).map(|known| known.1.name.as_str())
    }

    /// The field that the setting `importance` names.
    pub fn importance(&self, name: &str, staged: &Staged) -> Result<FieldId, BuildError> {
        let Some((id, field)) = self.fields.iter().find(|(_, field)| field.name == name) else {
            let hint = suggestion(name, self.fields.iter().map(|(_, field)| field.name.as_str()));
            return Err(BuildError::NoImportance { name: name.into(), hint });
        };
        if matches!(field.kind, FieldKind::Integer | FieldKind::Number) {
            return Ok(*id);
        }
        let blocks = staged.blocks.iter();
        let values = blocks.flat_map(|b| (0..b.rows).filter_map(|row| b.attributes.get(*id, row)));
        let mut others =
            values.filter(|value| *value != Value::Null && value.as_number().is_none());
        let first = others.clone().next();
        // A text column's digits are not what keeps it from being numeric.
        let culprit = others.find(|value| value.to_text().parse::<f64>().is_err()).or(first);
        let example = culprit.map_or("no values".into(), |value| excerpt(&value.to_text()));
        Err(BuildError::ImportanceNotNumeric { name: name.into(), example })
    }

    /// Takes the source's ids if every feature has one of its own, and else numbers the rows.
    pub fn identify(
        &self,
        id: Option<IdField>,
        staged: &Staged,
        scratch: &Scratch<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<(Identity, IdOrder), BuildError> {
        if let Some(IdField { field, .. }) = id {
            let problem = match Identity::from_field(staged, field) {
                None => "Some features have no id".into(),
                Some(identity) => match id_order::sort(staged, &identity.keys(staged), scratch)? {
                    Ok(order) => return Ok((identity, order)),
                    Err(repeat) => {
                        let (block, row) = split_ref(repeat);
                        let id = staged.blocks[block].attributes.get(field, row);
                        format!(
                            "The id {} is repeated",
                            excerpt(&id.unwrap_or(Value::Null).to_text())
                        )
                    }
                },
            };
            warnings.push(format!("{problem}, so all features are numbered by row from 1."));
        }
        let order = id_order::sort(staged, &Identity::Row.keys(staged), scratch)?;
        Ok((Identity::Row, order.map_err(|_| std::io::Error::other("row numbers repeat"))?))
    }

    /// The fields without `dropped`, and for each of the reader's numbers its index among them.
    pub fn finish(mut self, dropped: Option<FieldId>) -> (Vec<Field>, Vec<Option<FieldId>>) {
        let mut renumbered = vec![None; id_limit(self.fields.iter().map(|field| field.0))];
        self.fields.retain(|field| Some(field.0) != dropped);
        for (index, (id, _)) in (0..).zip(&self.fields) {
            renumbered[*id as usize] = Some(index);
        }
        (self.fields.into_iter().map(|field| field.1).collect(), renumbered)
    }
}

fn id_limit(ids: impl Iterator<Item = FieldId>) -> usize {
    ids.max().map_or(0, |id| id as usize + 1)
}
