//! A column's tree of lists, maps and structs, with the levels at which each part is there.

use std::ops::Range;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;

/// A column, or a part of one.
pub struct Node {
    /// The definition level from which it is not null.
    pub definition: i16,
    /// The numbers of the stored columns under it.
    pub leaves: Range<usize>,
    pub content: Content,
}

/// What a [`Node`] holds.
pub enum Content {
    Leaf,
    Struct(Vec<Member>),
    /// A list is empty if its entry has no higher definition level than its own. A map is a list
    /// of structs of a key and a value.
    List {
        item: Box<Node>,
        /// The repetition level at which each item after the first starts.
        repetition: i16,
        is_map: bool,
    },
}

/// A field of a struct.
pub struct Member {
    pub name: String,
    pub node: Node,
}

/// The highest levels that an entry can have at some depth of the schema.
#[derive(Clone, Copy, Default)]
struct MaxLevels {
    definition: i16,
    repetition: i16,
}

impl MaxLevels {
    fn in_optional(self) -> Self {
        Self { definition: self.definition + 1, ..self }
    }

    fn in_repeated(self) -> Self {
        Self { definition: self.definition + 1, repetition: self.repetition + 1 }
    }
}

impl Node {
    /// The node of a top-level column. Its leaves are numbered from `next_leaf`, which moves on.
    pub fn of_column(field: &Type, next_leaf: &mut usize) -> Self {
        Self::new(field, MaxLevels::default(), next_leaf)
    }

    pub fn is_leaf(&self) -> bool {
        matches!(self.content, Content::Leaf)
    }

    /// The node of `field`, under a parent that has the levels `parent`.
    fn new(field: &Type, parent: MaxLevels, next_leaf: &mut usize) -> Self {
        match repetition_of(field) {
            Repetition::REPEATED => {
                Self::list(parent, Self::single(field, parent.in_repeated(), next_leaf), false)
            }
            Repetition::OPTIONAL => Self::single(field, parent.in_optional(), next_leaf),
            Repetition::REQUIRED => Self::single(field, parent, next_leaf),
        }
    }

    /// The node of one value of `field`, whose own repetition is already counted in `levels`.
    fn single(field: &Type, levels: MaxLevels, next_leaf: &mut usize) -> Self {
        let first_leaf = *next_leaf;
        let definition = levels.definition;
        if field.is_primitive() {
            *next_leaf += 1;
            return Self { definition, leaves: first_leaf..*next_leaf, content: Content::Leaf };
        }
        let is_repeated = |field: &Type| repetition_of(field) == Repetition::REPEATED;
        match (field.get_basic_info().converted_type(), field.get_fields()) {
            (ConvertedType::LIST, [inner]) if is_repeated(inner) => {
                Self::list(levels, Self::list_item(inner, levels.in_repeated(), next_leaf), false)
            }
            (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [inner]) if is_repeated(inner) => {
                Self::list(levels, Self::single(inner, levels.in_repeated(), next_leaf), true)
            }
            (_, fields) => {
                let members = fields.iter().map(|field| Member {
                    name: field.name().into(),
                    node: Self::new(field, levels, next_leaf),
                });
                let content = Content::Struct(members.collect());
                Self { definition, leaves: first_leaf..*next_leaf, content }
            }
        }
    }

    /// The item in a list's repeated field. Old writers repeat the item itself, while newer ones
    /// wrap it in a group of one field.
    fn list_item(repeated: &Type, levels: MaxLevels, next_leaf: &mut usize) -> Self {
        let name = repeated.name();
        let is_item = repeated.is_primitive() || name == "array" || name.ends_with("_tuple");
        if !is_item && let [item] = repeated.get_fields() {
            Self::new(item, levels, next_leaf)
        } else {
            Self::single(repeated, levels, next_leaf)
        }
    }

    fn list(levels: MaxLevels, item: Self, is_map: bool) -> Self {
        let repetition = levels.in_repeated().repetition;
        Self {
            definition: levels.definition,
            leaves: item.leaves.clone(),
            content: Content::List { item: Box::new(item), repetition, is_map },
        }
    }
}

/// The crate panics if it is asked for a repetition that the file leaves out.
fn repetition_of(field: &Type) -> Repetition {
    let info = field.get_basic_info();
    if info.has_repetition() { info.repetition() } else { Repetition::REQUIRED }
}
