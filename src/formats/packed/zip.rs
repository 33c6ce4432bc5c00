//! Reads a zip archive in place, from its central directory (PKWARE's APPNOTE, with ZIP64).

use bytes::Bytes;
use flate2::bufread::DeflateDecoder;

use crate::formats::ReadError;
use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;
use crate::model::excerpt;

const FORMAT: &str = "zip archive";
/// Says that the true number is in a ZIP64 record.
const ESCAPE: usize = u32::MAX as usize;
/// The end record, with the longest comment.
const LONGEST_END: usize = 22 + 0xffff;
const STORED: usize = 0;
const DEFLATED: usize = 8;

pub struct Archive<'a> {
    job: &'a Job<'a>,
    bytes: &'a Bytes,
    /// Without folders, hidden files and what macOS adds.
    pub members: Vec<Member>,
}

pub struct Member {
    pub name: String,
    is_encrypted: bool,
    method: usize,
    crc: u32,
    packed_size: usize,
    size: usize,
    offset: usize,
}

impl Member {
    pub fn file_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    /// The whole name without its ending.
    pub fn stem(&self) -> &str {
        self.name.rsplit_once('.').map_or(&self.name, |(stem, _)| stem)
    }

    pub fn has_ending(&self, endings: &[&str]) -> bool {
        let ending = self.name.rsplit_once('.').unwrap_or_default().1;
        endings.iter().any(|known| known.eq_ignore_ascii_case(ending))
    }
}

impl<'a> Archive<'a> {
    pub fn open(job: &'a Job<'a>, bytes: &'a Bytes) -> Result<Self, ReadError> {
        let mut members =
            directory(bytes).map_err(|error| error.in_file(FORMAT, "its directory", job.limits))?;
        members.retain(|member| {
            let file = member.file_name();
            let is_noise = file.is_empty() || file.starts_with('.') || file.starts_with("~$");
            !is_noise && !member.name.split('/').any(|folder| folder == "__MACOSX")
        });
        Ok(Self { job, bytes, members })
    }

    pub fn find(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name.eq_ignore_ascii_case(name))
    }

    /// A member's content, checked against its size and its checksum.
    pub fn unpack(&self, member: &Member) -> Result<Bytes, ReadError> {
        if member.is_encrypted {
            return Err(ReadError::Unsupported("a zip archive with a password"));
        }
        let name = excerpt(&member.name);
        let packed = self.packed(member).map_err(|f| f.in_file(FORMAT, &name, self.job.limits))?;
        let mismatch = |what: &str| {
            let what = format!("{name} does not have the {what} that the directory gives");
            ReadError::Damaged { format: FORMAT, what }
        };
        self.job.unpack(member.size as u64)?;
        let content = match member.method {
            STORED => self.bytes.slice_ref(packed),
            DEFLATED => {
                let (mut spool, mut left) = (Spool::new(self.job.context.work_dir)?, member.size);
                super::unpack(FORMAT, DeflateDecoder::new(packed), &mut spool, |block| {
                    left = left.checked_sub(block.len()).ok_or_else(|| mismatch("size"))?;
                    self.job.unpack(0)
                })?;
                spool.map()?
            }
            _ => return Err(ReadError::Unsupported("zipped by another method than Deflate")),
        };
        match content.len() == member.size && crc32fast::hash(&content) == member.crc {
            true => Ok(content),
            false => Err(mismatch("checksum")),
        }
    }

    fn packed(&self, member: &Member) -> Result<&'a [u8], ParseError> {
        let mut input = Input::at(self.bytes, member.offset);
        if !input.take(26)?.starts_with(b"PK\x03\x04") {
            return invalid("the header is missing");
        }
        let skipped = input.u16()? + input.u16()?;
        input.take(skipped)?;
        input.take(member.packed_size)
    }
}

fn directory(bytes: &[u8]) -> Result<Vec<Member>, ParseError> {
    let tail = bytes.len().saturating_sub(LONGEST_END);
    let end =
        memchr::memmem::rfind(&bytes[tail..], b"PK\x05\x06").ok_or(ParseError::Truncated)? + tail;
    let mut start = Input(Input::at(bytes, end + 16).take(6)?).u32()?;
    if let Some(locator) = end.checked_sub(20).filter(|&at| bytes[at..].starts_with(b"PK\x06\x07"))
    {
        let record = Input::at(bytes, locator + 8).u64()?;
        start = Input::at(bytes, record.saturating_add(48)).u64()?;
    }
    let (mut input, mut members) = (Input::at(bytes, start), Vec::new());
    while input.0.starts_with(b"PK\x01\x02") {
        members.push(member(&mut input)?);
    }
    match input.0 {
        [b'P', b'K', 5 | 6, 5 | 6, ..] => Ok(members),
        _ => invalid("an entry is malformed"),
    }
}

fn member(input: &mut Input<'_>) -> Result<Member, ParseError> {
    input.take(8)?;
    let (flags, method, _time, crc) = (input.u16()?, input.u16()?, input.u32()?, input.u32()?);
    let (mut packed_size, mut size) = (input.u32()?, input.u32()?);
    let (name, extras, comment) = (input.u16()?, input.u16()?, input.u16()?);
    input.take(8)?;
    let mut offset = input.u32()?;
    let name = String::from_utf8_lossy(input.take(name)?).replace('\\', "/");
    let mut extras = Input(input.take(extras)?);
    input.take(comment)?;
    while let (Ok(tag), Ok(length)) = (extras.u16(), extras.u16()) {
        let mut extra = Input(extras.take(length).unwrap_or_default());
        for number in [&mut size, &mut packed_size, &mut offset] {
            if tag == 1 && *number == ESCAPE {
                *number = extra.u64()?;
            }
        }
    }
    Ok(Member {
        name,
        is_encrypted: flags & 1 == 1,
        method,
        crc: crc as u32,
        packed_size,
        size,
        offset,
    })
}
