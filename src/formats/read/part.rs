//! What the job of one file knows when that file is a part of a larger source.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::formats::error::{Limit, ReadError};
use crate::formats::tabular::{Axis, CellKinds};
use crate::model::{FieldId, InputLimits, Value, lock};

/// One file among the others of its source.
pub struct Part<'a> {
    /// Its place in their order.
    pub index: usize,
    pub path: &'a str,
    /// Its share of the work in the progress report.
    pub bytes: u64,
    pub folders: &'a [FolderAttribute],
    pub numbering: &'a Numbering,
    pub agreed: &'a Agreed,
    /// What its reader has found out about a column of pairs of coordinates, if it has one.
    pub pair_order: Mutex<Option<PairOrder>>,
}

/// Which coordinate comes first in a column of pairs, as far as is known when a part is read.
pub struct PairOrder {
    pub column: String,
    /// With none, the order was guessed.
    pub proven: Option<Axis>,
}

impl Part<'_> {
    /// The order of a column of pairs: the one that this part has `proven`, or else another part.
    pub fn settle_pair_order(&self, column: &str, proven: Option<Axis>) -> Option<Axis> {
        let proven = proven.or_else(|| self.agreed.pair_orders.get(column).copied());
        *lock(&self.pair_order) = Some(PairOrder { column: column.into(), proven });
        proven
    }
}

/// The attribute that a folder such as `year=2024` gives to all the rows under it.
pub struct FolderAttribute {
    pub name: String,
    /// Its field in the whole source.
    pub field: FieldId,
    pub value: Value<'static>,
}

/// What the parts that were read so far say about how each must be read. It is empty at first.
#[derive(Default)]
pub struct Agreed {
    /// The kinds of cell that each column of text has held, in any part.
    pub cells: HashMap<String, CellKinds>,
    /// The name for the ids that a format keeps apart. It is `id` unless a part has that column too.
    pub own_id: Option<String>,
    /// For each column of pairs, the coordinate that some part has shown to come first.
    pub pair_orders: HashMap<String, Axis>,
}

/// Numbers the fields of a whole source by their names, as its parts meet them.
#[derive(Default)]
pub struct Numbering(Mutex<HashMap<String, FieldId>>);

impl Numbering {
    /// The field called `name`, which is never [`OWN_ID`](super::fields::OWN_ID).
    pub fn field(&self, name: &str, limits: &InputLimits) -> Result<FieldId, ReadError> {
        let mut fields = lock(&self.0);
        if let Some(&field) = fields.get(name) {
            return Ok(field);
        }
        let count = fields.len() + 1;
        Limit::Columns.check_file(count, limits)?;
        fields.insert(name.into(), count as FieldId);
        Ok(count as FieldId)
    }
}
