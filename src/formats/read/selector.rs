//! Applies the settings that select to each row, and fits the row of a part to its whole source.

use super::findings::Observed;
use super::job::Job;
use super::rows::Draft;
use super::selection::slot;
use crate::formats::error::ParseError;
use crate::model::{FieldId, Value, WindowBuffers};

/// A field's [`Route`](super::selection::Route), and what its values have been like.
struct Column {
    /// The field under which the sinks get its values, if they do.
    target: Option<FieldId>,
    operands: Vec<usize>,
    observed: Observed,
}

/// Does that for the rows of one [`Rows`](super::rows::Rows).
pub struct Selector<'a> {
    job: &'a Job<'a>,
    /// By field, for those that have been met.
    columns: Vec<Option<Column>>,
    /// For each name in `where`, the index of its value among the open row's attributes.
    positions: Vec<Option<usize>>,
    /// For each name in `where`, its value in a row that lacks it: a folder's, or null.
    defaults: Vec<&'a Value<'static>>,
    /// The attributes that the part's folders give to its rows.
    from_folders: Vec<(FieldId, &'a Value<'static>)>,
    buffers: WindowBuffers,
}

impl<'a> Selector<'a> {
    /// A selector, unless the rows of `job` go to the sinks as they are.
    pub fn new(job: &'a Job<'a>) -> Option<Box<Self>> {
        if !job.selection.is_active() {
            return None;
        }
        let operand_count = job.selection.criteria.names().len();
        let mut defaults = vec![&Value::Null; operand_count];
        let mut from_folders = Vec::new();
        for folder in job.part.map_or(&[][..], |part| part.folders) {
            let route = job.selection.route(&folder.name);
            for operand in route.operands {
                defaults[operand] = &folder.value;
            }
            if route.is_kept {
                from_folders.push((folder.field, &folder.value));
            }
        }
        Some(Box::new(Self {
            job,
            columns: Vec::new(),
            positions: vec![None; operand_count],
            defaults,
            from_folders,
            buffers: WindowBuffers::default(),
        }))
    }

    /// Whether the row passes `where` and `bbox`. Its types are noted either way.
    pub fn keeps(&mut self, draft: &Draft<'_>) -> Result<bool, ParseError> {
        self.positions.fill(None);
        for (position, (field, value)) in draft.attributes.iter().enumerate() {
            let column = match slot(&mut self.columns, *field) {
                Some(column) => column,
                unmet => unmet.insert(Column::new(self.job, *field)?),
            };
            column.observed.note_kind(value);
            for &operand in &column.operands {
                column.observed.note(value);
                self.positions[operand] = Some(position);
            }
        }
        let value = |operand: usize| match self.positions[operand] {
            Some(position) => &draft.attributes[position].1,
            None => self.defaults[operand],
        };
        let criteria = &self.job.selection.criteria;
        Ok(criteria.filter.as_ref().is_none_or(|filter| filter.root.holds(&value))
            && (criteria.window.as_ref())
                .is_none_or(|window| window.touches(&draft.geometry, &mut self.buffers)))
    }

    /// Makes the `attributes` of a row that is kept into those that the sinks get.
    pub fn route<'v>(&self, attributes: &mut Vec<(FieldId, Value<'v>)>)
    where
        'a: 'v,
    {
        attributes.retain_mut(|(field, _)| {
            let target = self.columns[*field as usize].as_ref().and_then(|column| column.target);
            *field = target.unwrap_or(*field);
            target.is_some()
        });
        for &(field, value) in &self.from_folders {
            if attributes.iter().all(|(own, _)| *own != field) {
                attributes.push((field, value.borrowed()));
            }
        }
    }

    /// What the values of each field were like.
    pub fn finish(self) -> Vec<Observed> {
        let observed = |column: Option<Column>| column.map(|column| column.observed);
        self.columns.into_iter().map(|column| observed(column).unwrap_or_default()).collect()
    }
}

impl Column {
    #[cold]
    fn new(job: &Job<'_>, field: FieldId) -> Result<Self, ParseError> {
        let route = job.selection.take_route(field);
        let target = match job.part {
            _ if !route.is_kept => None,
            Some(part) => Some(part.numbering.field(&route.name, job.limits)?),
            None => Some(field),
        };
        Ok(Self { target, operands: route.operands, observed: Observed::default() })
    }
}
