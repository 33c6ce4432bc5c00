//! What went wrong in a file's rows. Problems are counted as the rows are read, and at the end
//! become either warnings or an error for the whole file.

use std::ops::Range;

use super::location::Locator;
use crate::formats::error::ReadError;

/// How many skipped rows are reported one by one.
const MAX_EXAMPLES: usize = 20;

/// Why a row was skipped.
#[derive(Clone, Copy)]
pub enum SkipCause {
    /// Any cause that says nothing about the other rows.
    Unreadable,
    /// Its position is far outside the range of degrees.
    Projected,
    /// Its position would be in range with the axes swapped.
    Swapped,
}

/// A skipped row that gets a warning of its own.
struct Example {
    offset: usize,
    reason: String,
}

/// Rows that have something in common.
struct Group {
    count: u64,
    /// Where the first of them is.
    offset: usize,
    /// The reason for skipping the first of them, or the remark on it.
    text: String,
}

/// The counts and the problems of the rows of one part, or of several parts in order.
#[derive(Default)]
pub struct Tally {
    /// The rows that have a number. Skipped ones do, unless `bbox` or `where` is set.
    pub rows: u64,
    /// The others, including those that these settings left out.
    pub unnumbered: u64,
    pub skipped: u64,
    /// Whether some feature starts at a longitude beyond ±90°, which shows that the file does not
    /// have its axes swapped.
    pub has_wide_longitude: bool,
    /// Whether any feature is other than a point or several.
    pub has_edges: bool,
    examples: Vec<Example>,
    /// The rows that were skipped as [`SkipCause::Projected`].
    projected: Option<Group>,
    /// The rows that were skipped as [`SkipCause::Swapped`].
    swapped: Option<Group>,
    /// Rows that were kept, with a group for each different remark.
    remarks: Vec<Group>,
}

impl Tally {
    /// Whether the file had no rows at all.
    pub fn is_empty(&self) -> bool {
        self.rows + self.unnumbered == 0
    }

    /// How many rows were not skipped, whether they were kept or not.
    pub fn readable(&self) -> u64 {
        self.rows + self.unnumbered - self.skipped
    }

    /// Notes that a row which was counted is skipped. `reason` completes the sentence "skipped, as ...".
    pub fn skip(&mut self, offset: usize, cause: SkipCause, reason: String) {
        self.skipped += 1;
        let new_group = || Group { count: 0, offset, text: reason.clone() };
        match cause {
            SkipCause::Unreadable => {}
            SkipCause::Projected => self.projected.get_or_insert_with(new_group).count += 1,
            SkipCause::Swapped => self.swapped.get_or_insert_with(new_group).count += 1,
        }
        if self.examples.len() < MAX_EXAMPLES {
            self.examples.push(Example { offset, reason });
        }
    }

    /// Notes something about a row. Equal remarks make one warning, with their count.
    pub fn remark(&mut self, offset: usize, text: &str) {
        self.add_remarks(Group { count: 1, offset, text: text.into() });
    }

    fn add_remarks(&mut self, later: Group) {
        match self.remarks.iter_mut().find(|group| group.text == later.text) {
            Some(group) => group.count += later.count,
            None => self.remarks.push(later),
        }
    }

    /// Adds the tally of the next part of the file.
    pub fn append(&mut self, later: Self) {
        self.rows += later.rows;
        self.unnumbered += later.unnumbered;
        self.skipped += later.skipped;
        self.has_wide_longitude |= later.has_wide_longitude;
        self.has_edges |= later.has_edges;
        self.examples.extend(later.examples);
        self.examples.truncate(MAX_EXAMPLES);
        merge_groups(&mut self.projected, later.projected);
        merge_groups(&mut self.swapped, later.swapped);
        for group in later.remarks {
            self.add_remarks(group);
        }
    }

    /// Refuses the file if no row was read, or if the skipped rows show that the others were
    /// misread too.
    pub fn check(&self, locator: Locator<'_>) -> Result<(), ReadError> {
        let read = self.readable();
        if let Some(group) = &self.projected
            && group.count > read
        {
            let location = locator.location(group.offset);
            return Err(ReadError::Projected { location, reason: group.text.clone() });
        }
        // One swapped row among good ones is a typing error. Several, at over one for every 20 that
        // were read, mean that the whole file is swapped, unless a longitude disproves it.
        if let Some(group) = &self.swapped
            && (read == 0 || (group.count > 1 && group.count * 20 > read))
            && !self.has_wide_longitude
        {
            let location = locator.location(group.offset);
            return Err(ReadError::Swapped { rows: group.count, location });
        }
        if read == 0
            && let Some(Example { offset, reason }) = self.examples.first()
        {
            let location = locator.location(*offset);
            let reason = reason.clone();
            return Err(ReadError::NothingReadable { rows: self.skipped, location, reason });
        }
        Ok(())
    }

    /// The first skipped rows one by one, then the number of the others, then the remarks.
    pub fn warnings(&self, locator: Locator<'_>) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut counter = locator.counter();
        let mut location = counter.advance_to(0);
        for Example { offset, reason } in &self.examples {
            location = counter.advance_to(*offset);
            warnings.push(format!("{location}: skipped, as {reason}."));
        }
        let more = self.skipped - self.examples.len() as u64;
        if more > 0 {
            warnings.push(format!("{more} more rows after {location} were skipped."));
        }
        for Group { count, offset, text: remark } in &self.remarks {
            let others = if *count > 1 { format!(" ({count} in all)") } else { String::new() };
            warnings.push(format!("{}: {remark}{others}.", locator.location(*offset)));
        }
        warnings
    }
}

/// Adds the rows of `later` to `earlier`, whose first row stays the first if it has one.
fn merge_groups(earlier: &mut Option<Group>, later: Option<Group>) {
    let Some(later) = later else { return };
    match earlier {
        Some(group) => group.count += later.count,
        None => *earlier = Some(later),
    }
}

/// A range of `text` as a string, or an error with the line where it stops being UTF-8.
pub fn utf8(text: &[u8], range: Range<usize>) -> Result<&str, ReadError> {
    simdutf8::compat::from_utf8(&text[range.clone()]).map_err(|error| ReadError::BadText {
        location: Locator::Text(text).location(range.start + error.valid_up_to()),
        encoding: "UTF-8",
    })
}
