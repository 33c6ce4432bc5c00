//! A block as a fold sees it: only the rows that take part.

use std::cell::Cell;
use std::ops::Range;

use crate::index::query::layer::Layer;
use crate::index::query::matcher::{Matcher, set_bits};
use crate::index::segment::block::Block;
use crate::index::segment::column::TOTALLED_ROWS;
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::index::segment::stored_value::StoredValue;
use crate::model::filter::Filter;
use crate::model::{FieldId, GridBox, Totals};

/// Which bin has the features within a box.
#[derive(Clone, Copy)]
pub enum Placement {
    /// None has any of them.
    Outside,
    /// This one has them all.
    Bin(usize),
    /// It depends on where in the box each is.
    Unsure,
}

/// Which of a layer's rows take part.
#[derive(Clone, Copy)]
pub(super) enum Taken<'a> {
    /// Those that are live, and pass this filter if there is one.
    Live(Option<&'a Filter>),
    /// Those that edits have replaced or deleted.
    Dead,
}

/// A block, with what tells which of its rows take part.
pub struct OpenBlock<'a> {
    pub(super) block: &'a Block,
    layer: &'a Layer,
    index: usize,
    /// With none, the dead rows take part.
    matcher: Option<Matcher<'a>>,
    /// Whether every row takes part.
    is_whole: bool,
    /// The word that was last worked out. Ranges come in order, and many are shorter than a word.
    last_word: Cell<Option<Word>>,
}

/// A bit for each of 64 rows, the first lowest: whether it takes part.
#[derive(Clone, Copy)]
struct Word {
    first_row: usize,
    bits: u64,
}

impl<'a> OpenBlock<'a> {
    /// Opens a layer's block, unless it is plain that none of its rows takes part.
    pub(super) fn new(
        layer: &'a Layer,
        index: usize,
        taken: Taken<'a>,
    ) -> Result<Option<Self>, SegmentError> {
        let has_dead_rows = !layer.dead_rows(index).is_empty();
        if matches!(taken, Taken::Dead) && !has_dead_rows {
            return Ok(None);
        }
        let block = layer.blocks.get(index)?;
        let matcher = match taken {
            Taken::Live(filter) => Some(Matcher::new(block, filter)),
            Taken::Dead => None,
        };
        if matcher.as_ref().is_some_and(Matcher::matches_nothing) {
            return Ok(None);
        }
        let is_whole = matches!(taken, Taken::Live(None)) && !has_dead_rows;
        Ok(Some(Self { block, layer, index, matcher, is_whole, last_word: Cell::new(None) }))
    }

    pub(super) fn rows(&self, range: Range<usize>) -> Rows<'a, '_> {
        Rows { source: self, range }
    }

    /// Splits the rows by the boxes of their runs, and looks at single rows only where it must.
    /// `bin_of` is asked about a feature only if its own box leaves `place` unsure.
    pub(super) fn split_by_boxes(
        &self,
        place: impl Fn(GridBox) -> Placement,
        bin_of: impl Fn(Feature<'_>) -> Option<usize>,
        visit: &mut impl FnMut(usize, Range<usize>),
    ) {
        for (start, run) in self.layer.blocks.runs(self.index) {
            let rows = self.block.run(start);
            match place(run.bounds) {
                Placement::Outside => {}
                Placement::Bin(bin) => visit(bin, rows),
                Placement::Unsure => self.rows(rows).each(|feature| {
                    let bin = match place(feature.bounds()) {
                        Placement::Outside => None,
                        Placement::Bin(bin) => Some(bin),
                        Placement::Unsure => bin_of(feature),
                    };
                    if let Some(bin) = bin {
                        visit(bin, feature.row()..feature.row() + 1);
                    }
                }),
            }
        }
    }

    /// The bits of the 64 rows from `first_row`, which is a multiple of 64.
    #[inline]
    fn bits(&self, first_row: usize) -> u64 {
        if let Some(word) = self.last_word.get().filter(|word| word.first_row == first_row) {
            return word.bits;
        }
        let dead = self.layer.dead_rows(self.index).get(first_row / 64).unwrap_or(&0);
        let bits = self.matcher.as_ref().map_or(*dead, |matcher| matcher.word(first_row) & !dead);
        self.last_word.set(Some(Word { first_row, bits }));
        bits
    }
}

/// The rows of a range that take part. There may be none.
pub struct Rows<'a, 'b> {
    source: &'b OpenBlock<'a>,
    range: Range<usize>,
}

impl<'a> Rows<'a, '_> {
    /// The words that the range touches, with the bits outside it cleared.
    #[inline]
    fn words(&self) -> impl Iterator<Item = Word> {
        let Range { start, end } = self.range;
        (start / 64..end.div_ceil(64)).map(move |index| {
            let first_row = 64 * index;
            let from_start = u64::MAX << start.saturating_sub(first_row);
            let before_end = u64::MAX >> (first_row + 64).saturating_sub(end);
            Word { first_row, bits: self.source.bits(first_row) & from_start & before_end }
        })
    }

    #[inline]
    pub fn count(&self) -> u64 {
        if self.source.is_whole {
            return self.range.len() as u64;
        }
        self.words().map(|word| u64::from(word.bits.count_ones())).sum()
    }

    #[inline]
    pub fn each(&self, mut visit: impl FnMut(Feature<'a>)) {
        let OpenBlock { block, layer, index, .. } = *self.source;
        let min_zoom = layer.blocks.entries()[index].min_zoom;
        for Word { first_row, bits } in self.words() {
            set_bits(bits).for_each(|bit| visit(Feature::new(block, first_row + bit, min_zoom)));
        }
    }

    /// Visits each feature with its value in a field, which is null if it has none.
    #[inline]
    pub fn each_value(&self, field: FieldId, mut visit: impl FnMut(Feature<'a>, StoredValue<'a>)) {
        let attributes = &self.source.block.attributes;
        let column = attributes.column(field);
        self.each(|feature| {
            let value = match column {
                Some(column) => column.stored(feature.row()),
                None => attributes.rare_value(field, feature.row()),
            };
            visit(feature, value.unwrap_or(StoredValue::Null));
        });
    }

    /// Adds their numbers in a field to `totals`.
    pub(super) fn add_to(&self, totals: &mut Totals, field: FieldId) {
        let column = self.source.block.attributes.column(field);
        let Range { start, end } = self.range;
        for run in start / TOTALLED_ROWS..end.div_ceil(TOTALLED_ROWS) {
            let part = start.max(run * TOTALLED_ROWS)..end.min((run + 1) * TOTALLED_ROWS);
            let part = self.source.rows(part);
            match column {
                Some(column)
                    if part.range.len() == TOTALLED_ROWS
                        && part.count() == TOTALLED_ROWS as u64 =>
                {
                    totals.merge(&column.totals(self.source.block.rows)[run]);
                }
                _ => part.each_value(field, |_, value| value.add_to(totals)),
            }
        }
    }
}
