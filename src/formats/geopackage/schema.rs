//! The columns of a table, from the `CREATE TABLE` statement that SQLite keeps.

use crate::formats::codec::binary::{float, integer};
use crate::formats::error::{ParseError, invalid};
use crate::model::Value;

pub struct Column {
    pub name: String,
    /// In upper case.
    pub declared_type: String,
    /// Whether its value is the row's id, and is not in the record.
    pub is_row_id: bool,
    /// Its value in the rows that are older than it.
    pub default: Value<'static>,
}

/// A word, a quoted name or text, a whole bracket, or one other character.
fn token<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let mut depth = 0_usize;
    let mut start = None;
    loop {
        *rest = rest.trim_start();
        if let Some((_, close)) =
            [("--", "\n"), ("/*", "*/")].iter().find(|(open, _)| rest.starts_with(open))
        {
            *rest = rest[2..].split_once(close).unwrap_or_default().1;
            continue;
        }
        let (whole, first) = (*start.get_or_insert(*rest), rest.chars().next()?);
        let is_word =
            |c: char| c.is_alphanumeric() || !c.is_ascii() || matches!(c, '_' | '$' | '.');
        let length = match first {
            '[' => rest.find(']')? + 1,
            '"' | '\'' | '`' => {
                let mut length = 0;
                while rest[length..].starts_with(first) {
                    length += 2 + rest[length + 1..].find(first)?;
                }
                length
            }
            _ => rest.find(|c| !is_word(c)).unwrap_or(rest.len()).max(1),
        };
        *rest = &rest[length..];
        depth = (depth + usize::from(first == '(')).checked_sub(usize::from(first == ')'))?;
        if depth == 0 {
            return Some(&whole[..whole.len() - rest.len()]);
        }
    }
}

fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || token(&mut text))
}

fn inside(bracket: &str) -> Option<&str> {
    bracket.strip_prefix('(')?.strip_suffix(')')
}

fn unquoted(token: &str) -> String {
    match token.split_at_checked(1) {
        Some(("[", rest)) => rest.trim_end_matches(']').into(),
        Some((quote @ ("\"" | "'" | "`"), rest)) => {
            rest[..rest.len() - 1].replace(&quote.repeat(2), quote)
        }
        _ => token.into(),
    }
}

/// The columns whose values are stored, which computed ones are not. At most `most` and one more.
pub fn columns(statement: &str, most: usize) -> Result<Vec<Column>, ParseError> {
    let Some(body) = tokens(statement).find_map(inside) else {
        return invalid("the table has no list of columns");
    };
    let (mut columns, mut rest) = (Vec::<Column>::new(), tokens(body).peekable());
    while rest.peek().is_some() && columns.len() <= most {
        // A definition's first words say all that is needed here.
        let mut definition = rest.by_ref().take_while(|&token| token != ",");
        let words: Vec<&str> = definition.by_ref().take(64).collect();
        if words.len() == 64 {
            definition.for_each(drop);
        }
        let after = |word: &str| {
            Some(&words[words.iter().position(|w| w.eq_ignore_ascii_case(word))? + 1..])
        };
        let Some(first) = words.first() else { continue };
        if ["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"]
            .iter()
            .any(|w| w.eq_ignore_ascii_case(first))
        {
            let key = after("PRIMARY").and_then(|words| inside(words.get(1)?));
            let name = key
                .filter(|key| tokens(key).all(|token| token != ","))
                .and_then(|key| tokens(key).next());
            let name = name.map(unquoted).unwrap_or_default();
            if let Some(column) =
                columns.iter_mut().find(|column| column.name.eq_ignore_ascii_case(&name))
            {
                column.is_row_id = column.declared_type == "INTEGER";
            }
        } else if after("AS").is_none() || after("STORED").is_some() {
            let declared_type =
                words.get(1).map(|word| unquoted(word).to_ascii_uppercase()).unwrap_or_default();
            let is_row_id =
                declared_type == "INTEGER" && after("PRIMARY").is_some() && after("DESC").is_none();
            let default = after("DEFAULT").and_then(literal).unwrap_or(Value::Null);
            columns.push(Column { name: unquoted(first), declared_type, is_row_id, default });
        }
    }
    Ok(columns)
}

fn literal(words: &[&str]) -> Option<Value<'static>> {
    let text = match words {
        [text, ..] if text.starts_with(['\'', '"']) => {
            return Some(Value::Text(unquoted(text).into()));
        }
        [sign @ ("-" | "+"), digits, ..] => format!("{sign}{digits}"),
        words => words.first()?.to_ascii_lowercase().replace("true", "1").replace("false", "0"),
    };
    text.parse::<i64>().map(integer).or_else(|_| text.parse().map(float)).ok()
}
