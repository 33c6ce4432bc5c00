//! Resolves the names in a filter, and checks that what it compares is of one type.
//!
//! A mistake such as `beds = '1'` would otherwise match nothing, and not say why.

use std::cell::RefCell;
use std::cmp::Ordering;

use super::error::FilterError;
use super::folding::Folding;
use super::like::Pattern;
use super::node::Node;
use super::open::OpenName;
use super::predicate::{Check, Comparison, FieldComparison, Literal, Operand, Predicate};
use super::quoted::Quoted;
use super::scope::Scope;
use super::time::Time;
use crate::model::{FieldKind, excerpt, suggestion};

/// One side of a predicate, as it was written.
#[derive(Clone)]
pub struct Term {
    /// The byte of the filter at which it starts.
    pub offset: usize,
    pub value: TermValue,
    /// The calls of `CASEI` and `ACCENTI` around it. On either side, they apply to both.
    pub folding: Folding,
}

/// What a [`Term`] stands for.
#[derive(Clone)]
pub enum TermValue {
    Operand(Operand),
    Literal(Literal),
}

/// Makes the leaves of a filter's tree from their terms, if their types allow it.
pub struct TypeChecker<'a> {
    /// The whole filter, which errors quote.
    pub text: &'a str,
    pub scope: &'a Scope<'a>,
    /// If this is set, any name is taken for a field of no type yet, and is listed here.
    pub open_names: Option<&'a RefCell<Vec<OpenName>>>,
}

