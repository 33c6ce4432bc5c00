//! Makes one table of the tables of a source's parts.

use foldhash::{HashMap, HashSet};

use super::warnings::Warnings;
use super::{Member, Outcome, PartTable};
use crate::formats::error::{ReadError, quoted_path};
use crate::formats::file_names::ending;
use crate::formats::read::contract::{Chunk, IdField, NamedField, Table};
use crate::formats::read::fields::id_column;
use crate::formats::read::findings::{Findings, Observed, TextColumn};
use crate::formats::read::job::{Job, ReadResult};
use crate::formats::read::part::{Agreed, Numbering};
use crate::formats::read::selection::slot;
use crate::formats::read::sinks::Ticket;
use crate::model::{FieldId, FieldKind, Format, ReadFrom, excerpt};

/// Joins the `members`, which are in order.
pub fn join(
    job: &Job<'_>,
    mut members: Vec<Member<'_>>,
    numbering: &Numbering,
    agreed: &Agreed,
) -> ReadResult {
    check_doubtful(&mut members)?;
    let mut columns = Columns::default();
    for member in &members {
        columns.add_part(job, member, numbering)?;
    }
    let Columns { fields, observed, mut notes, .. } = columns;
    let id = match job.reading.id {
        Some(_) => id_column(job, &fields)?,
        None => common_id(&members, &fields, &mut notes),
    };
    notes.extend(typing_warnings(job, &members, agreed));

    let first = members.iter().find_map(Member::read).map(|read| &read.table);
    let mut all = Table {
        format: first.map_or(Format::Parquet, |table| table.format),
        read_from: first.map_or_else(ReadFrom::default, |table| table.read_from.clone()),
        fields,
        id,
        chunks: Vec::new(),
        skipped: 0,
        has_edges: false,
        warnings: Vec::new(),
        findings: Box::new(Findings { observed, ..Findings::default() }),
    };
    let has_ruled_out = members.iter().any(|member| matches!(member.outcome, Outcome::RuledOut));
    if first.is_none() && has_ruled_out {
        return Err(ReadError::NoneKept { settings: "where", skipped: 0 });
    }
    let mut warnings = Warnings::default();
    for Member { file, outcome, .. } in members {
        match outcome {
            Outcome::Read(read) => append(&mut all, read.table, &file.path, &mut warnings),
            Outcome::Doubtful(error) => {
                warnings.add(&file.path, format!("passed over, as it holds no features. {error}"));
            }
            Outcome::RuledOut | Outcome::Empty => {}
        }
    }
    if all.findings.readable == 0 {
        return Err(all.findings.refusal.unwrap_or(ReadError::NoParts));
    }
    all.warnings = notes;
    all.warnings.extend(warnings.finish());
    Ok(all)
}

/// Refuses a file that cannot be read if it may well be data: if nothing else could be read, or if
/// another with the same ending could.
fn check_doubtful(members: &mut [Member<'_>]) -> Result<(), ReadError> {
    let read = members.iter().filter(|member| member.read().is_some());
    let endings: HashSet<String> = read.map(|member| ending(&member.file.path).into()).collect();
    for Member { file, outcome, .. } in members {
        if matches!(outcome, Outcome::Doubtful(_))
            && (endings.is_empty() || endings.contains(ending(&file.path)))
            && let Outcome::Doubtful(error) = std::mem::replace(outcome, Outcome::Empty)
        {
            return Err(error.in_part(&file.path));
        }
    }
    Ok(())
}

/// Adds the rows of the next part.
fn append<'a>(
    all: &mut Table<Ticket>,
    part: Table<Ticket>,
    path: &'a str,
    warnings: &mut Warnings<'a>,
) {
    let numbered = all.findings.numbered;
    let moved = |chunk: Chunk<Ticket>| Chunk { rows_before: numbered + chunk.rows_before, ..chunk };
    all.chunks.extend(part.chunks.into_iter().map(moved));
    all.skipped += part.skipped;
    all.has_edges |= part.has_edges;
    all.findings.numbered += part.findings.numbered;
    all.findings.readable += part.findings.readable;
    if all.findings.refusal.is_none() {
        all.findings.refusal = part.findings.refusal.map(|error| error.in_part(path));
    }
    for warning in part.warnings {
        warnings.add(path, warning);
    }
}

/// The columns of the parts so far.
#[derive(Default)]
struct Columns<'a> {
    /// In order of first appearance.
    fields: Vec<NamedField>,
    /// By field.
    observed: Vec<Observed>,
    /// For each field that is listed, the first part that had values in it, if any did.
    first_parts: HashMap<FieldId, Option<&'a str>>,
    /// Warnings about the source as a whole.
    notes: Vec<String>,
}

