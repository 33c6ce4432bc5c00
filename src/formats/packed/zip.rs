//! Lists the members of a zip archive, and unpacks them.
//!
//! rawzip reads the directory and finds a member's bytes. Inflating is done here, within the limit
//! on unpacked bytes. The members' names only choose among them: nothing is written under one.

use bytes::Bytes;
use flate2::bufread::DeflateDecoder;
use rawzip::{
    CompressionMethod, ErrorKind, ZipArchive, ZipArchiveEntryWayfinder, ZipFileHeaderRecord,
    ZipSliceArchive,
};

use super::inflate::inflate_into;
use crate::formats::error::{ParseError, ReadError};
use crate::formats::mapping::Spool;
use crate::formats::read::job::Job;
use crate::model::excerpt;

const FORMAT: &str = "zip archive";

/// A zip archive whose directory has been read.
pub struct Archive<'a> {
    job: &'a Job<'a>,
    bytes: &'a Bytes,
    zip: ZipSliceArchive<&'a [u8]>,
    /// Without folders, hidden files and what macOS adds.
    pub members: Vec<Member>,
}

/// A file in an archive, as the directory describes it.
pub struct Member {
    /// With `/` between folders. Bytes that are not UTF-8 are replaced.
    pub name: String,
    is_encrypted: bool,
    method: CompressionMethod,
    crc: u32,
    /// Its size when it is unpacked, which is only a claim until then.
    size: u64,
    wayfinder: ZipArchiveEntryWayfinder,
}

impl Member {
    fn new(record: &ZipFileHeaderRecord<'_>) -> Self {
        Self {
            name: String::from_utf8_lossy(record.file_path().as_ref()).replace('\\', "/"),
            is_encrypted: record.flags().is_encrypted(),
            method: record.compression_method(),
            crc: record.crc32(),
            size: record.uncompressed_size_hint(),
            wayfinder: record.wayfinder(),
        }
    }

    /// The name without its folders.
    pub fn file_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    /// The whole name without its ending.
    pub fn stem(&self) -> &str {
        self.name.rsplit_once('.').map_or(&self.name, |(stem, _)| stem)
    }

    /// Whether what follows the name's last dot is one of `endings`, in any case.
    pub fn has_ending(&self, endings: &[&str]) -> bool {
        let (_, ending) = self.name.rsplit_once('.').unwrap_or_default();
        endings.iter().any(|known| known.eq_ignore_ascii_case(ending))
    }

    /// Whether it is a folder, a hidden file, an Office lock file or what macOS adds.
    fn is_clutter(&self) -> bool {
        let file = self.file_name();
        file.is_empty()
            || file.starts_with('.')
            || file.starts_with("~$")
            || self.name.split('/').any(|folder| folder == "__MACOSX")
    }

    /// The error for content whose size or checksum is wrong.
    fn mismatch(&self, property: &str) -> ReadError {
        let name = excerpt(&self.name);
        let what = format!("{name} does not have the {property} that the directory gives");
        ReadError::Damaged { format: FORMAT, what }
    }
}

impl<'a> Archive<'a> {
    /// Reads the directory at the end of `bytes`.
    pub fn open(job: &'a Job<'a>, bytes: &'a Bytes) -> Result<Self, ReadError> {
        let damaged = |error| {
            explain(&error, "an entry is malformed").in_file(FORMAT, "its directory", job.limits)
        };
        let zip = ZipArchive::from_slice(&bytes[..]).map_err(damaged)?;
        let mut members = list_members(&zip).map_err(damaged)?;
        members.retain(|member| !member.is_clutter());
        Ok(Self { job, bytes, zip, members })
    }

    /// The member with this whole name, in any case.
    pub fn find(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name.eq_ignore_ascii_case(name))
    }

    /// A member's content, checked against its size and its checksum.
    ///
    /// Each call counts the whole size as unpacked, so members that overlap in the archive gain
    /// nothing over the limit.
    pub fn unpack(&self, member: &Member) -> Result<Bytes, ReadError> {
        if member.is_encrypted {
            return Err(ReadError::Unsupported("a zip archive with a password"));
        }
        let entry = self.zip.get_entry(member.wayfinder).map_err(|error| {
            let name = excerpt(&member.name);
            explain(&error, "the header is missing").in_file(FORMAT, &name, self.job.limits)
        })?;
        self.job.count_unpacked(member.size)?;
        let content = match member.method {
            CompressionMethod::STORE => self.bytes.slice_ref(entry.data()),
            CompressionMethod::DEFLATE => self.inflate(member, entry.data())?,
            _ => return Err(ReadError::Unsupported("zipped by another method than Deflate")),
        };
        if content.len() as u64 != member.size || crc32fast::hash(&content) != member.crc {
            return Err(member.mismatch("checksum"));
        }
        Ok(content)
    }

    /// Inflates into a work file, and stops as soon as the member is larger than it claims.
    fn inflate(&self, member: &Member, deflated: &[u8]) -> Result<Bytes, ReadError> {
        let mut spool = Spool::new(self.job.context.work_dir)?;
        let mut left = member.size;
        inflate_into(&mut spool, FORMAT, DeflateDecoder::new(deflated), |block| {
            left = left.checked_sub(block.len() as u64).ok_or_else(|| member.mismatch("size"))?;
            // The size is already counted. This only notices a cancelled import.
            self.job.count_unpacked(0)
        })?;
        Ok(spool.map()?)
    }
}

/// The members that the central directory lists.
fn list_members(zip: &ZipSliceArchive<&[u8]>) -> Result<Vec<Member>, rawzip::Error> {
    zip.entries().map(|record| Ok(Member::new(&record?))).collect()
}

/// rawzip's error as one of ours. `malformed` is the reason to give unless the data ends early.
fn explain(error: &rawzip::Error, malformed: &str) -> ParseError {
    match error.kind() {
        ErrorKind::Eof | ErrorKind::MissingEndOfCentralDirectory => ParseError::Truncated,
        _ => malformed.into(),
    }
}
