//! A workbook's shared strings, kept in work files.

use std::borrow::Cow;
use std::io::Write;

use bytes::Bytes;

use crate::formats::ReadError;
use crate::formats::codec::binary::Input;
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;
use crate::formats::xml::Xml;

#[derive(Default)]
pub struct Strings {
    texts: Bytes,
    /// Where each starts in `texts`, and where the last ends.
    starts: Bytes,
}

impl Strings {
    pub fn read(job: &Job<'_>, xml: &mut Xml<'_>) -> Result<Self, ReadError> {
        let spool = || Spool::new(job.context.work_dir);
        let (mut texts, mut starts, mut size) = (spool()?, spool()?, 0_u64);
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
    let (start, mut text) = (xml.offset(), Cow::Borrowed(""));
    while let Some(child) = xml.child()? {
        text += match child.name() {
            "t" => unescaped(xml.text()?),
            "r" => rich_text(xml)?,
            _ => xml.skip().map(|()| "".into())?,
        };
        xml.check_size(start)?;
    }
    Ok(text)
}

/// Excel writes what XML cannot hold as `_x000D_`.
pub fn unescaped(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains("_x") {
        return text;
    }
    let (mut plain, mut rest) = (String::new(), &*text);
    while let Some((before, after)) = rest.split_once("_x") {
        let code = after.split_at_checked(4).and_then(|(digits, after)| {
            let character = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
            Some((character, after.strip_prefix('_')?))
        });
        plain += before;
        match code {
            Some((character, _)) => plain.push(character),
            None => plain += "_x",
        }
        rest = code.map_or(after, |code| code.1);
    }
    (plain + rest).into()
}
