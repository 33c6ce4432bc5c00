//! Cuts a filter into tokens.

use super::error::FilterError;

/// The smallest meaningful part of a filter.
#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A keyword, or a name with no quotes.
    Word(&'a str),
    /// A name in double quotes, with its escapes resolved.
    Name(String),
    /// A text in single quotes, with its escapes resolved.
    Text(String),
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
    let is_word = |c: char| c.is_alphanumeric() || matches!(c, '_' | ':' | '.');
    if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
        return Ok((Token::Symbol(symbol), symbol.len()));
    }
    match first {
        '\'' => quoted(rest, first).map(|(text, length)| (Token::Text(text), length)),
        '"' => quoted(rest, first).map(|(name, length)| (Token::Name(name), length)),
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

/// The text in the quotes that `rest` starts with, and the bytes that it takes up with them.
///
/// A quote inside is doubled or follows a `\`. Other backslashes are kept, for LIKE to read.
fn quoted(rest: &str, quote: char) -> Result<(String, usize), &'static str> {
    let mut text = String::new();
    let mut characters = rest.char_indices().skip(1).peekable();
    while let Some((offset, character)) = characters.next() {
        let mut take = |wanted| characters.next_if(|&(_, next)| next == wanted).is_some();
        match character {
            '\\' if take('\\') => text.push_str("\\\\"),
            _ if (character == '\\' || character == quote) && take(quote) => text.push(quote),
            _ if character == quote => return Ok((text, offset + 1)),
            _ => text.push(character),
        }
    }
    Err("this quote is never closed.")
}
