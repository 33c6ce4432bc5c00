//! FlatGeobuf: a header, an index that is stepped over, and features that each give their size.

mod feature;
mod table;

use feature::Layout;
use table::Table;

use super::ReadError;
use super::codec::binary::Input;
use super::crs::Declared;
use super::error::{ParseError, invalid};
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Outcome, PART_BYTES, Pass};
use super::read::limits::Limit;
use super::read::report::Locator;
use super::read::rows::{Draft, Rows};
use crate::model::Format;

const FORMAT: &str = "FlatGeobuf file";
const MAGIC_BYTES: usize = 8;
const INDEX_NODE_BYTES: usize = 40;
const LONGEST_NAME: usize = 1 << 12;

// The fields of the header.
const GEOMETRY_TYPE: usize = 2;
const COLUMNS: usize = 7;
const FEATURES_COUNT: usize = 8;
const INDEX_NODE_SIZE: usize = 9;
const CRS: usize = 10;

struct Header<'a> {
    layout: Layout<'a>,
    names: Vec<&'a str>,
    crs: Declared<'a>,
    /// 0 if it is not known.
    count: usize,
    features: &'a [u8],
}

pub fn read(job: &Job<'_>, bytes: &[u8]) -> Outcome {
    let Header { layout, names, crs, count, features } =
        header(job, bytes).map_err(|error| error.in_file(FORMAT, "its header", job.limits))?;
    let fields = declare(job, names.iter().copied())?;
    let id = id_column(job, &fields)?;
    // The nulls that the file leaves out can be far more than its bytes.
    let pass =
        Pass { source: Locator::Rows, crs: &*job.crs(crs)?, work: features.len(), expands: true };
    let (mut rest, mut row) = (Input(features), 0);
    let parts = std::iter::from_fn(|| {
        let (first, start) = (row, rest.0);
        while !rest.0.is_empty() && start.len() - rest.0.len() < PART_BYTES {
            row += 1;
            if let Err(error) = sized(&mut rest) {
                rest.0 = &[];
                return Some(Err(error.in_file(FORMAT, &format!("row {row}"), job.limits)));
            }
        }
        (row > first).then(|| Ok((first..row, Input(&start[..start.len() - rest.0.len()]))))
    });
    let parsed = job.run(pass, parts, |(range, mut input), rows: &mut Rows<'_>| {
        let mut draft = Draft::default();
        rows.advance(input.0.len())?;
        for row in range {
            draft.clear();
            let outcome = sized(&mut input).and_then(|buffer| layout.read(buffer, &mut draft));
            rows.take(row, outcome, &mut draft)?;
        }
        Ok(())
    })?;
    if count != 0 && count != row {
        let what = format!("it has {row} features where its header says {count}");
        return Err(ReadError::Damaged { format: FORMAT, what });
    }
    parsed.into_table(Locator::Rows, Format::FlatGeobuf, fields, id)
}

fn sized<'a>(input: &mut Input<'a>) -> Result<&'a [u8], ParseError> {
    let size = input.u32()?;
    input.take(size)
}

fn header<'a>(job: &'a Job<'a>, bytes: &'a [u8]) -> Result<Header<'a>, ParseError> {
    let mut input = Input::at(bytes, MAGIC_BYTES);
    let header = Table::at(sized(&mut input)?, 0)?;
    let (mut names, mut column_types) = (Vec::new(), Vec::new());
    let columns = header.tables(COLUMNS)?;
    Limit::Columns.check(columns.len(), job.limits)?;
    for column in columns {
        let column = column?;
        let name = Some(column.string(0)?).filter(|name| name.len() <= LONGEST_NAME);
        names.push(name.ok_or("a column's name is too long")?);
        column_types.extend(column.scalar(1, [0])?);
    }
    let count = Input(&header.scalar(FEATURES_COUNT, [0; 8])?).u64()?;
    if count > bytes.len() {
        return invalid("the count of features is impossible");
    }
    let node_size = u16::from_le_bytes(header.scalar(INDEX_NODE_SIZE, [16, 0])?);
    if node_size > 0 && count > 0 {
        input.items(index_nodes(count, node_size.max(2).into()), INDEX_NODE_BYTES)?;
    }
    let [geometry_type] = header.scalar(GEOMETRY_TYPE, [0])?;
    let crs = header.table(CRS)?.map_or(Ok(Declared::Nothing), declared)?;
    let layout = Layout { geometry_type, column_types, limits: job.limits };
    Ok(Header { layout, names, crs, count, features: input.0 })
}

/// The nodes of a packed R-tree, which has a root even above a single leaf.
fn index_nodes(leaves: usize, node_size: usize) -> usize {
    let above = |&level: &usize| (level > 1).then(|| level.div_ceil(node_size));
    leaves + std::iter::successors(Some(leaves.div_ceil(node_size)), above).sum::<usize>()
}

fn declared(crs: Table<'_>) -> Result<Declared<'_>, ParseError> {
    let (authority, code) = (crs.string(0)?, u32::from_le_bytes(crs.scalar(1, [0; 4])?));
    let is_epsg = code > 0 && (authority.is_empty() || authority.eq_ignore_ascii_case("EPSG"));
    let texts = [crs.string(4)?, crs.string(5)?, crs.string(2)?, authority];
    Ok(match texts.into_iter().find(|text| !text.is_empty()) {
        text if is_epsg => Declared::Both(code, text.unwrap_or_default()),
        text => text.map_or(Declared::Nothing, Declared::Text),
    })
}
