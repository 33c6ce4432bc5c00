//! Shapefiles: the `.shp` with the `.dbf`, `.prj` and `.cpg` beside it.

mod dbf;
mod error;
mod records;
mod shp;

use bytes::Bytes;
use dbf::Dbf;
use error::damaged;
use records::{Part, Records};
use shp::ShapeReader;

use super::crs::Declared;
use super::error::Limit;
use super::read::detect::Companions;
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Pass, ReadResult};
use super::read::location::Locator;
use super::read::rows::{Draft, Rows};
use crate::model::{Format, excerpt};

/// How much of a `.prj` or a `.cpg` is read.
const MAX_TEXT_BYTES: usize = 1 << 18;

/// Reads the Shapefile whose `.shp` has this `path`. Each of its other files may be missing.
pub fn read(job: &Job<'_>, path: &str, shp: &Bytes, companion: Companions<'_>) -> ReadResult {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem);
    let sibling = |ending: &str| companion(&format!("{stem}.{ending}"));
    let shx = sibling("shx")?;
    let dbf = sibling("dbf")?;
    let prj = sibling("prj")?.and_then(text_of);
    let crs = &*job.crs(prj.as_deref().map_or(Declared::Nothing, Declared::Text))?;
    let records = Records::open(shp, shx.as_deref())?;
    let mut table = match &dbf {
        Some(bytes) => Dbf::open(job, bytes, sibling("cpg")?.and_then(text_of).as_deref())?,
        None => Dbf::absent(format!(
            "{} has no .dbf beside it, so it has no attributes.",
            excerpt(path)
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
    let pass = Pass { locator: Locator::Rows, crs, work: count, expands: shx.is_some() };
    let parse = |Part { rows: range, mut offset }, rows: &mut Rows<'_>| {
        let mut draft = Draft::default();
        let mut shapes = ShapeReader::default();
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
                .and_then(|()| table.read(row, &mut draft));
            if outcome.is_err() {
                rows.count_skipped_bytes(content.len());
            }
            rows.take(row, outcome, &mut draft)?;
        }
        Ok(())
    };
    let parsed = job.run(pass, parts.into_iter().map(Ok), parse)?;
    let mut read = parsed.into_table(Locator::Rows, Format::Shapefile, fields, id)?;
    read.warnings.append(&mut table.warnings);
    Ok(read)
}

/// The text of a `.prj` or a `.cpg`, unless it is blank.
fn text_of(bytes: Bytes) -> Option<String> {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_TEXT_BYTES)]);
    let text = text.trim();
    (!text.is_empty()).then(|| text.to_owned())
}
