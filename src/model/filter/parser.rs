//! Parses a filter by recursive descent, with a method for each rule of this grammar:
//!
//! ```text
//! disjunction = conjunction {OR conjunction}
//! conjunction = factor {AND factor}
//! factor      = {NOT} ("(" disjunction ")" | predicate)
//! predicate   = term comparison term
//!             | term IS [NOT] NULL
//!             | term [NOT] BETWEEN term AND term
//!             | term [NOT] IN list
//!             | term [NOT] LIKE term
//!             | term
//! list        = "(" term {"," term} ")"
//! term        = value | (CASEI | ACCENTI) "(" term ")"
//! value       = name | text | number | TRUE | FALSE | (DATE | TIMESTAMP) "(" text ")"
//! ```
//!
//! The parameter `negated` says that an odd number of `NOT`s apply, and asks for the opposite of
//! what is written. `depth` counts the open parentheses.

use super::error::FilterError;
use super::folding::Folding;
use super::node::Node;
use super::predicate::{Comparison, Literal};
use super::quoted::Quoted;
use super::time::Time;
use super::tokens::{LocatedToken, Token, tokenize};
use super::typing::{Term, TermValue, TypeChecker};
use crate::model::FieldKind;

/// The tree of a whole filter.
pub fn parse(checker: TypeChecker<'_>) -> Result<Node, FilterError> {
    let mut parser = Parser { tokens: tokenize(checker.text)?, checker, next: 0 };
    let root = parser.disjunction(false, 0)?;
    match parser.peek() {
        Token::End => Ok(root),
        _ => parser.fail("expected AND, OR or the end."),
    }
}