impl<'a> Columns<'a> {
    /// Adds a part's own columns, and then those of its folders that it does not have itself.
    fn add_part(
        &mut self,
        job: &Job<'_>,
        member: &Member<'a>,
        numbering: &Numbering,
    ) -> Result<(), ReadError> {
        let path = member.file.path.as_str();
        let mut own_fields = &[][..];
        if let Some(PartTable { table, .. }) = member.read() {
            own_fields = &table.fields;
            for NamedField { id, name } in own_fields {
                let observed = table.findings.observed.get(*id as usize).cloned();
                let field =
                    NamedField { id: numbering.field(name, job.limits)?, name: name.clone() };
                self.add(job, field, &observed.unwrap_or_default(), path);
            }
        }
        for folder in &member.folders {
            if own_fields.iter().all(|field| field.name != folder.name) {
                let mut observed = Observed::default();
                observed.note(&folder.value);
                job.bind(&folder.name, folder.field);
                let field = NamedField { id: folder.field, name: folder.name.clone() };
                self.add(job, field, &observed, path);
            }
        }
        Ok(())
    }

    fn add(&mut self, job: &Job<'_>, field: NamedField, in_part: &Observed, path: &'a str) {
        let first_part = self.first_parts.entry(field.id).or_insert_with(|| {
            self.fields.push(field.clone());
            None
        });
        let observed = slot(&mut self.observed, field.id);
        let kinds = [observed.kind(), in_part.kind()];
        observed.join(in_part);
        let is_new_conflict =
            observed.kind() == FieldKind::Mixed && !kinds.contains(&FieldKind::Mixed);
        match first_part {
            Some(first) if is_new_conflict && job.reading.keeps_column(&field.name) => {
                let [earlier, later] = kinds.map(contents);
                self.notes.push(format!(
                    "The column {} holds {earlier} in {}, but {later} in {}, and keeps both. To \
                     give it one type, set types={}:text.",
                    excerpt(&field.name),
                    quoted_path(first),
                    quoted_path(path),
                    field.name
                ));
            }
            None if in_part.kind() != FieldKind::Null => *first_part = Some(path),
            _ => {}
        }
    }
}

fn contents(kind: FieldKind) -> &'static str {
    match kind {
        FieldKind::Boolean => "booleans",
        FieldKind::Integer | FieldKind::Number => "numbers",
        FieldKind::String => "text",
        FieldKind::Json => "arrays or objects",
        FieldKind::Null | FieldKind::Mixed => "values",
    }
}

/// The field of the ids, if all the parts that have features have their ids in the same column.
/// Otherwise those columns stay attributes, so nothing is lost.
fn common_id(
    members: &[Member<'_>],
    fields: &[NamedField],
    notes: &mut Vec<String>,
) -> Option<IdField> {
    fn id_name(table: &Table<Ticket>) -> Option<&str> {
        let id = table.id?;
        table.fields.iter().find(|field| field.id == id.field).map(|field| field.name.as_str())
    }
    let tables = members.iter().filter_map(|member| Some((member, &member.read()?.table)));
    let mut with_features = tables.clone().filter(|(_, table)| !table.chunks.is_empty());
    let (first_member, first) = with_features.next().or_else(|| tables.clone().next())?;
    if let Some((member, other)) = with_features.find(|(_, other)| id_name(other) != id_name(first))
    {
        let ids = |table| {
            id_name(table).map_or("no ids".into(), |name| format!("ids in {}", excerpt(name)))
        };
        notes.push(format!(
            "{} has {}, but {} has {}, so all features are numbered by row from 1.",
            quoted_path(&first_member.file.path),
            ids(first),
            quoted_path(&member.file.path),
            ids(other)
        ));
        return None;
    }
    let field = fields.iter().find(|field| Some(field.name.as_str()) == id_name(first))?;
    Some(IdField { field: field.id, ..first.id? })
}

/// The warnings about the types of columns of text, which hold for all the parts together.
fn typing_warnings(job: &Job<'_>, members: &[Member<'_>], agreed: &Agreed) -> Vec<String> {
    let parts = members.iter().filter_map(Member::read);
    let mut columns: Vec<_> = parts.flat_map(|read| &read.table.findings.text_columns).collect();
    let mut met = HashSet::default();
    columns.retain(|column| met.insert(&column.name) && job.reading.keeps_column(&column.name));
    let warning = |TextColumn { name, mode, .. }: &TextColumn| {
        mode.knowing(agreed.cells[name]).warning(name, agreed.cells[name])
    };
    columns.into_iter().filter_map(warning).collect()
}
