//! What a cell's number format says of its meaning: Excel holds dates as plain numbers.

use foldhash::HashMap;

use super::check_count;
use crate::formats::ReadError;
use crate::formats::xml::Xml;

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

#[derive(Default)]
pub struct Styles(Vec<Style>);

impl Styles {
    pub fn read(xml: &mut Xml<'_>) -> Result<Self, ReadError> {
        let (mut custom, mut used) = (HashMap::default(), Vec::new());
        while let Some(list) = xml.child()? {
            while let Some(item) = xml.child()? {
                let id =
                    item.attribute("numFmtId").and_then(|id| id.parse::<u32>().ok()).unwrap_or(0);
                match list.name() {
                    "numFmts" => {
                        _ = custom
                            .insert(id, of_code(&item.attribute("formatCode").unwrap_or_default()))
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

    pub fn get(&self, index: usize) -> Style {
        self.0.get(index).copied().unwrap_or_default()
    }
}

fn built_in(id: u32) -> Style {
    match id {
        14..=17 | 27..=31 | 34..=36 | 50..=58 => Style::Date,
        18..=21 | 32 | 33 | 45..=47 => Style::Time,
        22 => Style::DateAndTime,
        _ => Style::Number,
    }
}

fn of_code(code: &str) -> Style {
    if (2..=20).contains(&code.len()) && code.bytes().all(|byte| byte == b'0') {
        return Style::Padded(code.len());
    }
    let code = code.to_ascii_lowercase().replace("[h", "h[").replace("general", "");
    let (mut letters, mut characters) = (String::new(), code.chars());
    while let Some(character) = characters.next() {
        match character {
            '"' => _ = characters.find(|&c| c == '"'),
            '[' => _ = characters.find(|&c| c == ']'),
            '\\' | '_' | '*' => _ = characters.next(),
            ';' => break,
            letter => letters.push(letter),
        }
    }
    match (letters.contains(['y', 'd']), letters.contains(['h', 's'])) {
        (true, true) => Style::DateAndTime,
        (false, true) => Style::Time,
        (false, false) if !letters.contains('m') => Style::Number,
        _ => Style::Date,
    }
}
