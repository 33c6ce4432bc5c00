//! A JSON cursor that lends out its strings and builds no tree.
//!
//! It is more lenient than JSON's grammar. It takes a comma before a closing bracket, and `NaN` and
//! `Infinity`, which Python writes. As attributes, those are null.

use std::borrow::Cow;

use memchr::memchr2;

use crate::formats::error::{Limit, ParseError, invalid};
use crate::model::{InputLimits, MAX_SAFE_INTEGER, Value, excerpt};

/// The one value that `text` holds.
fn parse_value<'a>(text: &'a str, limits: &'a InputLimits) -> Result<Value<'a>, ParseError> {
    let mut cursor = Cursor { text, offset: 0, limits };
    let value = cursor.value()?;
    if cursor.is_at_end() { Ok(value) } else { invalid("text follows the end of its JSON") }
}

/// The one value that `text` holds, or `None` if it is not JSON. Only a limit is an error.
pub fn parse_if_json<'a>(
    text: &'a str,
    limits: &'a InputLimits,
) -> Result<Option<Value<'a>>, ParseError> {
    match parse_value(text, limits) {
        Err(ParseError::Truncated | ParseError::Invalid(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// An offset in a JSON text. A copy of it serves to look ahead, or to come back to.
///
/// Reaching the end of `text` in the middle of a value is [`ParseError::Truncated`].
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub text: &'a str,
    pub offset: usize,
    pub limits: &'a InputLimits,
}

impl<'a> Cursor<'a> {
    /// Steps over white space, and returns the next byte without taking it.
    #[inline]
    pub fn peek(&mut self) -> Result<u8, ParseError> {
        loop {
            match self.text.as_bytes().get(self.offset) {
                Some(b' ' | b'\t' | b'\n' | b'\r') => self.offset += 1,
                Some(&byte) => return Ok(byte),
                None => return Err(ParseError::Truncated),
            }
        }
    }

    /// Whether only white space is left.
    pub fn is_at_end(&mut self) -> bool {
        self.peek().is_err()
    }

    /// Steps over `byte` if it comes next.
    #[inline]
    pub fn take(&mut self, byte: u8) -> Result<bool, ParseError> {
        let found = self.peek()? == byte;
        self.offset += usize::from(found);
        Ok(found)
    }

    /// Steps over `byte`, which must come next.
    #[inline]
    pub fn expect(&mut self, byte: u8) -> Result<(), ParseError> {
        if self.take(byte)? { Ok(()) } else { self.unexpected(&format!("'{}'", char::from(byte))) }
    }

    /// Fails because `wanted` does not come next. If only the start of a token is left, as in
    /// `tru`, the text was cut short.
    #[cold]
    pub fn unexpected<T>(&self, wanted: &str) -> Result<T, ParseError> {
        let rest = &self.text[self.offset..];
        if rest.trim_end().bytes().all(is_token_byte) {
            return Err(ParseError::Truncated);
        }
        invalid(format!("its JSON has {} where {wanted} belongs", excerpt(rest.trim_end())))
    }

    /// Steps over `null` if it comes next.
    pub fn take_null(&mut self) -> Result<bool, ParseError> {
        let found = self.peek()? == b'n' && self.text[self.offset..].starts_with("null");
        self.offset += if found { 4 } else { 0 };
        Ok(found)
    }

    /// Calls `element` at each element of an array, and returns how many there were.
    #[inline]
    pub fn array(
        &mut self,
        element: impl FnMut(&mut Self) -> Result<(), ParseError>,
    ) -> Result<usize, ParseError> {
        self.list(b'[', b']', element)
    }

    /// Calls `member` with each key of an object, with the cursor at its value, which `member` must
    /// read or skip. Returns how many members there were.
    #[inline]
    pub fn object(
        &mut self,
        mut member: impl FnMut(&mut Self, Cow<'a, str>) -> Result<(), ParseError>,
    ) -> Result<usize, ParseError> {
        self.list(b'{', b'}', |cursor| {
            let key = cursor.string()?;
            cursor.expect(b':')?;
            member(cursor, key)
        })
    }

    #[inline]
    fn list(
        &mut self,
        open: u8,
        close: u8,
        mut item: impl FnMut(&mut Self) -> Result<(), ParseError>,
    ) -> Result<usize, ParseError> {
        self.expect(open)?;
        let mut count = 0;
        while !self.take(close)? {
            item(self)?;
            count += 1;
            if !self.take(b',')? {
                self.expect(close)?;
                break;
            }
        }
        Ok(count)
    }

    /// Reads a string. It is borrowed from the text unless it has escapes.
    pub fn string(&mut self) -> Result<Cow<'a, str>, ParseError> {
        self.expect(b'"')?;
        let start = self.offset;
        let ClosingQuote { offset: end, has_escapes } =
            closing_quote(self.text.as_bytes(), start).ok_or(ParseError::Truncated)?;
        self.offset = end + 1;
        if !has_escapes {
            return Ok(Cow::Borrowed(&self.text[start..end]));
        }
        let literal = &self.text[start - 1..=end];
        serde_json::from_str(literal)
            .map(Cow::Owned)
            .or_else(|_| invalid(format!("the string {} has a bad escape", excerpt(literal))))
    }

    /// A number, which may be NaN or infinite.
    #[inline]
    pub fn float(&mut self) -> Result<f64, ParseError> {
        self.peek()?;
        let Ok((value, length)) = fast_float2::parse_partial(&self.text.as_bytes()[self.offset..])
        else {
            return self.unexpected("a number");
        };
        self.offset += length;
        Ok(value)
    }

    /// Reads any value as an attribute. An array or an object becomes compact JSON.
    pub fn value(&mut self) -> Result<Value<'a>, ParseError> {
        match self.peek()? {
            b'"' => self.string().map(Value::Text),
            b'{' | b'[' => {
                let mut compact = String::new();
                self.copy(&mut compact, 0)?;
                Ok(Value::Json(compact.into()))
            }
            _ => self.scalar().map(|(value, _)| value),
        }
    }

    /// Reads a number or a keyword, and returns it with its text. An integer that a double cannot
    /// hold exactly becomes text, so that it keeps its digits.
    fn scalar(&mut self) -> Result<(Value<'a>, &'a str), ParseError> {
        let rest = &self.text[self.offset..];
        let token = &rest[..rest.bytes().take_while(|&byte| is_token_byte(byte)).count()];
        let digits = token.strip_prefix('-').unwrap_or(token);
        let value = match token {
            "null" => Value::Null,
            "true" | "false" => Value::Bool(token == "true"),
            _ if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                let is_safe = |value: &i64| value.unsigned_abs() <= MAX_SAFE_INTEGER as u64;
                token.parse().ok().filter(is_safe).map_or(Value::Text(token.into()), Value::Int)
            }
            _ => match fast_float2::parse::<f64, _>(token) {
                Ok(value) if value.is_finite() => Value::Float(value),
                Ok(_) => Value::Null,
                Err(_) => return self.unexpected("a value"),
            },
        };
        self.offset += token.len();
        Ok((value, token))
    }

    /// Appends the next value to `out` as strict, compact JSON.
    fn copy(&mut self, out: &mut String, depth: usize) -> Result<(), ParseError> {
        let quote = |text: &str| serde_json::Value::from(text).to_string();
        let first_byte = self.peek()?;
        Limit::Nesting.check(depth, self.limits)?;
        Limit::FeatureSize.check(out.len(), self.limits)?;
        match first_byte {
            b'[' => {
                out.push('[');
                let count = self.array(|cursor| {
                    cursor.copy(out, depth + 1)?;
                    out.push(',');
                    Ok(())
                })?;
                close_list(out, count, ']');
            }
            b'{' => {
                out.push('{');
                let count = self.object(|cursor, key| {
                    out.push_str(&quote(&key));
                    out.push(':');
                    cursor.copy(out, depth + 1)?;
                    out.push(',');
                    Ok(())
                })?;
                close_list(out, count, '}');
            }
            b'"' => out.push_str(&quote(&self.string()?)),
            _ => {
                // A number keeps its own digits, if JSON allows them.
                let (value, token) = self.scalar()?;
                if serde_json::from_str::<serde_json::Number>(token).is_ok() {
                    out.push_str(token);
                } else {
                    out.push_str(&value.to_text());
                }
            }
        }
        Ok(())
    }

    /// Steps over a value as [`skip`](Self::skip) does, and returns its text.
    pub fn raw(&mut self) -> Result<&'a str, ParseError> {
        self.peek()?;
        let start = self.offset;
        self.skip()?;
        Ok(&self.text[start..self.offset])
    }

    /// A number that grows through the file. All parts are slices of one text, so addresses in
    /// memory give the order in the file.
    #[inline]
    pub fn address(&self) -> usize {
        self.text.as_ptr().addr() + self.offset
    }

    /// Steps over a value, checking no more than that its brackets and quotes close.
    pub fn skip(&mut self) -> Result<(), ParseError> {
        self.peek()?;
        let end = value_end(self.text.as_bytes(), self.offset).ok_or(ParseError::Truncated)?;
        if end == self.offset {
            return self.unexpected("a value");
        }
        self.offset = end;
        Ok(())
    }
}

