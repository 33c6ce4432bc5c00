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
    /// A name for a column of ours. Attributes keep theirs, and GDAL and SQL ignore case.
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

/// One feature on its way out.
pub(super) struct Row<'a> {
    pub id: &'a Value<'a>,
    pub min_zoom: Value<'static>,
    pub geometry: &'a Geometry,
    pub attributes: &'a [(FieldId, Value<'a>)],
}

/// Lays out a feature's values in the order of [`Layout::columns`].
pub(super) struct Cells {
    text_ids: Option<FieldId>,
    /// By column: the index of its value among the feature's attributes.
    places: Vec<Option<usize>>,
}

impl Cells {
    pub fn new(layout: Layout<'_>) -> Self {
        Self { text_ids: layout.text_ids, places: vec![None; layout.columns().len()] }
    }

    pub fn of<'a>(&mut self, row: &Row<'a>) -> impl Iterator<Item = &'a Value<'a>> {
        self.places.fill(None);
        for (index, &(field, _)) in row.attributes.iter().enumerate() {
            let column = match self.text_ids {
                Some(ids) if field == ids => 0,
                Some(ids) if field > ids => field as usize,
                _ => field as usize + 1,
            };
            self.places.get_mut(column).into_iter().for_each(|place| *place = Some(index));
        }
        let (id, attributes) = (row.id, row.attributes);
        self.places.iter().enumerate().map(move |(column, place)| match place {
            Some(index) => &attributes[*index].1,
            None if column == 0 => id,
            None => &Value::Null,
        })
    }
}
