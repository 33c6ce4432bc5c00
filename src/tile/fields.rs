//! Which attributes a tile carries: stored ones, and computed ones.

use crate::model::{Field, FieldId, FieldKind, Statistic, excerpt, suggestion};

/// The most attributes that one request can add up. Each takes memory for every point or cell.
const MAX_TOTALLED_FIELDS: usize = 16;

/// In a list of several names, each can have one comma fewer than this.
const MAX_PIECES: usize = 8;

/// An attribute that is worked out for a tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Computed {
    /// The zoom from which a feature shows, plus a fraction by its priority.
    MinZoom,
    /// How many features a point or a cell stands for.
    Count,
    /// A figure about one attribute of those features.
    Total(FieldId, Statistic),
}

impl Computed {
    fn name(self, fields: &[Field]) -> String {
        match self {
            Self::MinZoom => "_minzoom".into(),
            Self::Count => "_count".into(),
            Self::Total(field, statistic) => {
                format!("_{}_{}", statistic.name(), fields[field as usize].name)
            }
        }
    }

    /// The computed attribute that has a name, if one does.
    fn named(name: &str, fields: &[Field]) -> Result<Option<Self>, FieldsError> {
        let name = name.trim_start();
        let total = |statistic: Statistic| {
            let attribute = name.strip_prefix('_')?.strip_prefix(statistic.name())?;
            Some((statistic, attribute.strip_prefix('_')?))
        };
        let Some((statistic, attribute)) = Statistic::ALL.into_iter().find_map(total) else {
            let plain = [Self::MinZoom, Self::Count];
            return Ok(plain.into_iter().find(|computed| computed.name(fields) == name.trim_end()));
        };
        let field = find_loosely(attribute, fields).ok_or_else(|| unknown(attribute, fields))?;
        match fields[field].kind {
            FieldKind::Boolean | FieldKind::String | FieldKind::Json => {
                Err(FieldsError::NotNumeric(attribute.into()))
            }
            _ => Ok(Some(Self::Total(field as FieldId, statistic))),
        }
    }
}

/// Why a list of attributes is refused.
#[derive(Debug, thiserror::Error)]
pub enum FieldsError {
    #[error("The parameter fields names {}, which is not an attribute. {hint}", excerpt(.name))]
    Unknown { name: String, hint: String },
    #[error("The attribute {} has no numbers, so it has no sum, mean, min or max.", excerpt(.0))]
    NotNumeric(String),
    #[error("The parameter fields can add up at most {MAX_TOTALLED_FIELDS} attributes.")]
    TooManyTotals,
    #[error(
        "A cell of the grid has no {}. It has _count, and _sum_F, _mean_F, _min_F and _max_F of a \
         numeric attribute F.",
        excerpt(.0)
    )]
    NotOnGrid(String),
    #[error("Only tiles have {}. Name stored attributes in fields.", excerpt(.0))]
    NotStored(String),
}

fn find(name: &str, fields: &[Field]) -> Option<usize> {
    fields.iter().position(|field| field.name == name)
}

/// The same, or else the attribute that has the name without the spaces around it.
fn find_loosely(name: &str, fields: &[Field]) -> Option<usize> {
    find(name, fields).or_else(|| find(name.trim(), fields))
}

fn unknown(name: &str, fields: &[Field]) -> FieldsError {
    let known = fields.iter().map(|field| field.name.as_str());
    FieldsError::Unknown {
        name: name.into(),
        hint: suggestion(name, known.chain(["_minzoom", "_count"])),
    }
}

/// The attributes that a request asks for. The default is every stored one, and no computed one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TileFields {
    /// The stored fields to carry, in order of id. `None` stands for all of them, so that requests
    /// for the same fields are equal however they name them.
    only: Option<Box<[FieldId]>>,
    /// In order, and each once.
    computed: Vec<Computed>,
    /// The name of each of those. The view that is rendered may not have an attribute yet, while
    /// the edit that brought it is pending.
    computed_names: Vec<String>,
}

