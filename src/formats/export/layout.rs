//! What the writers of features share: a dataset's columns, and a feature's values in their order.

use crate::formats::read::fields::unused_name;
use crate::model::{Field, FieldId, FieldKind, Geometry, Value};

/// What is known of all the features in advance.
#[derive(Clone, Copy)]
pub struct Layout<'a> {
    /// A field's number is its index here. Every value must be of its field's kind.
    pub fields: &'a [Field],
    /// The field whose values are the ids, if they are not integers.
    pub text_ids: Option<FieldId>,
    /// Whether any feature is more than a single point.
    pub has_shapes: bool,
}

impl Layout<'_> {
    /// A name for a column that the export adds: `name`, or a variant if an attribute has that.
    /// Case is ignored, as GDAL and SQL ignore it.
    pub(super) fn own_name(&self, name: &str) -> String {
        unused_name(name, |name| {
            self.fields.iter().any(|field| field.name.eq_ignore_ascii_case(name))
        })
    }

    /// The columns of a table before its geometry: the ids, and then the other attributes.
    pub(super) fn columns(&self) -> Vec<Field> {
        let name =
            if self.own_name("id") == "id" { "id".into() } else { self.own_name("feature_id") };
        let ids = self.text_ids.and_then(|field| self.fields.get(field as usize)).cloned();
        let others = (0..).zip(self.fields).filter(|(field, _)| Some(*field) != self.text_ids);
        let ids = ids.unwrap_or(Field { name, kind: FieldKind::Integer });
        std::iter::once(ids).chain(others.map(|(_, field)| field.clone())).collect()
    }
}

/// One feature that is being written.
pub(super) struct Row<'a> {
    pub id: &'a Value<'a>,
    /// An integer, or null if no tile shows the feature.
    pub min_zoom: Value<'static>,
    pub geometry: &'a Geometry,
    pub attributes: &'a [(FieldId, Value<'a>)],
}

/// Lays out a feature's values in the order of [`Layout::columns`].
pub(super) struct Cells {
    text_ids: Option<FieldId>,
    /// For each column, the index of its value among the feature's attributes.
    indexes: Vec<Option<usize>>,
}

impl Cells {
    pub fn new(layout: Layout<'_>) -> Self {
        Self { text_ids: layout.text_ids, indexes: vec![None; layout.columns().len()] }
    }

    /// A value for each column, with null for an attribute that the feature lacks.
    pub fn of<'a>(&mut self, row: &Row<'a>) -> impl Iterator<Item = &'a Value<'a>> {
        self.indexes.fill(None);
        for (index, &(field, _)) in row.attributes.iter().enumerate() {
            // The ids come first, which moves each field before theirs along by one.
            let column = match self.text_ids {
                Some(ids) if field == ids => 0,
                Some(ids) if field > ids => field as usize,
                _ => field as usize + 1,
            };
            if let Some(slot) = self.indexes.get_mut(column) {
                *slot = Some(index);
            }
        }
        let &Row { id, attributes, .. } = row;
        self.indexes.iter().enumerate().map(move |(column, index)| match *index {
            Some(index) => {
                let (_, value) = &attributes[index];
                value
            }
            None if column == 0 => id,
            None => &Value::Null,
        })
    }
}
