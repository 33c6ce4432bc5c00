//! Shapefiles, out of a zip archive: the `.shp` with the `.dbf`, `.prj` and `.cpg` beside it.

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
use super::error::{Limit, ReadError};
use super::packed::{Archive, Member};
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Pass, ReadResult};
use super::read::location::Locator;
use super::read::rows::{Draft, Rows};
use crate::model::{Format, excerpt};

/// How much of a `.prj` or a `.cpg` is read.
const MAX_TEXT_BYTES: usize = 1 << 18;

/// Reads the Shapefile whose `.shp` is `member`. Each of its other files may be missing.
pub fn read(job: &Job<'_>, archive: &Archive<'_>, member: &Member) -> ReadResult {
    let shp = archive.unpack(member)?;
    let shx = sibling(archive, member, "shx")?;
    let dbf = sibling(archive, member, "dbf")?;
    let prj = sibling_text(archive, member, "prj")?;
    let crs = &*job.crs(prj.as_deref().map_or(Declared::Nothing, Declared::Text))?;
    let records = Records::open(&shp, shx.as_deref())?;
    let mut table = match &dbf {
        Some(bytes) => Dbf::open(job, bytes, sibling_text(archive, member, "cpg")?.as_deref())?,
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

/// The content of the file that has the same name as `shp` but for its `ending`.
fn sibling(archive: &Archive<'_>, shp: &Member, ending: &str) -> Result<Option<Bytes>, ReadError> {
    archive.unpack_named(&format!("{}.{ending}", shp.stem()))
}

/// The text of a [`sibling`], unless it is blank.
fn sibling_text(
    archive: &Archive<'_>,
    shp: &Member,
    ending: &str,
) -> Result<Option<String>, ReadError> {
    let Some(bytes) = sibling(archive, shp, ending)? else { return Ok(None) };
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_TEXT_BYTES)]);
    let text = text.trim();
    Ok((!text.is_empty()).then(|| text.to_owned()))
}