impl TileFields {
    /// Reads a list of names with commas between, in which `*` stands for all stored attributes.
    ///
    /// Alone among the computed attributes, the min-zoom replaces a stored one of its name: a map
    /// that fades features in by it must work with any dataset.
    pub fn parse(list: &str, fields: &[Field]) -> Result<Self, FieldsError> {
        Self::parse_shadowing(list, fields, find("_minzoom", fields))
    }

    /// The same where nothing is computed, so that every stored attribute keeps its name.
    pub fn parse_stored(list: &str, fields: &[Field]) -> Result<Self, FieldsError> {
        let chosen = Self::parse_shadowing(list, fields, None)?;
        match chosen.computed_names.first() {
            Some(name) => Err(FieldsError::NotStored(name.clone())),
            None => Ok(chosen),
        }
    }

    /// `shadowed` is the stored attribute that gives way to the min-zoom, if one does.
    fn parse_shadowing(
        list: &str,
        fields: &[Field],
        shadowed: Option<usize>,
    ) -> Result<Self, FieldsError> {
        let mut chosen = vec![false; fields.len()];
        let mut computed = Vec::new();
        for name in names(list, fields) {
            match (name.trim(), find_loosely(name, fields)) {
                ("", _) => {}
                ("*", _) => chosen.fill(true),
                (_, Some(index)) if Some(index) == shadowed => computed.push(Computed::MinZoom),
                (_, Some(index)) => chosen[index] = true,
                (trimmed, None) => {
                    let found = Computed::named(name, fields)?;
                    computed.push(found.ok_or_else(|| unknown(trimmed, fields))?);
                }
            }
        }
        if computed.contains(&Computed::MinZoom)
            && let Some(shadowed) = shadowed
        {
            chosen[shadowed] = false;
        }
        let ids = (0..).zip(&chosen).filter(|(_, chosen)| **chosen).map(|(id, _)| id);
        Self::new(chosen.contains(&false).then(|| ids.collect()), computed, fields)
    }

    /// The same for the cells of a grid. They have no stored attributes, and always their count.
    pub fn parse_for_grid(list: &str, fields: &[Field]) -> Result<Self, FieldsError> {
        let mut computed = vec![Computed::Count];
        for name in names(list, fields).into_iter().filter(|name| !matches!(name.trim(), "" | "*"))
        {
            let found = Computed::named(name, fields)?.filter(|&found| found != Computed::MinZoom);
            computed.push(found.ok_or_else(|| FieldsError::NotOnGrid(name.into()))?);
        }
        Self::new(Some(Box::default()), computed, fields)
    }

    /// What the cells of a grid have unless more is asked for.
    pub fn count_only() -> Self {
        let computed_names = vec![Computed::Count.name(&[])];
        Self { only: Some(Box::default()), computed: vec![Computed::Count], computed_names }
    }

    fn new(
        only: Option<Box<[FieldId]>>,
        mut computed: Vec<Computed>,
        fields: &[Field],
    ) -> Result<Self, FieldsError> {
        computed.sort_unstable();
        computed.dedup();
        let computed_names = computed.iter().map(|computed| computed.name(fields)).collect();
        let chosen = Self { only, computed, computed_names };
        if chosen.totalled().len() > MAX_TOTALLED_FIELDS {
            return Err(FieldsError::TooManyTotals);
        }
        Ok(chosen)
    }

    /// The list without the names that stand for nothing among `fields`.
    pub fn without_unknown(list: &str, fields: &[Field]) -> String {
        let is_known = |name: &&str| {
            name.trim() == "*"
                || find_loosely(name, fields).is_some()
                || !matches!(
                    Computed::named(name, fields),
                    Ok(None) | Err(FieldsError::Unknown { .. })
                )
        };
        names(list, fields).into_iter().filter(is_known).collect::<Vec<_>>().join(",")
    }

