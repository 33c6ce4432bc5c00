//! A filter, fitted to one block's columns.
//!
//! A test of a text column with a small dictionary is made once for each entry. Rows are then
//! matched by their codes, 64 at a time, and a block with no matching entry is not read at all.

use std::ops::{Range, RangeInclusive};

use crate::index::segment::block::Block;
use crate::index::segment::column::{Column, TextTable};
use crate::model::Value;
use crate::model::filter::{Filter, Node, Operand, Pair, Predicate};

enum Step<'a> {
    All(Vec<Step<'a>>),
    Any(Vec<Step<'a>>),
    Table(&'a Column, Box<TextTable>),
    /// Within the range, or with `true` outside it.
    Integers(&'a Column, RangeInclusive<i64>, bool),
    Column(&'a Column, &'a Predicate),
    Predicate(Operand, &'a Predicate),
    Pair(&'a Pair),
}

pub struct Matcher<'a> {
    block: &'a Block,
    root: Step<'a>,
}

impl<'a> Matcher<'a> {
    /// With no filter, every row matches.
    pub fn new(block: &'a Block, filter: Option<&'a Filter>) -> Self {
        Self { block, root: filter.map_or(Step::All(Vec::new()), |f| fit(block, &f.root)) }
    }

    /// Whether it is plain that no row matches.
    pub fn is_hopeless(&self) -> bool {
        self.root.is_false()
    }

    /// Visits the rows that match, in order.
    #[inline]
    pub fn each(&self, rows: Range<usize>, mut visit: impl FnMut(usize)) {
        for start in rows.clone().step_by(64) {
            let all = u64::MAX >> (64 - (rows.end - start).min(64));
            bits(self.narrow(&self.root, start, all)).for_each(|bit| visit(start + bit));
        }
    }

    /// Those of the rows in `mask`, counted from `start`, that pass.
    fn narrow(&self, step: &Step<'_>, start: usize, mask: u64) -> u64 {
        let value = |operand, row| match operand {
            Operand::Field(field) => self.block.attributes.get(field, row).unwrap_or(Value::Null),
            Operand::Id => Value::Int(self.block.keys.get(row) as i64),
        };
        let rows = start..self.block.rows.min(start + 64);
        match step {
            _ if mask == 0 => 0,
            Step::All(steps) => steps.iter().fold(mask, |left, s| self.narrow(s, start, left)),
            Step::Any(steps) => {
                steps.iter().fold(0, |found, step| found | self.narrow(step, start, mask & !found))
            }
            Step::Table(column, table) => mask & column.look_up(table, rows),
            Step::Integers(column, range, false) => mask & column.within(range, rows),
            Step::Integers(column, range, true) => mask & !column.within(range, rows),
            Step::Column(column, test) => {
                keep(mask, |bit| test.holds(&column.get(start + bit).unwrap_or(Value::Null)))
            }
            Step::Predicate(operand, test) => {
                keep(mask, |bit| test.holds(&value(*operand, start + bit)))
            }
            Step::Pair(pair) => keep(mask, |bit| {
                pair.holds(pair.operands.map(|operand| value(operand, start + bit)))
            }),
        }
    }
}

impl Step<'_> {
    fn is_false(&self) -> bool {
        match self {
            Self::All(steps) => steps.iter().any(Self::is_false),
            Self::Any(steps) => steps.iter().all(Self::is_false),
            _ => false,
        }
    }
}

fn fit<'a>(block: &'a Block, node: &'a Node) -> Step<'a> {
    let fit_all = |nodes: &'a [Node]| nodes.iter().map(|node| fit(block, node)).collect();
    match node {
        Node::All(nodes) => Step::All(fit_all(nodes)),
        Node::Any(nodes) => Step::Any(fit_all(nodes)),
        Node::Pair(pair) => Step::Pair(pair),
        Node::Predicate(operand, test) => {
            let column = match *operand {
                Operand::Field(field) => block.attributes.column(field),
                Operand::Id => None,
            };
            let Some(column) = column else { return Step::Predicate(*operand, test) };
            if let Some((range, is_outside)) = test.integers().filter(|_| column.is_all_integers())
            {
                return Step::Integers(column, range, is_outside);
            }
            match column.text_table(|value| test.holds(value)) {
                Some(table) if table.is_empty() => Step::Any(Vec::new()),
                Some(table) => Step::Table(column, Box::new(table)),
                None => Step::Column(column, test),
            }
        }
    }
}

#[inline]
fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

#[inline]
fn keep(mask: u64, passes: impl Fn(usize) -> bool) -> u64 {
    bits(mask).fold(0, |kept, bit| kept | u64::from(passes(bit)) << bit)
}
