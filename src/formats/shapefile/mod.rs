//! Shapefiles, out of a zip archive: the `.shp` with the `.dbf`, `.prj` and `.cpg` beside it.

mod charset;
mod dbf;
mod rings;
mod shp;

use std::ops::Range;

use dbf::Dbf;

use super::ReadError;
use super::codec::binary::Input;
use super::crs::Declared;
use super::error::ParseError;
use super::packed::{Archive, Member};
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Outcome, PART_BYTES, Pass};
use super::read::limits::Limit;
use super::read::report::Locator;
use super::read::rows::{Draft, Rows};
use crate::model::{Format, excerpt};

const FORMAT: &str = "Shapefile";
const HEADER_BYTES: usize = 100;

fn damaged(what: impl Into<String>) -> ReadError {
    ReadError::Damaged { format: FORMAT, what: what.into() }
}

pub fn read(job: &Job<'_>, archive: &Archive<'_>, member: &Member) -> Outcome {
    let beside = |ending: &str| {
        let found = archive.find(&format!("{}.{ending}", member.stem()));
        found.map(|member| archive.unpack(member)).transpose()
    };
    let (shp, shx, dbf) = (archive.unpack(member)?, beside("shx")?, beside("dbf")?);
    let text = |ending: &str| -> Result<Option<String>, ReadError> {
        let text = |bytes: &[u8]| {
            String::from_utf8_lossy(&bytes[..bytes.len().min(1 << 18)]).trim().to_owned()
        };
        Ok(beside(ending)?.map(|bytes| text(&bytes)).filter(|text| !text.is_empty()))
    };
    let crs = &*job.crs(text("prj")?.as_deref().map_or(Declared::Nothing, Declared::Text))?;
    let records = Records::open(&shp, shx.as_deref())?;
    let mut table = match &dbf {
        Some(bytes) => Dbf::open(job, bytes, text("cpg")?.as_deref())?,
        None => Dbf::absent(format!(
            "{} has no .dbf beside it, so it has no attributes.",
            excerpt(&member.name)
        )),
    };
    let fields = declare(job, table.columns.iter().map(|column| column.name.as_str()))?;
    let id = id_column(job, &fields)?;

    let parts = records.parts(table.record_size)?;
    let count = parts.last().map_or(0, |part| part.rows.end);
    if dbf.is_some() && count != table.count {
        return Err(damaged(format!(
            "its .shp has {count} rows, but its .dbf has {}",
            table.count
        )));
    }
    // An index can point any number of rows at one shape.
    let pass = Pass { source: Locator::Rows, crs, work: count, expands: shx.is_some() };
    let parse = |Part { rows: range, mut offset }, rows: &mut Rows<'_>| {
        let (mut draft, mut shapes) = (Draft::default(), shp::Shapes::default());
        rows.advance(range.len())?;
        for row in range {
            let content = records.content(row, &mut offset)?;
            if table.is_deleted(row) {
                continue;
            }
            draft.clear();
            let outcome = Limit::FeatureSize
                .check(content.len() + table.record_size, job.limits)
                .and_then(|()| shapes.read(content, &mut draft.geometry, job.limits))
                .and_then(|()| table.read(row, &mut draft.attributes));
            rows.wasted(if outcome.is_ok() { 0 } else { content.len() });
            rows.take(row, outcome, &mut draft)?;
        }
        Ok(())
    };
    let parsed = job.run(pass, parts.into_iter().map(Ok), parse)?;
    let mut read = parsed.into_table(Locator::Rows, Format::Shapefile, fields, id)?;
    read.warnings.append(&mut table.warnings);
    Ok(read)
}

/// Some rows, and where the first of them is in the `.shp`.
struct Part {
    rows: Range<usize>,
    offset: usize,
}

/// The records of a `.shp`. Editors leave gaps between them, which only the index knows of.
struct Records<'a> {
    shp: &'a [u8],
    index: Option<&'a [[u8; 8]]>,
}

impl<'a> Records<'a> {
    fn open(shp: &'a [u8], shx: Option<&'a [u8]>) -> Result<Self, ReadError> {
        let body = |bytes: &'a [u8], ending: &str| {
            let length = Input::at(bytes, 24).u32_be().map_or(0, |words| words * 2);
            let is_sound = bytes.starts_with(b"\0\0\x27\x0a") && length >= HEADER_BYTES;
            let whole = bytes.get(..length).filter(|_| is_sound);
            whole.ok_or_else(|| damaged(format!("its {ending} is not as long as its header says")))
        };
        let index = shx.map(|shx| body(shx, ".shx")).transpose()?;
        Ok(Self {
            shp: body(shp, ".shp")?,
            index: index.map(|shx| shx[HEADER_BYTES..].as_chunks().0),
        })
    }

    /// The shape of `row`. With no index it is the one at `offset`, which moves on to the next.
    fn content(&self, row: usize, offset: &mut usize) -> Result<&'a [u8], ReadError> {
        let mut read = || -> Result<_, ParseError> {
            if let Some(entry) = self.index.and_then(|index| index.get(row)) {
                *offset = Input(entry).u32_be()? * 2;
            }
            let mut input = Input::at(self.shp, *offset + 4);
            let length = input.u32_be()? * 2;
            *offset += 8 + length;
            input.take(length)
        };
        read().map_err(|_| damaged(format!("row {} is past the end of its .shp", row + 1)))
    }

    fn parts(&self, record_size: usize) -> Result<Vec<Part>, ReadError> {
        let (mut parts, mut offset, mut size) = (Vec::<Part>::new(), HEADER_BYTES, PART_BYTES);
        let mut row = 0;
        while self.index.map_or(offset < self.shp.len(), |index| row < index.len()) {
            if size >= PART_BYTES {
                parts.push(Part { rows: row..row, offset });
                size = 0;
            }
            size += 8 + self.content(row, &mut offset)?.len() + record_size.min(256);
            row += 1;
            parts.last_mut().into_iter().for_each(|part| part.rows.end = row);
        }
        Ok(parts)
    }
}
