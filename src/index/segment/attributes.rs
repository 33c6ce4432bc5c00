//! All the attributes of a block.
//!
//! A common field has a column of its own. Rare ones share one list, row by row, so that a
//! dataset with thousands of seldom-used fields takes space only for the values that it has.
//!
//! The number of common fields is stored first, and then the id and the column of each. The list
//! follows as three parts: where each row's entries start, each entry's field, and a column with
//! each entry's value.

use std::cell::LazyCell;
use std::ops::Range;

use super::column::Column;
use super::column_builder::ColumnBuilder;
use super::packed::{self, Packed};
use super::reader::BlockReader;
use super::stored_value::StoredValue;
use crate::model::{FieldId, FieldKind, Value};

/// A field is rare in a block if fewer than one row in this many has it.
const RARE: usize = 16;

/// Collects the attributes of a block's rows.
#[derive(Default)]
pub(super) struct AttributesBuilder {
    /// Indexed by field. The boxes keep the array small where there are many fields.
    columns: Vec<Option<Box<ColumnBuilder>>>,
}

/// One value of a rare field, on its way into the list.
struct RareEntry<'a> {
    row: usize,
    field: FieldId,
    value: Value<'a>,
}

/// It is kept out of line, as every value of an import looks its column up.
#[cold]
fn new_column() -> Box<ColumnBuilder> {
    Box::default()
}

impl AttributesBuilder {
    /// The field's column, which is made if it is new.
    #[inline(always)]
    pub fn column(&mut self, field: FieldId) -> &mut ColumnBuilder {
        if self.columns.len() <= field as usize {
            self.grow(field as usize + 1);
        }
        self.columns[field as usize].get_or_insert_with(new_column)
    }

    #[cold]
    fn grow(&mut self, length: usize) {
        self.columns.resize_with(length, || None);
    }

    /// Copies `rows` of `attributes` as the rows from `first` on. `new_field_ids` has the new id of
    /// each field that is to be kept.
    pub fn extend_from(
        &mut self,
        first: u32,
        attributes: &Attributes,
        rows: &[u16],
        new_field_ids: &[Option<FieldId>],
    ) {
        let new_id = |field: FieldId| new_field_ids.get(field as usize).copied().flatten();
        for CommonField { field, column } in &attributes.common {
            if let Some(field) = new_id(*field) {
                self.column(field).extend_from(first, column, rows);
            }
        }
        if attributes.rare_count == 0 {
            return;
        }
        for (new_row, &row) in (first..).zip(rows) {
            for (field, value) in attributes.rare_of(row.into()) {
                if let Some(field) = new_id(field) {
                    self.column(field).push(new_row, &value.into());
                }
            }
        }
    }

    /// Appends the attributes. The row that was collected as `order[i]` is written as row `i`.
    pub fn write(&self, out: &mut Vec<u8>, order: &[u16]) {
        let row_count = order.len();
        let new_rows = LazyCell::new(|| inverse(order));
        let new_row = |row: u32| usize::from(new_rows[row as usize]);
        let columns = (0..).zip(&self.columns);
        let columns = columns.filter_map(|(field, column)| Some((field, column.as_deref()?)));
        let (common, rare): (Vec<(FieldId, _)>, Vec<_>) =
            columns.partition(|(_, column)| column.count() * RARE >= row_count);

        out.extend((common.len() as u32).to_le_bytes());
        for (field, column) in common {
            out.extend(field.to_le_bytes());
            match column.uniform_tag(row_count) {
                Some(tag) => column.write_uniform(out, tag, order),
                None => column.write(out, row_count, new_row),
            }
        }

        let mut entries = Vec::new();
        for (field, column) in rare {
            let entry = |(row, value)| RareEntry { row: new_row(row), field, value };
            entries.extend(column.values().into_iter().map(entry));
        }
        write_rare(out, entries, row_count);
    }
}

/// For each row, its index in `order`.
fn inverse(order: &[u16]) -> Vec<u16> {
    let mut indexes = vec![0; order.len()];
    for (index, &row) in order.iter().enumerate() {
        indexes[usize::from(row)] = index as u16;
    }
    indexes
}

