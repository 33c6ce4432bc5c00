//! Which attributes a tile carries: stored ones, and computed ones.

use crate::model::{Field, FieldId, FieldKind, Statistic, excerpt, suggestion};

/// The most attributes that one request can add up. Each takes memory for every point or cell.
const MAX_TOTALLED_FIELDS: usize = 16;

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
    pub fn name(self, fields: &[Field]) -> String {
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
        let total = |statistic: Statistic| {
            let attribute = name.strip_prefix('_')?.strip_prefix(statistic.name())?;
            Some((statistic, attribute.strip_prefix('_')?))
        };
        let Some((statistic, attribute)) = Statistic::ALL.into_iter().find_map(total) else {
            let plain = [Self::MinZoom, Self::Count];
            return Ok(plain.into_iter().find(|computed| computed.name(fields) == name));
        };
        let field = find(attribute, fields).ok_or_else(|| unknown(attribute, fields))?;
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
}

fn find(name: &str, fields: &[Field]) -> Option<usize> {
    fields.iter().position(|field| field.name == name)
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
}

impl TileFields {
    /// Reads a list of names with commas between, in which `*` stands for all stored attributes.
    pub fn parse(list: &str, fields: &[Field]) -> Result<Self, FieldsError> {
        let mut chosen = vec![false; fields.len()];
        let mut computed = Vec::new();
        for name in names(list, fields) {
            match (name.trim(), find(name, fields).or_else(|| find(name.trim(), fields))) {
                ("", _) => {}
                ("*", _) => chosen.fill(true),
                ("_minzoom", _) => computed.push(Computed::MinZoom),
                (_, Some(index)) => chosen[index] = true,
                (name, None) => {
                    computed
                        .push(Computed::named(name, fields)?.ok_or_else(|| unknown(name, fields))?);
                }
            }
        }
        // Alone among the computed attributes, the min-zoom replaces a stored one of its name.
        if computed.contains(&Computed::MinZoom)
            && let Some(shadowed) = find("_minzoom", fields)
        {
            chosen[shadowed] = false;
        }
        let ids = (0..).zip(&chosen).filter(|(_, chosen)| **chosen).map(|(id, _)| id);
        Self::new(chosen.contains(&false).then(|| ids.collect()), computed)
    }

    /// The same for the cells of a grid. They have no stored attributes, and always their count.
    pub fn parse_for_grid(list: &str, fields: &[Field]) -> Result<Self, FieldsError> {
        let mut computed = vec![Computed::Count];
        let names = names(list, fields).into_iter().map(str::trim);
        for name in names.filter(|name| !matches!(*name, "" | "*")) {
            let found = Computed::named(name, fields)?.filter(|&found| found != Computed::MinZoom);
            computed.push(found.ok_or_else(|| FieldsError::NotOnGrid(name.into()))?);
        }
        Self::new(Some(Box::default()), computed)
    }

    /// What the cells of a grid have unless more is asked for.
    pub fn count_only() -> Self {
        Self { only: Some(Box::default()), computed: vec![Computed::Count] }
    }

    fn new(only: Option<Box<[FieldId]>>, mut computed: Vec<Computed>) -> Result<Self, FieldsError> {
        computed.sort_unstable();
        computed.dedup();
        let fields = Self { only, computed };
        if fields.totalled().len() > MAX_TOTALLED_FIELDS {
            return Err(FieldsError::TooManyTotals);
        }
        Ok(fields)
    }

    /// Whether the tile carries a stored field.
    #[inline]
    pub fn has(&self, field: FieldId) -> bool {
        self.only.as_ref().is_none_or(|only| only.binary_search(&field).is_ok())
    }

    pub fn computed(&self) -> &[Computed] {
        &self.computed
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
        let number =
            |computed: &Computed| Field { name: computed.name(fields), kind: FieldKind::Number };
        stored.chain(self.computed.iter().map(number)).collect()
    }

    /// The memory that it holds on the heap, for a cache that has it in a key.
    pub fn heap_bytes(&self) -> usize {
        self.only.as_deref().map_or(0, size_of_val) + size_of_val(&self.computed[..])
    }
}

/// The names in a list. One that is alone there may itself have a comma in it.
fn names<'a>(list: &'a str, fields: &[Field]) -> Vec<&'a str> {
    let is_one_name =
        find(list, fields).is_some() || matches!(Computed::named(list, fields), Ok(Some(_)));
    if is_one_name { vec![list] } else { list.split(',').collect() }
}