impl TypeChecker<'_> {
    /// Fails with an error at the byte `offset` of the filter.
    pub fn fail<T>(&self, offset: usize, reason: impl Into<String>) -> Result<T, FilterError> {
        Err(FilterError::at(self.text, offset, reason.into()))
    }

    /// The operand for a name, if all names are accepted.
    fn open_operand(&self, written: &str, unescaped: &str) -> Option<Operand> {
        let mut names = self.open_names?.borrow_mut();
        let name = OpenName { written: written.into(), unescaped: unescaped.into() };
        let index = names.iter().position(|known| *known == name).unwrap_or_else(|| {
            names.push(name);
            names.len() - 1
        });
        Some(Operand::Field(index as u32))
    }

    /// What the name at `offset` refers to.
    pub fn resolve(&self, offset: usize, name: &str) -> Result<Operand, FilterError> {
        if let Some(operand) = self.open_operand(name, name) {
            return Ok(operand);
        }
        let names = self.scope.fields.iter().map(|field| field.name.as_str());
        match names.clone().position(|known| known == name) {
            Some(field) => Ok(Operand::Field(field as u32)),
            None if name == "id" && self.scope.has_integer_ids => Ok(Operand::Id),
            None => {
                let hint = suggestion(name, names);
                let name = excerpt(name);
                let reason =
                    format!("{name} is not an attribute. {hint} Text goes in single quotes.");
                self.fail(offset, reason)
            }
        }
    }

    /// The same for a name in quotes. CQL2 gives names no escapes, so one is first sought with its
    /// backslashes as they stand. Failing that `\\` is one, which lets a name end in it.
    pub fn resolve_quoted(&self, offset: usize, name: &Quoted) -> Result<Operand, FilterError> {
        if let Some(operand) = self.open_operand(name.with_backslashes(), &name.plain()) {
            return Ok(operand);
        }
        self.resolve(offset, name.with_backslashes())
            .or_else(|_| self.resolve(offset, &name.plain()))
    }

    pub fn kind(&self, operand: Operand) -> FieldKind {
        match operand {
            _ if self.open_names.is_some() => FieldKind::Null,
            Operand::Field(field) => self.scope.fields[field as usize].kind,
            Operand::Id => FieldKind::Integer,
        }
    }

    /// The node for a comparison such as `left <= right`. Either side may be an attribute or a
    /// literal.
    pub fn compare(
        &self,
        left: Term,
        comparison: Comparison,
        right: Term,
        negated: bool,
    ) -> Result<Node, FilterError> {
        let folding = left.folding.join(right.folding);
        match (&left.value, &right.value) {
            (&TermValue::Operand(first), &TermValue::Operand(second)) => {
                if !are_comparable(self.kind(first), self.kind(second)) {
                    let reason = "this attribute is of another type than the one it is compared \
                                  with. If it is text, put it in single quotes.";
                    return self.fail(right.offset, reason);
                }
                let comparison = comparison.negated_if(negated);
                Ok(Node::FieldComparison(FieldComparison {
                    operands: [first, second],
                    comparison,
                    folding,
                }))
            }
            (TermValue::Literal(first), TermValue::Literal(second)) if same_type(first, second) => {
                let order = first.folded(folding).partial_cmp(&second.folded(folding));
                let passes = order.is_some_and(|order| comparison.passes(order));
                Ok(Node::constant(passes != negated))
            }
            (TermValue::Literal(_), TermValue::Operand(_)) => {
                self.compare(right, comparison.mirrored(), left, negated)
            }
            _ => {
                let check = Check::Compare(comparison, self.literal(&left, &right, folding)?);
                self.leaf(&left, Predicate { check, negated, folding })
            }
        }
    }

    /// The node for `left IS NULL`.
    pub fn is_null(&self, left: &Term, negated: bool) -> Result<Node, FilterError> {
        self.leaf(left, Predicate { check: Check::IsNull, negated, folding: Folding::NONE })
    }

    /// The node for `left IN (list)`.
    pub fn is_in(&self, left: &Term, list: &[Term], negated: bool) -> Result<Node, FilterError> {
        let folding = list.iter().map(|term| term.folding).fold(left.folding, Folding::join);
        let mut literals = Vec::new();
        for term in list {
            let literal = self.literal(left, term, folding)?;
            if literals.first().is_some_and(|first| !same_type(first, &literal)) {
                return self.fail(term.offset, "the values of IN must all be of one type.");
            }
            literals.push(literal);
        }
        literals.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        self.leaf(left, Predicate { check: Check::In(literals), negated, folding })
    }

    /// The node for `left LIKE right`.
    pub fn is_like(&self, left: &Term, right: &Term, negated: bool) -> Result<Node, FilterError> {
        let folding = left.folding.join(right.folding);
        let Literal::Text(pattern) = self.literal(left, right, folding)? else {
            return self.fail(right.offset, "LIKE takes a pattern in single quotes.");
        };
        let check = Check::Like(Pattern::new(&pattern));
        self.leaf(left, Predicate { check, negated, folding })
    }

    fn leaf(&self, attribute: &Term, predicate: Predicate) -> Result<Node, FilterError> {
        Ok(Node::Predicate(self.operand(attribute)?, predicate))
    }

    /// The attribute that a term names. A literal is an error.
    fn operand(&self, term: &Term) -> Result<Operand, FilterError> {
        match term.value {
            TermValue::Operand(operand) => Ok(operand),
            TermValue::Literal(_) => self.fail(term.offset, "expected the name of an attribute."),
        }
    }

    /// The literal `right`, if the attribute `left` can be compared with it.
    fn literal(&self, left: &Term, right: &Term, folding: Folding) -> Result<Literal, FilterError> {
        let operand = self.operand(left)?;
        let TermValue::Literal(literal) = &right.value else {
            return self.fail(right.offset, "expected a value. Text goes in single quotes.");
        };
        if let Some(contents) = self.mismatch(operand, literal) {
            let name = match operand {
                Operand::Field(field) => excerpt(&self.scope.fields[field as usize].name),
                Operand::Id => excerpt("id"),
            };
            let reason = format!("this is the wrong type, as {name} holds {contents}.");
            return self.fail(right.offset, reason);
        }
        Ok(literal.folded(folding))
    }

    /// What an attribute holds, in words for an error, if it cannot be compared with `literal`.
    fn mismatch(&self, operand: Operand, literal: &Literal) -> Option<&'static str> {
        match (self.kind(operand), literal, operand) {
            // Dates are stored as text, so only the values can tell whether a field has any.
            (FieldKind::String, Literal::Day(_) | Literal::Instant(_), Operand::Field(field)) => {
                let sample = (self.scope.sample)(field);
                let has_dates = sample.iter().any(|value| Time::parse(&value.to_text()).is_some());
                (!has_dates && !sample.is_empty()).then_some("text that is not ISO 8601 dates")
            }
            (FieldKind::Null | FieldKind::Mixed, ..)
            | (FieldKind::Boolean, Literal::Bool(_), _)
            | (FieldKind::Integer | FieldKind::Number, Literal::Number(_), _)
            | (FieldKind::String, Literal::Text(_), _) => None,
            (FieldKind::Boolean, ..) => Some("TRUE and FALSE"),
            (FieldKind::Integer | FieldKind::Number, ..) => Some("numbers, which take no quotes"),
            (FieldKind::String, ..) => Some("text, which goes in single quotes"),
            (FieldKind::Json, ..) => Some("arrays or objects, which only IS NULL can test"),
        }
    }
}

/// Whether fields of these types may be compared. One of mixed types may be compared with any.
fn are_comparable(a: FieldKind, b: FieldKind) -> bool {
    a == FieldKind::Mixed || b == FieldKind::Mixed || a.join(b) != FieldKind::Mixed
}

fn same_type(a: &Literal, b: &Literal) -> bool {
    std::mem::discriminant(a) == std::mem::discriminant(b)
}
