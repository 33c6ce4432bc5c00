//! Parses a filter by recursive descent, checking names and types on the way.

use super::like::Pattern;
use super::predicate::{Check, Comparison, Literal};
use super::time::Time;
use super::tokens::{Token, tokens};
use super::{FilterError, Node, Operand, Pair, Predicate, Scope};
use crate::model::{FieldKind, excerpt, suggestion};

const EQUAL: Comparison = Comparison([false, true, false]);
const AT_LEAST: Comparison = Comparison([false, true, true]);
const AT_MOST: Comparison = Comparison([true, true, false]);

type Parsed<T> = Result<T, FilterError>;

pub fn parse(text: &str, scope: &Scope<'_>) -> Parsed<Node> {
    let mut parser = Parser { text, scope, tokens: tokens(text)?, next: 0 };
    let root = parser.list("OR", false, 0)?;
    match parser.peek() {
        Token::End => Ok(root),
        _ => parser.fail(parser.offset(), "expected AND, OR or the end."),
    }
}

/// One side of a test.
#[derive(Clone)]
struct Term {
    offset: usize,
    side: Side,
    ignores_case: bool,
}

#[derive(Clone)]
enum Side {
    Operand(Operand),
    Literal(Literal),
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a Scope<'a>,
    tokens: Vec<(usize, Token<'a>)>,
    next: usize,
}

fn join(all: bool, nodes: Vec<Node>) -> Node {
    if all { Node::All(nodes) } else { Node::Any(nodes) }
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next].1
    }

    fn offset(&self) -> usize {
        self.tokens[self.next].0
    }

    fn fail<T>(&self, offset: usize, what: impl Into<String>) -> Parsed<T> {
        Err(FilterError::at(self.text, offset, what.into()))
    }

    /// Steps over a keyword or a symbol, if it comes next.
    fn take(&mut self, wanted: &str) -> bool {
        let found = matches!(*self.peek(), Token::Word(word) | Token::Symbol(word)
            if word.eq_ignore_ascii_case(wanted));
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, wanted: &str) -> Parsed<()> {
        if self.take(wanted) {
            Ok(())
        } else {
            self.fail(self.offset(), format!("expected {wanted}."))
        }
    }

    /// Parts joined by the keyword `OR` or `AND`.
    fn list(&mut self, keyword: &str, negated: bool, depth: usize) -> Parsed<Node> {
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.take(keyword) {
            nodes.push(match keyword {
                "OR" => self.list("AND", negated, depth)?,
                _ => self.factor(negated, depth)?,
            });
        }
        Ok(if nodes.len() == 1 {
            nodes.remove(0)
        } else {
            join((keyword == "AND") != negated, nodes)
        })
    }

    fn factor(&mut self, mut negated: bool, depth: usize) -> Parsed<Node> {
        while self.take("NOT") {
            negated = !negated;
        }
        let offset = self.offset();
        if !self.take("(") {
            return self.predicate(negated);
        }
        if depth >= self.scope.max_nesting {
            return self.fail(offset, format!("parentheses nest over {depth} deep."));
        }
        let node = self.list("OR", negated, depth + 1)?;
        self.expect(")").map(|()| node)
    }

    fn predicate(&mut self, negated: bool) -> Parsed<Node> {
        let left = self.term()?;
        if let Some(comparison) = self.comparison() {
            let right = self.term()?;
            return self.compare(left, comparison, right, negated);
        }
        if self.take("IS") {
            let negated = negated != self.take("NOT");
            self.expect("NULL")?;
            let test = Predicate { check: Check::IsNull, negated, ignores_case: false };
            return Ok(Node::Predicate(self.operand(&left)?, test));
        }
        let has_not = self.take("NOT");
        let negated = negated != has_not;
        if self.take("BETWEEN") {
            let (low, _, high) = (self.term()?, self.expect("AND")?, self.term()?);
            let above = self.compare(left.clone(), AT_LEAST, low, negated)?;
            return Ok(join(!negated, vec![above, self.compare(left, AT_MOST, high, negated)?]));
        }
        if self.take("IN") {
            return self.among(&left, negated);
        }
        if self.take("LIKE") {
            let right = self.term()?;
            let ignores_case = left.ignores_case || right.ignores_case;
            let Literal::Text(pattern) = self.literal(&left, &right, ignores_case)? else {
                return self.fail(right.offset, "LIKE takes a pattern in single quotes.");
            };
            let test =
                Predicate { check: Check::Like(Pattern::new(&pattern)), negated, ignores_case };
            return Ok(Node::Predicate(self.operand(&left)?, test));
        }
        match left.side {
            Side::Literal(Literal::Bool(value)) if !has_not => Ok(join(value != negated, vec![])),
            Side::Operand(flag) if !has_not && self.kind(flag) == FieldKind::Boolean => {
                let yes = Term { side: Side::Literal(Literal::Bool(true)), ..left.clone() };
                self.compare(left, EQUAL, yes, negated)
            }
            _ => self.fail(self.offset(), "expected =, <>, <, <=, >, >=, IN, BETWEEN, LIKE or IS."),
        }
    }

    fn comparison(&mut self) -> Option<Comparison> {
        let Token::Symbol(symbol) = *self.peek() else { return None };
        let symbol = if symbol == "!=" { "<>" } else { symbol };
        let passes = ['<', '=', '>'].map(|sign| symbol.contains(sign));
        self.next += usize::from(passes.contains(&true));
        passes.contains(&true).then_some(Comparison(passes))
    }

    fn compare(&self, left: Term, how: Comparison, right: Term, negated: bool) -> Parsed<Node> {
        let ignores_case = left.ignores_case || right.ignores_case;
        match (&left.side, &right.side) {
            (&Side::Operand(a), &Side::Operand(b)) => {
                let kinds = [self.kind(a), self.kind(b)];
                if !kinds.contains(&FieldKind::Mixed) && kinds[0].join(kinds[1]) == FieldKind::Mixed
                {
                    let what = "this attribute is of another type than the one it is compared \
                                with. If it is text, put it in single quotes.";
                    return self.fail(right.offset, what);
                }
                let comparison = Comparison(how.0.map(|passes| passes != negated));
                Ok(Node::Pair(Pair { operands: [a, b], comparison, ignores_case }))
            }
            (Side::Literal(a), Side::Literal(b)) if same_type(a, b) => {
                let passes = a.partial_cmp(b).is_some_and(|order| how.passes(order));
                Ok(join(passes != negated, vec![]))
            }
            (Side::Literal(_), Side::Operand(_)) => {
                let [less, equal, greater] = how.0;
                self.compare(right, Comparison([greater, equal, less]), left, negated)
            }
            _ => {
                let check = Check::Compare(how, self.literal(&left, &right, ignores_case)?);
                Ok(Node::Predicate(
                    self.operand(&left)?,
                    Predicate { check, negated, ignores_case },
                ))
            }
        }
    }

    fn among(&mut self, left: &Term, negated: bool) -> Parsed<Node> {
        self.expect("(")?;
        let mut terms = vec![self.term()?];
        while self.take(",") {
            terms.push(self.term()?);
        }
        self.expect(")")?;
        let ignores_case = left.ignores_case || terms.iter().any(|term| term.ignores_case);
        let mut literals: Vec<Literal> = Vec::new();
        for term in terms {
            literals.push(self.literal(left, &term, ignores_case)?);
            if !same_type(&literals[0], &literals[literals.len() - 1]) {
                return self.fail(term.offset, "the values of IN must all be of one type.");
            }
        }
        literals.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let test = Predicate { check: Check::In(literals), negated, ignores_case };
        Ok(Node::Predicate(self.operand(left)?, test))
    }

    fn term(&mut self) -> Parsed<Term> {
        let is_call = |parser: &Self| {
            parser.tokens.get(parser.next + 1).is_some_and(|next| next.1 == Token::Symbol("("))
        };
        let offset = self.offset();
        let ignores_case = is_call(self) && self.take("CASEI") && self.take("(");
        let (at, token) = self.tokens[self.next].clone();
        let is = |word: &str| matches!(token, Token::Word(ours) if ours.eq_ignore_ascii_case(word));
        let side = match token {
            Token::Word(_) if is_call(self) && (is("DATE") || is("TIMESTAMP")) => {
                self.next += 2;
                Side::Literal(self.time(is("DATE"))?)
            }
            Token::Word(_) if is("TRUE") || is("FALSE") => Side::Literal(Literal::Bool(is("TRUE"))),
            Token::Word(_) if is("NULL") => return self.fail(at, "use IS NULL or IS NOT NULL."),
            Token::Word(_) if is_call(self) => {
                return self.fail(at, "the only functions are DATE, TIMESTAMP and CASEI.");
            }
            Token::Word(name) => Side::Operand(self.named(at, name)?),
            Token::Name(ref name) => Side::Operand(self.named(at, name)?),
            Token::Text(ref text) => Side::Literal(Literal::Text(text.clone())),
            Token::Number(number) => Side::Literal(Literal::Number(number)),
            Token::Symbol(_) | Token::End => return self.fail(at, "expected a name or a value."),
        };
        self.next += 1;
        if ignores_case {
            self.expect(")")?;
        }
        Ok(Term { offset, side, ignores_case })
    }

    /// The argument of `DATE` or `TIMESTAMP`, stopping at the closing parenthesis.
    fn time(&mut self, is_date: bool) -> Parsed<Literal> {
        let time = match self.peek() {
            Token::Text(text) if !is_date || text.len() == 10 => Time::parse(text),
            _ => None,
        };
        let Some(time) = time else {
            let example = if is_date { "2024-12-31" } else { "2024-12-31T23:59:59Z" };
            return self.fail(self.offset(), format!("expected a real date, like '{example}'."));
        };
        self.next += 1;
        self.expect(")")?;
        self.next -= 1;
        Ok(if is_date { Literal::Day(time.day) } else { Literal::Instant(time.nanoseconds) })
    }

    fn named(&self, offset: usize, name: &str) -> Parsed<Operand> {
        let names = self.scope.fields.iter().map(|field| field.name.as_str());
        match names.clone().position(|known| known == name) {
            Some(field) => Ok(Operand::Field(field as u32)),
            None if name == "id" && self.scope.has_integer_ids => Ok(Operand::Id),
            None => {
                let (name, hint) = (excerpt(name), suggestion(name, names));
                let what =
                    format!("{name} is not an attribute. {hint} Text goes in single quotes.");
                self.fail(offset, what)
            }
        }
    }

    fn kind(&self, operand: Operand) -> FieldKind {
        match operand {
            Operand::Field(field) => self.scope.fields[field as usize].kind,
            Operand::Id => FieldKind::Integer,
        }
    }

    fn operand(&self, term: &Term) -> Parsed<Operand> {
        match term.side {
            Side::Operand(operand) => Ok(operand),
            Side::Literal(_) => self.fail(term.offset, "expected the name of an attribute."),
        }
    }

    /// The value `right`, if the attribute `left` can be compared with it.
    fn literal(&self, left: &Term, right: &Term, ignores_case: bool) -> Parsed<Literal> {
        use {FieldKind as K, Literal as L};
        let operand = self.operand(left)?;
        let Side::Literal(literal) = &right.side else {
            return self.fail(right.offset, "expected a value. Text goes in single quotes.");
        };
        let name = match operand {
            Operand::Field(field) => excerpt(&self.scope.fields[field as usize].name),
            Operand::Id => excerpt("id"),
        };
        let holds = match (self.kind(operand), literal, operand) {
            (K::String, L::Day(_) | L::Instant(_), Operand::Field(field)) => {
                let sample = (self.scope.sample)(field);
                let has_dates = sample.iter().any(|value| Time::parse(&value.to_text()).is_some());
                (!has_dates && !sample.is_empty()).then_some("text that is not ISO 8601 dates")
            }
            (K::Null | K::Mixed, ..)
            | (K::Boolean, L::Bool(_), _)
            | (K::Integer | K::Number, L::Number(_), _)
            | (K::String, L::Text(_), _) => None,
            (K::Boolean, ..) => Some("TRUE and FALSE"),
            (K::Integer | K::Number, ..) => Some("numbers, which take no quotes"),
            (K::String, ..) => Some("text, which goes in single quotes"),
            (K::Json, ..) => Some("arrays or objects, which only IS NULL can test"),
        };
        match (holds, literal) {
            (Some(holds), _) => {
                self.fail(right.offset, format!("this is the wrong type, as {name} holds {holds}."))
            }
            (None, L::Text(text)) if ignores_case => Ok(L::Text(text.to_lowercase())),
            (None, _) => Ok(literal.clone()),
        }
    }
}

fn same_type(a: &Literal, b: &Literal) -> bool {
    std::mem::discriminant(a) == std::mem::discriminant(b)
}
