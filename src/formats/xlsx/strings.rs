//! A workbook's shared strings, kept in work files.

use std::borrow::Cow;
use std::io::Write;

use bytes::Bytes;

use crate::formats::codec::binary::Input;
use crate::formats::error::ReadError;
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;
use crate::formats::xml::Xml;

/// The texts that cells refer to by index.
#[derive(Default)]
pub struct SharedStrings {
    texts: Bytes,
    /// Where each starts in `texts`, and where the last ends, as 64-bit numbers.
    starts: Bytes,
}

impl SharedStrings {
    /// Reads the part that lists them.
    pub fn read(job: &Job<'_>, xml: &mut Xml<'_>) -> Result<Self, ReadError> {
        let mut texts = Spool::new(job.context.work_dir)?;
        let mut starts = Spool::new(job.context.work_dir)?;
        let mut size = 0_u64;
        starts.write_all(&size.to_le_bytes())?;
        while xml.child_named("si")?.is_some() {
            let text = rich_text(xml)?;
            texts.write_all(text.as_bytes())?;
            size += text.len() as u64;
            starts.write_all(&size.to_le_bytes())?;
        }
        Ok(Self { texts: texts.map()?, starts: starts.map()? })
    }

    pub fn get(&self, index: usize) -> Option<&[u8]> {
        let mut bounds = Input::at(&self.starts, index.checked_mul(8)?);
        self.texts.get(bounds.u64().ok()?..bounds.u64().ok()?)
    }
}

/// The text of a string, which may be in runs of several styles. Phonetic hints are left out.
pub fn rich_text<'a>(xml: &mut Xml<'a>) -> Result<Cow<'a, str>, ReadError> {
    let start = xml.offset();
    let mut text = Cow::Borrowed("");
    while let Some(child) = xml.child()? {
        match child.name() {
            "t" => text += unescaped(xml.text()?),
            "r" => text += rich_text(xml)?,
            _ => xml.skip()?,
        }
        xml.check_size(start)?;
    }
    Ok(text)
}

/// Restores the characters that XML cannot hold, which Excel writes as in `_x000D_`.
pub fn unescaped(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains("_x") {
        return text;
    }
    let mut restored = String::new();
    let mut rest = &*text;
    while let Some((before, after)) = rest.split_once("_x") {
        restored += before;
        if let Some((character, after_escape)) = split_escape(after) {
            restored.push(character);
            rest = after_escape;
        } else {
            restored += "_x";
            rest = after;
        }
    }
    (restored + rest).into()
}

/// The character that a leading `000D_` stands for, and the text after that. One beyond the first
/// 65,536 takes two escapes, as it takes two units of UTF-16.
fn split_escape(text: &str) -> Option<(char, &str)> {
    let (first, rest) = split_unit(text)?;
    if let Some(character) = char::from_u32(first.into()) {
        return Some((character, rest));
    }
    let (second, rest) = split_unit(rest.strip_prefix("_x")?)?;
    Some((char::decode_utf16([first, second]).next()?.ok()?, rest))
}

fn split_unit(text: &str) -> Option<(u16, &str)> {
    let (digits, rest) = text.split_at_checked(4)?;
    Some((u16::from_str_radix(digits, 16).ok()?, rest.strip_prefix('_')?))
}
