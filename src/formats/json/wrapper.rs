//! Finds the lists in the objects that web APIs wrap them in, as in `{"data": {"stations": [...]}}`.
//! Each list that has coordinates is a layer, named by its path: `data.stations`.

use std::ops::Range;

use super::dialect::{Dialect, dialect_of_collection, dialect_of_items};
use super::rows;
use super::sample::{objects, values};
use super::split::members;
use crate::formats::error::ReadError;
use crate::formats::read::job::Job;

/// How deep in a wrapper, and in how many of its values, lists are looked for.
const MAX_DEPTH: usize = 5;
const MAX_VISITS: usize = 1000;
/// An array of no more values than this may be a wrapper too, as in `[{"page": 1}, [...]]`.
const SHORT_ARRAY: usize = 4;

/// A list in a wrapper whose items have coordinates.
pub struct List {
    pub path: String,
    /// The array, or the collection that it is the `features` of.
    pub scope: Range<usize>,
    /// `None` for plain rows.
    pub dialect: Option<Dialect>,
}

/// The search of a wrapper for its lists.
pub struct Search<'a> {
    job: &'a Job<'a>,
    text: &'a [u8],
    pub lists: Vec<List>,
    /// The largest list of objects that has no coordinates.
    pub largest_other: Option<Range<usize>>,
    visits: usize,
}

impl<'a> Search<'a> {
    /// Searches the value at `offset`.
    pub fn of(job: &'a Job<'a>, text: &'a [u8], offset: usize) -> Result<Self, ReadError> {
        let mut search = Self { job, text, lists: Vec::new(), largest_other: None, visits: 0 };
        search.within(offset, "", 0)?;
        Ok(search)
    }

    /// Looks at each value in the object or the short array at `offset`.
    fn within(&mut self, offset: usize, path: &str, depth: usize) -> Result<(), ReadError> {
        let text = self.text;
        let child =
            |name: &str| if path.is_empty() { name.into() } else { format!("{path}.{name}") };
        if text[offset] == b'{' {
            for member in members(text, offset) {
                let member = member?;
                self.visit(member.value.clone(), child(&member.name()), depth + 1)?;
            }
        } else if text[offset] == b'[' && values(text, offset + 1).nth(SHORT_ARRAY).is_none() {
            for (index, value) in values(text, offset + 1).enumerate() {
                self.visit(value, child(&index.to_string()), depth + 1)?;
            }
        }
        Ok(())
    }

    /// Notes the value at `scope` if it is a list with coordinates, and else looks within it.
    fn visit(&mut self, scope: Range<usize>, path: String, depth: usize) -> Result<(), ReadError> {
        let text = self.text;
        let first_byte = text[scope.start];
        self.visits += usize::from(matches!(first_byte, b'{' | b'['));
        if depth > MAX_DEPTH || self.visits > MAX_VISITS {
            return Ok(());
        }
        let is_array = first_byte == b'[';
        let dialect = if is_array {
            dialect_of_items(text, scope.start + 1)
        } else {
            dialect_of_collection(text, scope.start)
        };
        let sample: Vec<_> =
            if is_array { objects(text, scope.start + 1).collect() } else { Vec::new() };
        if dialect.is_some()
            || (!sample.is_empty() && rows::have_coordinates(self.job, text, &sample)?)
        {
            self.lists.push(List { path, scope, dialect });
            return Ok(());
        }
        if !sample.is_empty()
            && self.largest_other.as_ref().is_none_or(|other| other.len() < scope.len())
        {
            self.largest_other = Some(scope.clone());
        }
        self.within(scope.start, &path, depth)
    }
}
