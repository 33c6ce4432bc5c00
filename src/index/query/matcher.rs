//! A filter, fitted to one block's columns.
//!
//! Rows are matched 64 at a time, as the bits of a word. A test of a text column with a small
//! dictionary is made once for each text, after which rows are matched by their codes, and a block
//! with no matching text is not read at all.

use std::ops::{Range, RangeInclusive};

use crate::index::segment::block::Block;
use crate::index::segment::column::{Column, TextTable};
use crate::index::segment::feature::Feature;
use crate::model::Value;
use crate::model::filter::{FieldComparison, Filter, Node, Operand, Predicate};

/// A node of a filter, in the quickest form that the block's columns allow.
enum Test<'a> {
    /// Passes if all of these do, and so always if there are none.
    All(Vec<Test<'a>>),
    /// Passes if any of these does, and so never if there are none.
    Any(Vec<Test<'a>>),
    /// Looks up each row's text in a table of outcomes.
    Table(&'a Column, Box<TextTable>),
    /// Compares a column of integers with a range, without decoding them.
    Integers { column: &'a Column, range: RangeInclusive<i64>, passes_outside: bool },
    /// Tests the values of any other column one by one.
    Column(&'a Column, &'a Predicate),
    /// Tests the id, or a field that has no column in this block.
    Predicate(Operand, &'a Predicate),
    /// Compares two values of the same row.
    FieldComparison(&'a FieldComparison),
}

/// Finds the rows of one block that pass a filter.
pub struct Matcher<'a> {
    block: &'a Block,
    root: Test<'a>,
}

impl<'a> Matcher<'a> {
    /// With no filter, every row matches.
    pub fn new(block: &'a Block, filter: Option<&'a Filter>) -> Self {
        let root = filter.map_or(Test::All(Vec::new()), |filter| fit(block, &filter.root));
        Self { block, root }
    }

    /// Whether the dictionaries alone show that no row matches. If not, there may still be none.
    pub fn matches_nothing(&self) -> bool {
        self.root.always_fails()
    }

    /// Visits the rows that match, in order.
    #[inline]
    pub fn each(&self, rows: Range<usize>, mut visit: impl FnMut(usize)) {
        for start in rows.clone().step_by(64) {
            let all = u64::MAX >> (64 - (rows.end - start).min(64));
            set_bits(self.narrow(&self.root, start, all)).for_each(|bit| visit(start + bit));
        }
    }

    /// A bit for each of the block's 64 rows from `start`, the first lowest: whether it matches.
    #[inline]
    pub fn word(&self, start: usize) -> u64 {
        self.narrow(&self.root, start, u64::MAX >> (64 - (self.block.rows - start).min(64)))
    }

    /// Those of the rows in `mask` that pass `test`. The lowest bit stands for the row `start`.
    fn narrow(&self, test: &Test<'_>, start: usize, mask: u64) -> u64 {
        if mask == 0 {
            return 0;
        }
        let value = |operand, row| match operand {
            Operand::Field(field) => self.block.attributes.get(field, row).unwrap_or(Value::Null),
            Operand::Id => Value::Int(self.block.keys.get(row) as i64),
        };
        let rows = start..self.block.rows.min(start + 64);
        match test {
            Test::All(tests) => {
                tests.iter().fold(mask, |left, test| self.narrow(test, start, left))
            }
            Test::Any(tests) => {
                tests.iter().fold(0, |found, test| found | self.narrow(test, start, mask & !found))
            }
            Test::Table(column, table) => mask & column.look_up(table, rows),
            Test::Integers { column, range, passes_outside } => {
                let within = column.within(range, rows);
                mask & if *passes_outside { !within } else { within }
            }
            Test::Column(column, predicate) => retain_bits(mask, |bit| {
                predicate.holds(&column.get(start + bit).unwrap_or(Value::Null))
            }),
            Test::Predicate(operand, predicate) => {
                retain_bits(mask, |bit| predicate.holds(&value(*operand, start + bit)))
            }
            Test::FieldComparison(pair) => retain_bits(mask, |bit| {
                pair.holds(pair.operands.map(|operand| value(operand, start + bit)))
            }),
        }
    }
}

/// Whether one feature passes a filter.
pub fn passes(feature: Feature<'_>, filter: &Filter) -> bool {
    let row = feature.row();
    Matcher::new(feature.block(), Some(filter)).word(row - row % 64) >> (row % 64) & 1 == 1
}

impl Test<'_> {
    fn always_fails(&self) -> bool {
        match self {
            Self::All(tests) => tests.iter().any(Self::always_fails),
            Self::Any(tests) => tests.iter().all(Self::always_fails),
            _ => false,
        }
    }
}

/// The test that carries out `node` on `block`.
fn fit<'a>(block: &'a Block, node: &'a Node) -> Test<'a> {
    let fit_all = |nodes: &'a [Node]| nodes.iter().map(|node| fit(block, node)).collect();
    match node {
        Node::All(nodes) => Test::All(fit_all(nodes)),
        Node::Any(nodes) => Test::Any(fit_all(nodes)),
        Node::FieldComparison(pair) => Test::FieldComparison(pair),
        Node::Predicate(operand, predicate) => fit_predicate(block, *operand, predicate),
    }
}

fn fit_predicate<'a>(block: &'a Block, operand: Operand, predicate: &'a Predicate) -> Test<'a> {
    let column = match operand {
        Operand::Field(field) => block.attributes.column(field),
        Operand::Id => None,
    };
    let Some(column) = column else { return Test::Predicate(operand, predicate) };
    if column.is_all_integers()
        && let Some((range, passes_outside)) = predicate.integers()
    {
        return Test::Integers { column, range, passes_outside };
    }
    match column.text_table(|value| predicate.holds(value)) {
        Some(table) if table.passes_nothing() => Test::Any(Vec::new()),
        Some(table) => Test::Table(column, Box::new(table)),
        None => Test::Column(column, predicate),
    }
}

/// The indexes of the bits that are set, the lowest first.
#[inline]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

/// `mask` with only those of its bits whose indexes pass.
#[inline]
fn retain_bits(mask: u64, passes: impl Fn(usize) -> bool) -> u64 {
    set_bits(mask).fold(0, |kept, bit| kept | u64::from(passes(bit)) << bit)
}
