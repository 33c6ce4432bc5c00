//! Cuts a filter into tokens.

use super::error::FilterError;
use super::quoted::Quoted;

/// The smallest meaningful part of a filter.
#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A keyword, or a name with no quotes.
    Word(&'a str),
    /// A name in double quotes.
    Name(Quoted),
    /// A text in single quotes.
    Text(Quoted),
    Number(f64),
    Symbol(&'static str),
    End,
}

/// A token, and the byte of the filter at which it starts.
#[derive(Clone)]
pub struct LocatedToken<'a> {
    pub offset: usize,
    pub token: Token<'a>,
}

/// The longer symbols come first, so that `<=` is not read as `<`.
const SYMBOLS: [&str; 10] = ["<>", "!=", "<=", ">=", "=", "<", ">", "(", ")", ","];

/// All the tokens of a filter. The last is [`Token::End`].
pub fn tokenize(text: &str) -> Result<Vec<LocatedToken<'_>>, FilterError> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let offset = text.len() - rest.len();
        let (token, length) = first_token(first, rest)
            .map_err(|reason| FilterError::at(text, offset, reason.into()))?;
        tokens.push(LocatedToken { offset, token });
        rest = rest[length..].trim_start();
    }
    tokens.push(LocatedToken { offset: text.len(), token: Token::End });
    Ok(tokens)
}

/// The token that `rest` starts with, and its length in bytes. `first` is its first character.
fn first_token(first: char, rest: &str) -> Result<(Token<'_>, usize), &'static str> {
    if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
        return Ok((Token::Symbol(symbol), symbol.len()));
    }
    match first {
        '\'' => Quoted::read(rest, first).map(|(text, length)| (Token::Text(text), length)),
        '"' => Quoted::read(rest, first).map(|(name, length)| (Token::Name(name), length)),
        '0'..='9' | '-' | '+' | '.' => match fast_float2::parse_partial::<f64, _>(rest) {
            Ok((number, length))
                if number.is_finite()
                    && !rest[length..].starts_with(|c| is_word(c) || c == '-') =>
            {
                Ok((Token::Number(number), length))
            }
            _ => Err("that is not a number. Put text in single quotes, and a date in DATE('…')."),
        },
        _ if is_word(first) => {
            let length = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
            Ok((Token::Word(&rest[..length]), length))
        }
        '‘' | '’' | '“' | '”' => Err("use straight quotes: ' for text and \" for names."),
        _ => Err("that character has no meaning here. Join tests with AND and OR."),
    }
}

/// Whether a character can be part of a keyword or of a name with no quotes.
///
/// The ranges are those of CQL2's `identifierPart`. Beyond letters and digits they hold the
/// combining marks and the joiners, without which many scripts cannot be written.
fn is_word(character: char) -> bool {
    let is_in_cql2 = matches!(character,
        '_' | ':' | '.'
        | '\u{f8}'..='\u{37d}'
        | '\u{37f}'..='\u{1ffe}'
        | '\u{200c}'..='\u{200d}'
        | '\u{203f}'..='\u{2040}'
        | '\u{2070}'..='\u{218f}'
        | '\u{2c00}'..='\u{2fef}'
        | '\u{3001}'..='\u{d7ff}'
        | '\u{f900}'..='\u{fdcf}'
        | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}');
    character.is_alphanumeric() || (is_in_cql2 && !character.is_whitespace())
}
