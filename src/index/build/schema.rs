//! Settles a dataset's fields and ids, once the whole source is known.

use std::io;

use super::error::BuildError;
use super::id_order::{self, IdOrder, RepeatedKey};
use super::identity::Identity;
use super::scratch::Scratch;
use super::staging::Staged;
use crate::formats::IdField;
use crate::formats::NamedField;
use crate::index::segment::block::split_ref;
use crate::model::{Field, FieldId, FieldKind, Format, Value, excerpt, suggestion};

/// Ends the warning that the source's ids cannot be used.
pub(super) const NUMBERED_BY_ROW: &str = ", so all features are numbered by row from 1.";

/// The fields of the staged rows, in the order that the dataset is to have them in.
pub(super) struct Schema {
    fields: Vec<StagedField>,
}

/// A field, with the id that it has in the staged blocks. That need not be its index.
struct StagedField {
    id: FieldId,
    field: Field,
}

impl Schema {
    /// Gives each named field the narrowest type that covers all its values.
    pub fn new(names: Vec<NamedField>, staged: &Staged) -> Self {
        let mut kinds = vec![FieldKind::Null; table_length(names.iter().map(|field| field.id))];
        for (id, kind) in staged.blocks.iter().flat_map(|block| block.attributes.kinds()) {
            if let Some(known) = kinds.get_mut(id as usize) {
                *known = known.join(kind);
            }
        }
        let typed = |NamedField { id, name }| StagedField {
            id,
            field: Field { name, kind: kinds[id as usize] },
        };
        Self { fields: names.into_iter().map(typed).collect() }
    }

    pub fn name(&self, id: FieldId) -> Option<&str> {
        self.fields.iter().find(|known| known.id == id).map(|known| known.field.name.as_str())
    }

    /// The field that the setting `importance` names. It must exist and be numeric.
    pub fn importance(
        &self,
        name: &str,
        staged: &Staged,
        format: Format,
    ) -> Result<FieldId, BuildError> {
        let Some(found) = self.fields.iter().find(|known| known.field.name == name) else {
            let hint = suggestion(name, self.fields.iter().map(|known| known.field.name.as_str()));
            return Err(BuildError::NoImportance { name: name.into(), hint });
        };
        let is_numeric = matches!(found.field.kind, FieldKind::Integer | FieldKind::Number);
        // A table's values may yet come.
        if is_numeric || (format == Format::Postgis && found.field.kind == FieldKind::Null) {
            return Ok(found.id);
        }
        let example = non_numeric_example(found.id, staged);
        let example = example.map_or("no values".into(), |value| excerpt(&value.to_text()));
        Err(BuildError::ImportanceNotNumeric { name: name.into(), example })
    }

    /// Takes the source's ids if every feature has one of its own. Otherwise it numbers the rows,
    /// and adds a warning if the source did have ids.
    pub fn identify(
        &self,
        id: Option<IdField>,
        staged: &Staged,
        scratch: &Scratch<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<(Identity, IdOrder), BuildError> {
        if let Some(IdField { field, .. }) = id {
            let problem: String = match Identity::from_field(staged, field) {
                None => "Some features have no id".into(),
                Some(identity) => match id_order::sort(staged, &identity.keys(staged), scratch)? {
                    Ok(order) => return Ok((identity, order)),
                    Err(RepeatedKey(row_ref)) => {
                        let (block, row) = split_ref(row_ref);
                        let id = staged.blocks[block].attributes.get(field, row);
                        let id = excerpt(&id.unwrap_or(Value::Null).to_text());
                        format!("The id {id} is repeated")
                    }
                },
            };
            warnings.push(problem + NUMBERED_BY_ROW);
        }
        let order = id_order::sort(staged, &Identity::RowNumber.keys(staged), scratch)?;
        Ok((Identity::RowNumber, order.map_err(|_| io::Error::other("row numbers repeat"))?))
    }

    /// The dataset's fields, which are all but `dropped`, and a table from the ids in the staged
    /// blocks to the indexes among them.
    pub fn finish(mut self, dropped: Option<FieldId>) -> (Vec<Field>, Vec<Option<FieldId>>) {
        let mut new_ids = vec![None; table_length(self.fields.iter().map(|known| known.id))];
        self.fields.retain(|known| Some(known.id) != dropped);
        for (new_id, known) in (0..).zip(&self.fields) {
            new_ids[known.id as usize] = Some(new_id);
        }
        (self.fields.into_iter().map(|known| known.field).collect(), new_ids)
    }
}

/// A value that shows the user why a field is not numeric, unless it has nothing but nulls.
fn non_numeric_example(field: FieldId, staged: &Staged) -> Option<Value<'_>> {
    let mut values = staged
        .blocks
        .iter()
        .flat_map(|block| (0..block.rows).filter_map(|row| block.attributes.get(field, row)))
        .filter(|value| *value != Value::Null && value.as_number().is_none());
    let first = values.clone().next();
    // In a column of texts, one that spells a number would be a confusing example.
    values.find(|value| value.to_text().parse::<f64>().is_err()).or(first)
}

/// The length of a table that each of `ids` can index.
fn table_length(ids: impl Iterator<Item = FieldId>) -> usize {
    ids.max().map_or(0, |id| id as usize + 1)
}
