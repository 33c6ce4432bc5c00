//! What a cell's number format says of its meaning: Excel holds dates as plain numbers.

use foldhash::HashMap;

use super::error::check_count;
use crate::formats::error::ReadError;
use crate::formats::xml::Xml;

/// What a number in a cell stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Style {
    #[default]
    Number,
    /// A code with leading zeros, such as a ZIP code, of this many digits.
    Padded(usize),
    Date,
    DateAndTime,
    /// A time of day or a duration.
    Time,
}

/// The styles that cells refer to by index.
#[derive(Default)]
pub struct Styles(Vec<Style>);

impl Styles {
    /// Reads the styles part. `numFmts` defines number formats, and `cellXfs` gives each style one.
    pub fn read(xml: &mut Xml<'_>) -> Result<Self, ReadError> {
        let mut custom = HashMap::default();
        let mut used = Vec::new();
        while let Some(list) = xml.child()? {
            while let Some(item) = xml.child()? {
                let id =
                    item.attribute("numFmtId").and_then(|id| id.parse::<u32>().ok()).unwrap_or(0);
                match list.name() {
                    "numFmts" => {
                        let code = item.attribute("formatCode").unwrap_or_default();
                        custom.insert(id, of_code(&code));
                    }
                    "cellXfs" => used.push(id),
                    _ => {}
                }
                check_count(custom.len() + used.len())?;
                xml.skip()?;
            }
        }
        Ok(Self(used.iter().map(|id| custom.get(id).copied().unwrap_or(built_in(*id))).collect()))
    }

    /// The style at `index`. One that is missing is that of a number.
    pub fn get(&self, index: usize) -> Style {
        self.0.get(index).copied().unwrap_or_default()
    }
}

/// The style of a number format that a workbook may use without defining it.
fn built_in(id: u32) -> Style {
    match id {
        14..=17 | 27..=31 | 34..=36 | 50..=58 => Style::Date,
        18..=21 | 32 | 33 | 45..=47 => Style::Time,
        22 => Style::DateAndTime,
        _ => Style::Number,
    }
}

/// The style of a format code such as `yyyy-mm-dd` or `00000`.
fn of_code(code: &str) -> Style {
    if (2..=20).contains(&code.len()) && code.bytes().all(|byte| byte == b'0') {
        return Style::Padded(code.len());
    }
    // `[h]` is a count of hours, so its letter is moved out of the brackets.
    let code = code.to_ascii_lowercase().replace("[h", "h[").replace("general", "");
    let symbols = symbols(&code);
    let has_date = symbols.contains(['y', 'd']);
    let has_time = symbols.contains(['h', 's']);
    match (has_date, has_time) {
        (true, true) => Style::DateAndTime,
        (true, false) => Style::Date,
        (false, true) => Style::Time,
        // With no hours or seconds beside it, `m` is a month.
        (false, false) if symbols.contains('m') => Style::Date,
        (false, false) => Style::Number,
    }
}

/// The first section of a format code, without its literal text and what is in brackets.
fn symbols(code: &str) -> String {
    let mut symbols = String::new();
    let mut characters = code.chars();
    while let Some(character) = characters.next() {
        match character {
            '"' | '[' => {
                let closing = if character == '[' { ']' } else { '"' };
                characters.find(|&next| next == closing);
            }
            // Each of these takes the next character literally.
            '\\' | '_' | '*' => {
                characters.next();
            }
            ';' => break,
            symbol => symbols.push(symbol),
        }
    }
    symbols
}
