//! Lists the members of a zip archive, and unpacks them.
//!
//! rawzip reads the directory and finds a member's bytes. Inflating is done here, within the limit
//! on unpacked bytes. The members' names only choose among them: nothing is written under one.

use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use flate2::bufread::DeflateDecoder;
use rawzip::extra_fields::ExtraFieldId;
use rawzip::{
    CompressionMethod, ErrorKind, ZipArchive, ZipArchiveEntryWayfinder, ZipFileHeaderRecord,
    ZipSliceArchive,
};

use super::inflate::inflate_into;
use crate::formats::codec::charset::Charset;
use crate::formats::error::{ParseError, ReadError};
use crate::formats::file_names;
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
    pub members: Arc<[Member]>,
}

/// A file in an archive, as the directory describes it.
pub struct Member {
    /// With `/` between folders.
    pub name: String,
    is_encrypted: bool,
    method: CompressionMethod,
    crc: u32,
    /// Its size when it is unpacked, which is only a claim until then.
    size: u64,
    wayfinder: ZipArchiveEntryWayfinder,
}

impl Member {
    fn new(record: &ZipFileHeaderRecord<'_>, charset: Option<Charset>) -> Self {
        Self {
            name: name_of(record, charset).replace('\\', "/"),
            is_encrypted: record.flags().is_encrypted(),
            method: record.compression_method(),
            crc: record.crc32(),
            size: record.uncompressed_size_hint(),
            wayfinder: record.wayfinder(),
        }
    }

    /// The name without its folders.
    pub fn file_name(&self) -> &str {
        file_names::file_name(&self.name)
    }

    /// The whole name without its ending.
    pub fn stem(&self) -> &str {
        self.name.rsplit_once('.').map_or(&self.name, |(stem, _)| stem)
    }

    /// Whether what follows the name's last dot is one of `endings`, in any case.
    pub fn has_ending(&self, endings: &[&str]) -> bool {
        file_names::has_ending(&self.name, endings)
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
        let charset = job.reading.encoding.as_deref().and_then(|label| Charset::named(label).ok());
        let mut members = list_members(&zip, charset).map_err(damaged)?;
        members.retain(|member| !file_names::is_clutter(&member.name));
        Ok(Self { job, bytes, zip, members: members.into() })
    }

    /// The same archive, whose unpacked bytes count against the limit of `job`.
    pub fn counted_by<'b>(&self, job: &'b Job<'b>) -> Archive<'b>
    where
        'a: 'b,
    {
        Archive { job, bytes: self.bytes, zip: self.zip.clone(), members: self.members.clone() }
    }

    /// The member with this whole name, in any case.
    pub fn find(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name.eq_ignore_ascii_case(name))
    }

    /// The content of the member with this whole name, if there is one.
    pub fn unpack_named(&self, name: &str) -> Result<Option<Bytes>, ReadError> {
        self.find(name).map(|member| self.unpack(member)).transpose()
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
            CompressionMethod::DEFLATE => {
                self.inflate(member, DeflateDecoder::new(entry.data()))?
            }
            CompressionMethod::ZSTD => {
                self.inflate(member, zstd::stream::read::Decoder::with_buffer(entry.data())?)?
            }
            _ => {
                return Err(ReadError::Unsupported(
                    "zipped by another method than Deflate or Zstandard",
                ));
            }
        };
        if content.len() as u64 != member.size || crc32fast::hash(&content) != member.crc {
            return Err(member.mismatch("checksum"));
        }
        Ok(content)
    }

    /// Inflates into a work file, and stops as soon as the member is larger than it claims.
    fn inflate(&self, member: &Member, decoder: impl Read) -> Result<Bytes, ReadError> {
        let mut spool = Spool::new(self.job.context.work_dir)?;
        let mut left = member.size;
        inflate_into(&mut spool, FORMAT, decoder, |block| {
            left = left.checked_sub(block.len() as u64).ok_or_else(|| member.mismatch("size"))?;
            // The size is already counted. This only notices a cancelled import.
            self.job.count_unpacked(0)
        })?;
        Ok(spool.map()?)
    }
}

/// The members that the central directory lists.
fn list_members(
    zip: &ZipSliceArchive<&[u8]>,
    charset: Option<Charset>,
) -> Result<Vec<Member>, rawzip::Error> {
    zip.entries().map(|record| Ok(Member::new(&record?, charset))).collect()
}

/// A member's name. One that is not in UTF-8 is in the code page of the computer that wrote it.
/// Unless the archive has it in Unicode too, that is taken to be `charset`, or else 437, as the
/// format says.
fn name_of(record: &ZipFileHeaderRecord<'_>, charset: Option<Charset>) -> String {
    let path = record.file_path();
    let bytes: &[u8] = path.as_ref();
    let mut fields = record.extra_fields();
    // That field starts with a version, and the checksum of the name that it stands for.
    let in_unicode = fields.find_map(|(id, field)| {
        let name = field.get(1..)?.strip_prefix(&crc32fast::hash(bytes).to_le_bytes())?;
        Charset::UTF_8.decode(name).filter(|_| id == ExtraFieldId::INFO_ZIP_UNICODE_PATH)
    });
    let given = charset.filter(|charset| charset.is_ascii_compatible());
    let mut charsets = [Some(Charset::UTF_8), given, Charset::of_code_page(437)].into_iter();
    let name = in_unicode.or_else(|| charsets.find_map(|charset| charset?.decode(bytes)));
    name.unwrap_or_default().into_owned()
}

/// rawzip's error as one of ours. `malformed` is the reason to give unless the data ends early.
fn explain(error: &rawzip::Error, malformed: &str) -> ParseError {
    match error.kind() {
        ErrorKind::Eof | ErrorKind::MissingEndOfCentralDirectory => ParseError::Truncated,
        _ => malformed.into(),
    }
}