/// Closes an array or an object of `count` items, each of which was written with a comma after it.
fn close_list(out: &mut String, count: usize, bracket: char) {
    if count > 0 {
        out.pop();
    }
    out.push(bracket);
}

/// Whether `byte` can be part of a number or a keyword.
fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'+' | b'.')
}

/// The end of a string.
struct ClosingQuote {
    offset: usize,
    has_escapes: bool,
}

/// Finds the end of the string whose text begins at `from`.
#[inline]
fn closing_quote(bytes: &[u8], mut from: usize) -> Option<ClosingQuote> {
    let mut has_escapes = false;
    loop {
        let offset = from + quote_or_backslash(bytes.get(from..)?)?;
        if bytes[offset] == b'"' {
            return Some(ClosingQuote { offset, has_escapes });
        }
        from = offset + 2;
        has_escapes = true;
    }
}

/// The offset of the first quote or backslash. Most strings are so short that calling `memchr` costs
/// more than the search, so the first bytes are searched eight at a time, as one number.
#[inline(always)]
fn quote_or_backslash(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, _) = bytes.as_chunks();
    for (index, &word) in words.iter().take(2).enumerate() {
        // Subtracting 1 sets the top bit of a byte that is 0. Only bytes above such a one can borrow.
        let matches = |byte: u8| {
            let zero_if_equal = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
            zero_if_equal.wrapping_sub(ONES) & !zero_if_equal
        };
        let found = (matches(b'"') | matches(b'\\')) & (ONES << 7);
        if found != 0 {
            return Some(8 * index + found.trailing_zeros() as usize / 8);
        }
    }
    memchr2(b'"', b'\\', bytes)
}