    /// The same choice in a dataset that has more fields than this was read against. `ids` has, in
    /// rising order, the id that each of those has there. The others are left out.
    pub fn renumbered(mut self, ids: &[FieldId]) -> Self {
        let chosen = (0..).zip(ids).filter(|(old_id, _)| self.has(*old_id)).map(|(_, &id)| id);
        self.only = Some(chosen.collect());
        for computed in &mut self.computed {
            if let Computed::Total(field, _) = computed {
                *field = ids[*field as usize];
            }
        }
        self
    }

    /// Whether the tile carries a stored field.
    #[inline]
    pub fn has(&self, field: FieldId) -> bool {
        self.only.as_ref().is_none_or(|only| only.binary_search(&field).is_ok())
    }

    pub fn computed(&self) -> &[Computed] {
        &self.computed
    }

    pub fn computed_names(&self) -> &[String] {
        &self.computed_names
    }

    pub fn has_min_zoom(&self) -> bool {
        self.computed.first() == Some(&Computed::MinZoom)
    }

    /// Whether it has a count or a total, which take in the hidden features.
    pub fn has_tallies(&self) -> bool {
        self.computed.last().is_some_and(|&last| last != Computed::MinZoom)
    }

    /// The stored fields that are added up, in order of id.
    pub(super) fn totalled(&self) -> Vec<FieldId> {
        let field_of = |computed: &Computed| match computed {
            Computed::Total(field, _) => Some(*field),
            _ => None,
        };
        let mut fields: Vec<_> = self.computed.iter().filter_map(field_of).collect();
        fields.dedup();
        fields
    }

    /// The name and the type of each attribute that the tile carries.
    pub fn describe(&self, fields: &[Field]) -> Vec<Field> {
        let stored =
            (0..).zip(fields).filter(|(id, _)| self.has(*id)).map(|(_, field)| field.clone());
        let number = |name: &String| Field { name: name.clone(), kind: FieldKind::Number };
        stored.chain(self.computed_names.iter().map(number)).collect()
    }

    /// The memory that it holds on the heap, for a cache that has it in a key.
    pub fn heap_bytes(&self) -> usize {
        let computed = |name: &String| size_of::<Computed>() + size_of::<String>() + name.len();
        self.only.as_deref().map_or(0, size_of_val)
            + self.computed_names.iter().map(computed).sum::<usize>()
    }
}

/// The names in a list. A name may itself have commas, so the list is one name if it can be, and
/// is otherwise cut at the earliest commas that leave only known names.
fn names<'a>(list: &'a str, fields: &[Field]) -> Vec<&'a str> {
    let is_known = |name: &str| {
        matches!(name.trim(), "" | "*")
            || find_loosely(name, fields).is_some()
            || matches!(Computed::named(name, fields), Ok(Some(_)))
    };
    if find(list, fields).is_some() || !list.contains(',') {
        return vec![list];
    }
    let commas = list.match_indices(',').map(|(at, _)| at);
    let ends: Vec<usize> = commas.chain([list.len()]).collect();
    let name = |first: usize, last: usize| {
        &list[ends[..first].last().map_or(0, |end| end + 1)..ends[last]]
    };
    // For each piece, the last piece of the name that it starts, if the rest can then be read.
    let mut last_pieces = vec![None; ends.len()];
    for first in (0..ends.len()).rev() {
        let leaves_known = |&last: &usize| last_pieces.get(last + 1).is_none_or(Option::is_some);
        let mut choices = (first..ends.len()).take(MAX_PIECES).filter(leaves_known);
        last_pieces[first] = choices.find(|&last| is_known(name(first, last)));
    }
    let mut names = Vec::new();
    let mut first = 0;
    while first < ends.len() {
        let last = last_pieces[first].unwrap_or(first);
        names.push(name(first, last));
        first = last + 1;
    }
    names
}