/// A filter's tokens, and how far they have been read.
struct Parser<'a> {
    checker: TypeChecker<'a>,
    tokens: Vec<LocatedToken<'a>>,
    /// The index of the next token. It never passes [`Token::End`].
    next: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next].token
    }

    /// The byte of the filter at which the next token starts.
    fn offset(&self) -> usize {
        self.tokens[self.next].offset
    }

    /// Whether the next token is followed by a parenthesis, as the name of a function is.
    fn is_call(&self) -> bool {
        self.tokens.get(self.next + 1).is_some_and(|after| after.token == Token::Symbol("("))
    }

    /// Fails with an error at the next token.
    fn fail<T>(&self, reason: impl Into<String>) -> Result<T, FilterError> {
        self.checker.fail(self.offset(), reason)
    }

    /// Steps over a keyword or a symbol if it comes next, and returns whether it did.
    fn take(&mut self, wanted: &str) -> bool {
        let found = matches!(*self.peek(), Token::Word(word) | Token::Symbol(word)
            if word.eq_ignore_ascii_case(wanted));
        if found {
            self.next += 1;
        }
        found
    }

    /// Steps over a keyword or a symbol that must come next.
    fn expect(&mut self, wanted: &str) -> Result<(), FilterError> {
        if self.take(wanted) { Ok(()) } else { self.fail(format!("expected {wanted}.")) }
    }

    fn disjunction(&mut self, negated: bool, depth: usize) -> Result<Node, FilterError> {
        let mut nodes = vec![self.conjunction(negated, depth)?];
        while self.take("OR") {
            nodes.push(self.conjunction(negated, depth)?);
        }
        Ok(if nodes.len() == 1 { nodes.remove(0) } else { Node::or(nodes, negated) })
    }

    fn conjunction(&mut self, negated: bool, depth: usize) -> Result<Node, FilterError> {
        let mut nodes = vec![self.factor(negated, depth)?];
        while self.take("AND") {
            nodes.push(self.factor(negated, depth)?);
        }
        Ok(if nodes.len() == 1 { nodes.remove(0) } else { Node::and(nodes, negated) })
    }

    fn factor(&mut self, mut negated: bool, depth: usize) -> Result<Node, FilterError> {
        while self.take("NOT") {
            negated = !negated;
        }
        let offset = self.offset();
        if !self.take("(") {
            return self.predicate(negated);
        }
        if depth >= self.checker.scope.max_nesting {
            return self.checker.fail(offset, format!("parentheses nest over {depth} deep."));
        }
        let node = self.disjunction(negated, depth + 1)?;
        self.expect(")")?;
        Ok(node)
    }

    fn predicate(&mut self, negated: bool) -> Result<Node, FilterError> {
        let left = self.term()?;
        if let Some(comparison) = self.comparison() {
            let right = self.term()?;
            return self.checker.compare(left, comparison, right, negated);
        }
        if self.take("IS") {
            let negated = negated != self.take("NOT");
            self.expect("NULL")?;
            return self.checker.is_null(&left, negated);
        }
        let has_not = self.take("NOT");
        let negated = negated != has_not;
        if self.take("BETWEEN") {
            let low = self.term()?;
            self.expect("AND")?;
            let high = self.term()?;
            let above = self.checker.compare(left.clone(), Comparison::AT_LEAST, low, negated)?;
            let below = self.checker.compare(left, Comparison::AT_MOST, high, negated)?;
            return Ok(Node::and(vec![above, below], negated));
        }
        if self.take("IN") {
            let list = self.list()?;
            return self.checker.is_in(&left, &list, negated);
        }
        if self.take("LIKE") {
            let right = self.term_with(|text| text.with_backslashes().into())?;
            return self.checker.is_like(&left, &right, negated);
        }
        // A term can stand alone only if it is a boolean, as one with no values yet may be.
        match left.value {
            TermValue::Literal(Literal::Bool(value)) if !has_not => {
                Ok(Node::constant(value != negated))
            }
            TermValue::Operand(operand)
                if !has_not
                    && matches!(
                        self.checker.kind(operand),
                        FieldKind::Boolean | FieldKind::Null
                    ) =>
            {
                let right = Term { value: TermValue::Literal(Literal::Bool(true)), ..left };
                self.checker.compare(left, Comparison::EQUAL, right, negated)
            }
            _ => self.fail("expected =, <>, <, <=, >, >=, IN, BETWEEN, LIKE or IS."),
        }
    }

    /// Steps over an operator such as `<=`, if one comes next.
    fn comparison(&mut self) -> Option<Comparison> {
        let Token::Symbol(symbol) = *self.peek() else { return None };
        let comparison = Comparison::from_symbol(symbol)?;
        self.next += 1;
        Some(comparison)
    }

    fn list(&mut self) -> Result<Vec<Term>, FilterError> {
        self.expect("(")?;
        let mut terms = vec![self.term()?];
        while self.take(",") {
            terms.push(self.term()?);
        }
        self.expect(")")?;
        Ok(terms)
    }

    fn term(&mut self) -> Result<Term, FilterError> {
        self.term_with(Quoted::plain)
    }

    /// Reads a term. If it is a text, `read_text` says what becomes of its backslashes.
    fn term_with(&mut self, read_text: fn(&Quoted) -> String) -> Result<Term, FilterError> {
        let offset = self.offset();
        let mut folding = Folding::NONE;
        let mut open_calls = 0;
        while self.is_call() {
            if self.take("CASEI") {
                folding.case = true;
            } else if self.take("ACCENTI") {
                folding.accents = true;
            } else {
                break;
            }
            self.expect("(")?;
            open_calls += 1;
        }
        let value = self.value(read_text)?;
        for _ in 0..open_calls {
            self.expect(")")?;
        }
        Ok(Term { offset, value, folding })
    }

    fn value(&mut self, read_text: fn(&Quoted) -> String) -> Result<TermValue, FilterError> {
        let LocatedToken { offset, token } = self.tokens[self.next].clone();
        let is = |keyword| matches!(token, Token::Word(word) if word.eq_ignore_ascii_case(keyword));
        let value = match token {
            Token::Word(_) if self.is_call() && (is("DATE") || is("TIMESTAMP")) => {
                return self.time_call(is("DATE")).map(TermValue::Literal);
            }
            Token::Word(_) if is("TRUE") => TermValue::Literal(Literal::Bool(true)),
            Token::Word(_) if is("FALSE") => TermValue::Literal(Literal::Bool(false)),
            Token::Word(_) if is("NULL") => return self.fail("use IS NULL or IS NOT NULL."),
            Token::Word(_) if self.is_call() => {
                return self.fail("the only functions are DATE, TIMESTAMP, CASEI and ACCENTI.");
            }
            Token::Word(name) => TermValue::Operand(self.checker.resolve(offset, name)?),
            Token::Name(name) => TermValue::Operand(self.checker.resolve_quoted(offset, &name)?),
            Token::Text(text) => TermValue::Literal(Literal::Text(read_text(&text))),
            Token::Number(number) => TermValue::Literal(Literal::Number(number)),
            Token::Symbol(_) | Token::End => return self.fail("expected a name or a value."),
        };
        self.next += 1;
        Ok(value)
    }

    /// Reads a call of `DATE` or `TIMESTAMP`, whose name and opening parenthesis come next.
    fn time_call(&mut self, is_date: bool) -> Result<Literal, FilterError> {
        self.next += 2;
        let time = match self.peek() {
            Token::Text(text) if is_date => Time::parse_date_literal(&text.plain()),
            Token::Text(text) => Time::parse_literal(&text.plain()),
            _ => None,
        };
        let Some(time) = time else {
            let example = if is_date { "2024-12-31" } else { "2024-12-31T23:59:59Z" };
            return self.fail(format!("expected a real date, like '{example}'."));
        };
        self.next += 1;
        self.expect(")")?;
        Ok(if is_date { Literal::Day(time.day) } else { Literal::Instant(time.nanoseconds) })
    }
}