/// Where the value that begins at `start` ends, or `None` if the text ends first.
///
/// Only quotes and the value's own kind of bracket are looked at. So the arrays of coordinates in a
/// feature, which are most of its bytes, pass at the speed of `memchr`.
pub fn value_end(bytes: &[u8], start: usize) -> Option<usize> {
    let (open, close) = match *bytes.get(start)? {
        b'{' => (b'{', b'}'),
        b'[' => (b'[', b']'),
        b'"' => return Some(closing_quote(bytes, start + 1)?.offset + 1),
        _ => return Some(start + bytes[start..].iter().take_while(|&&b| is_token_byte(b)).count()),
    };
    let mut from = start;
    let mut depth = 0_usize;
    loop {
        let at = from + memchr::memchr3(open, close, b'"', &bytes[from..])?;
        from = at + 1;
        match bytes[at] {
            b'"' => from = closing_quote(bytes, from)?.offset + 1,
            byte if byte == open => depth += 1,
            _ if depth == 1 => return Some(from),
            _ => depth -= 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_of_a_string_is_where_a_plain_search_finds_it() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let bytes: Vec<u8> = (0..rng.usize(..40)).map(|_| rng.u8(..) / rng.u8(1..4)).collect();
            let expected = bytes.iter().position(|byte| matches!(byte, b'"' | b'\\'));
            assert_eq!(quote_or_backslash(&bytes), expected, "{bytes:?}");
        }
    }
}
