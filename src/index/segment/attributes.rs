//! All the attributes of a block.
//!
//! A common field has a column of its own. Rare ones share one list, row by row, so that a
//! dataset with thousands of seldom-used keys costs what it holds.

use std::ops::Range;

use super::column::{Column, ColumnBuilder, Stored};
use super::packed::{self, Packed, Reader};
use crate::model::{FieldId, FieldKind, Value};

/// A field is rare in a block if fewer than one row in this many has it.
const RARE: usize = 16;

#[derive(Default)]
pub struct AttributesBuilder {
    /// By field.
    columns: Vec<Option<Box<ColumnBuilder>>>,
}

impl AttributesBuilder {
    #[inline]
    pub fn column(&mut self, field: FieldId) -> &mut ColumnBuilder {
        if self.columns.len() <= field as usize {
            self.columns.resize_with(field as usize + 1, || None);
        }
        self.columns[field as usize].get_or_insert_default()
    }

    /// Copies `rows` of `source` as the rows from `first` on, renumbering or dropping each field.
    pub fn extend_from(
        &mut self,
        first: u32,
        source: &Attributes,
        rows: &[u16],
        renumbered: &[Option<FieldId>],
    ) {
        let ours = |field: FieldId| renumbered.get(field as usize).copied().flatten();
        for (field, column) in &source.common {
            if let Some(field) = ours(*field) {
                self.column(field).extend_from(first, column, rows);
            }
        }
        for (row, &theirs) in (first..).zip(rows).take_while(|_| source.rare_count > 0) {
            for (field, value) in source.rare_of(theirs.into()) {
                if let Some(field) = ours(field) {
                    self.column(field).push(row, &value.into());
                }
            }
        }
    }

    /// Appends the attributes, with row `r` at the place `places[r]`.
    pub fn write(&self, out: &mut Vec<u8>, places: &[u16]) {
        let place_of = |row: u32| usize::from(places[row as usize]);
        let columns = (0..).zip(&self.columns).filter_map(|(id, c)| Some((id, c.as_deref()?)));
        let (common, rare): (Vec<(FieldId, _)>, Vec<_>) =
            columns.partition(|(_, column)| column.rows().len() * RARE >= places.len());
        out.extend((common.len() as u32).to_le_bytes());
        for (field, column) in common {
            out.extend(field.to_le_bytes());
            column.write(out, places.len(), place_of);
        }
        let mut entries = Vec::new();
        for (field, column) in rare {
            let rows = column.rows().iter().enumerate();
            entries.extend(
                rows.filter_map(|(i, &row)| Some((place_of(row), field, column.value(i)?))),
            );
        }
        entries.sort_unstable_by_key(|&(place, field, _)| (place, field));
        let mut starts = vec![0; if entries.is_empty() { 1 } else { places.len() + 1 }];
        let mut values = ColumnBuilder::default();
        for (index, (place, _, value)) in (0..).zip(&entries) {
            starts[place + 1] += 1;
            values.push(index, value);
        }
        (1..starts.len()).for_each(|place| starts[place] += starts[place - 1]);
        packed::write(out, &starts);
        packed::write(out, &entries.iter().map(|entry| entry.1.into()).collect::<Vec<_>>());
        values.write(out, entries.len(), |index| index as usize);
    }
}

/// A view of what an [`AttributesBuilder`] wrote.
#[derive(Clone)]
pub struct Attributes {
    /// In order of field.
    common: Vec<(FieldId, Column)>,
    rare_count: usize,
    rare_starts: Packed,
    rare_fields: Packed,
    rare_values: Column,
}

impl Attributes {
    pub fn read(reader: &mut Reader, rows: usize) -> Option<Self> {
        let common = (0..reader.u32()?)
            .map(|_| Some((reader.u32()?, Column::read(reader, rows)?)))
            .collect::<Option<_>>()?;
        let rare_starts = reader.packed(rows + 1)?;
        let rare_count = rare_starts.get(rows) as usize;
        let rare_fields = reader.packed(rare_count)?;
        let rare_values = Column::read(reader, rare_count)?;
        Some(Self { common, rare_count, rare_starts, rare_fields, rare_values })
    }

    /// The field's column, if it is common in this block.
    pub fn column(&self, field: FieldId) -> Option<&Column> {
        let index = self.common.binary_search_by_key(&field, |column| column.0).ok()?;
        Some(&self.common[index].1)
    }

    #[inline]
    pub fn get(&self, field: FieldId, row: usize) -> Option<Value<'_>> {
        match self.column(field) {
            Some(column) => column.get(row),
            None => self.rare_of(row).find(|entry| entry.0 == field).map(|entry| entry.1.into()),
        }
    }

    /// Calls `visit` with each of a row's attributes in order of field, so that a tile's bytes do
    /// not depend on which fields are rare in which block.
    #[inline]
    pub fn each<'a>(&'a self, row: usize, mut visit: impl FnMut(FieldId, Stored<'a>)) {
        // One call of `visit`, so that it is compiled into this loop.
        let (mut common, mut rare) = (&self.common[..], self.rare_entries(row));
        loop {
            let is_before =
                |entry: &usize| common.first().is_none_or(|c| self.rare_field(*entry) < c.0);
            let (field, column, index) = match rare.clone().next().filter(is_before) {
                Some(entry) => {
                    rare.start += 1;
                    (self.rare_field(entry), &self.rare_values, entry)
                }
                None => match common.split_off_first() {
                    Some((field, column)) => (*field, column, row),
                    None => return,
                },
            };
            if let Some(value) = column.stored(index) {
                visit(field, value);
            }
        }
    }

    #[inline]
    fn rare_entries(&self, row: usize) -> Range<usize> {
        match self.rare_count {
            0 => 0..0,
            _ => self.rare_starts.get(row) as usize..self.rare_starts.get(row + 1) as usize,
        }
    }

    fn rare_field(&self, entry: usize) -> FieldId {
        self.rare_fields.get(entry) as FieldId
    }

    fn rare_of(&self, row: usize) -> impl Iterator<Item = (FieldId, Stored<'_>)> {
        let entry = |entry| Some((self.rare_field(entry), self.rare_values.stored(entry)?));
        self.rare_entries(row).filter_map(entry)
    }

    /// The types of the values. A rare field comes once for each of its values.
    pub fn kinds(&self) -> impl Iterator<Item = (FieldId, FieldKind)> {
        let rare = |entry| (self.rare_field(entry), self.rare_values.kind_at(entry));
        let common = self.common.iter().map(|(field, column)| (*field, column.kind()));
        common.chain((0..self.rare_count).map(rare))
    }
}
