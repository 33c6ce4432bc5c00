//! Decodes the messages of `pgoutput` that are about rows. The client crate decodes the rest.
//!
//! See "Logical Replication Message Formats" in PostgreSQL's manual. This is version 1, which
//! sends a transaction only once it has committed.

use bytes::{Buf, Bytes};

/// The columns that a table's changes have, in their order. Generated columns are not among them.
pub(super) struct Relation {
    pub oid: u32,
    pub columns: Vec<RelationColumn>,
}

pub(super) struct RelationColumn {
    pub name: Bytes,
    pub type_oid: u32,
}

/// One value of a changed row.
pub(super) enum Cell {
    Null,
    Binary(Bytes),
    /// A large value that an update left unchanged, or one of a type that has no binary form.
    Unknown,
}

/// An insert has only `new`, and a delete only `old`. An update has `old` only if the key may
/// have changed. Of `old`, only the key's cells count.
pub(super) struct RowChange {
    pub oid: u32,
    pub old: Option<Vec<Cell>>,
    pub new: Option<Vec<Cell>>,
}

pub(super) enum Message {
    /// Comes before a table's first change, and again after its definition may have changed.
    Relation(Relation),
    Row(RowChange),
    Truncate(Vec<u32>),
    /// One that tells nothing about rows.
    Other,
}

/// Gives nothing if the message is malformed.
pub(super) fn decode(mut bytes: Bytes) -> Option<Message> {
    let input = &mut bytes;
    Some(match input.try_get_u8().ok()? {
        b'R' => Message::Relation(relation(input)?),
        b'I' | b'U' | b'D' => Message::Row(row_change(input)?),
        b'T' => {
            let count = input.try_get_u32().ok()?;
            let _options = input.try_get_u8().ok()?;
            Message::Truncate((0..count).map(|_| input.try_get_u32().ok()).collect::<Option<_>>()?)
        }
        _ => Message::Other,
    })
}

fn relation(input: &mut Bytes) -> Option<Relation> {
    let oid = input.try_get_u32().ok()?;
    let _schema = name(input)?;
    let _table = name(input)?;
    let _replica_identity = input.try_get_u8().ok()?;
    let mut columns = Vec::new();
    for _ in 0..input.try_get_u16().ok()? {
        let _flags = input.try_get_u8().ok()?;
        columns.push(RelationColumn { name: name(input)?, type_oid: input.try_get_u32().ok()? });
        let _modifier = input.try_get_i32().ok()?;
    }
    Some(Relation { oid, columns })
}

/// A text that ends in a zero byte.
fn name(input: &mut Bytes) -> Option<Bytes> {
    let name = input.split_to(memchr::memchr(0, input)?);
    input.advance(1);
    Some(name)
}

fn row_change(input: &mut Bytes) -> Option<RowChange> {
    let mut change = RowChange { oid: input.try_get_u32().ok()?, old: None, new: None };
    while let Ok(tag) = input.try_get_u8() {
        let count = input.try_get_u16().ok()?;
        let cells = (0..count).map(|_| cell(input)).collect::<Option<_>>()?;
        match tag {
            b'K' | b'O' => change.old = Some(cells),
            b'N' => change.new = Some(cells),
            _ => return None,
        }
    }
    Some(change)
}

fn cell(input: &mut Bytes) -> Option<Cell> {
    match input.try_get_u8().ok()? {
        b'n' => Some(Cell::Null),
        b'u' => Some(Cell::Unknown),
        form @ (b'b' | b't') => {
            let length = input.try_get_u32().ok()? as usize;
            let value = (length <= input.len()).then(|| input.split_to(length))?;
            Some(if form == b'b' { Cell::Binary(value) } else { Cell::Unknown })
        }
        _ => None,
    }
}
