//! Cuts a filter into tokens.

use super::FilterError;

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A keyword, or a name with no quotes.
    Word(&'a str),
    Name(String),
    Text(String),
    Number(f64),
    Symbol(&'static str),
    End,
}

const SYMBOLS: [&str; 10] = ["<>", "!=", "<=", ">=", "=", "<", ">", "(", ")", ","];

/// The tokens with their offsets. The last is [`Token::End`].
pub fn tokens(text: &str) -> Result<Vec<(usize, Token<'_>)>, FilterError> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let offset = text.len() - rest.len();
        let (token, length) =
            token(first, rest).map_err(|what| FilterError::at(text, offset, what.into()))?;
        tokens.push((offset, token));
        rest = rest[length..].trim_start();
    }
    tokens.push((text.len(), Token::End));
    Ok(tokens)
}

fn token(first: char, rest: &str) -> Result<(Token<'_>, usize), &'static str> {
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

/// The text in the quotes that `rest` starts with. A quote inside is doubled or follows a `\`.
fn quoted(rest: &str, quote: char) -> Result<(String, usize), &'static str> {
    let (mut text, mut characters) = (String::new(), rest.char_indices().skip(1).peekable());
    while let Some((at, character)) = characters.next() {
        let mut escapes = |wanted| characters.next_if(|next| next.1 == wanted).is_some();
        match character {
            '\\' if escapes('\\') => text.push_str("\\\\"),
            _ if (character == '\\' || character == quote) && escapes(quote) => text.push(quote),
            _ if character == quote => return Ok((text, at + 1)),
            _ => text.push(character),
        }
    }
    Err("this quote is never closed.")
}