/// Appends the list of the rare fields' values, in order of row and then of field.
fn write_rare(out: &mut Vec<u8>, mut entries: Vec<RareEntry<'_>>, row_count: usize) {
    entries.sort_unstable_by_key(|entry| (entry.row, entry.field));
    // With no entries all starts are 0, and a packed array of zeros is the same at any length.
    let mut starts = vec![0; if entries.is_empty() { 1 } else { row_count + 1 }];
    let mut values = ColumnBuilder::default();
    for (index, entry) in (0..).zip(&entries) {
        starts[entry.row + 1] += 1;
        values.push(index, &entry.value);
    }
    for row in 1..starts.len() {
        starts[row] += starts[row - 1];
    }
    let fields: Vec<u64> = entries.iter().map(|entry| entry.field.into()).collect();
    packed::write(out, &starts);
    packed::write(out, &fields);
    values.write(out, entries.len(), |index| index as usize);
}

/// A view of what an [`AttributesBuilder`] wrote.
#[derive(Clone)]
pub struct Attributes {
    /// In order of field.
    common: Vec<CommonField>,
    /// How many entries the list of rare fields has.
    rare_count: usize,
    /// For each row, the index of its first entry, and then `rare_count`.
    rare_starts: Packed,
    rare_fields: Packed,
    rare_values: Column,
}

/// A field that has a column of its own.
#[derive(Clone)]
struct CommonField {
    field: FieldId,
    column: Column,
}

impl Attributes {
    pub(super) fn read(reader: &mut BlockReader, rows: usize) -> Option<Self> {
        let common = (0..reader.u32()?)
            .map(|_| {
                Some(CommonField { field: reader.u32()?, column: Column::read(reader, rows)? })
            })
            .collect::<Option<_>>()?;
        let rare_starts = Packed::read(reader, rows + 1)?;
        let rare_count = rare_starts.get(rows) as usize;
        let rare_fields = Packed::read(reader, rare_count)?;
        let rare_values = Column::read(reader, rare_count)?;
        Some(Self { common, rare_count, rare_starts, rare_fields, rare_values })
    }

    /// The field's column, if it is common in this block.
    pub fn column(&self, field: FieldId) -> Option<&Column> {
        let index = self.common.binary_search_by_key(&field, |common| common.field).ok()?;
        Some(&self.common[index].column)
    }

    /// A row's value in a field, if it has one.
    #[inline]
    pub fn get(&self, field: FieldId, row: usize) -> Option<Value<'_>> {
        match self.column(field) {
            Some(column) => column.get(row),
            None => self.rare_value(field, row).map(Value::from),
        }
    }

    /// A row's value in a field that has no column in this block, if it has one.
    pub fn rare_value(&self, field: FieldId, row: usize) -> Option<StoredValue<'_>> {
        self.rare_of(row).find(|&(rare, _)| rare == field).map(|(_, value)| value)
    }

    /// Calls `visit` with each of a row's attributes in order of field, so that a tile's bytes do
    /// not depend on which fields are rare in which block.
    #[inline]
    pub(super) fn each<'a>(&'a self, row: usize, mut visit: impl FnMut(FieldId, StoredValue<'a>)) {
        // This merges two sorted lists. It calls `visit` from one line only, so that the compiler
        // inlines it into the loop.
        let mut common = &self.common[..];
        let mut rare = self.rare_entries(row);
        loop {
            let comes_first = |entry: &usize| {
                common.first().is_none_or(|next| self.rare_field(*entry) < next.field)
            };
            let (field, column, index) = match rare.clone().next().filter(comes_first) {
                Some(entry) => {
                    rare.start += 1;
                    (self.rare_field(entry), &self.rare_values, entry)
                }
                None => match common.split_off_first() {
                    Some(next) => (next.field, &next.column, row),
                    None => return,
                },
            };
            if let Some(value) = column.stored(index) {
                visit(field, value);
            }
        }
    }

    /// The indexes of a row's entries in the list of rare fields.
    #[inline]
    fn rare_entries(&self, row: usize) -> Range<usize> {
        if self.rare_count == 0 {
            return 0..0;
        }
        self.rare_starts.get(row) as usize..self.rare_starts.get(row + 1) as usize
    }

    fn rare_field(&self, entry: usize) -> FieldId {
        self.rare_fields.get(entry) as FieldId
    }

    fn rare_of(&self, row: usize) -> impl Iterator<Item = (FieldId, StoredValue<'_>)> {
        let attribute = |entry| Some((self.rare_field(entry), self.rare_values.stored(entry)?));
        self.rare_entries(row).filter_map(attribute)
    }

    /// The types of the values. A rare field comes once for each of its values.
    pub fn kinds(&self) -> impl Iterator<Item = (FieldId, FieldKind)> {
        let rare = |entry| (self.rare_field(entry), self.rare_values.kind_at(entry));
        let common = self.common.iter().map(|common| (common.field, common.column.kind()));
        common.chain((0..self.rare_count).map(rare))
    }
}
