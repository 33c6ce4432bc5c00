//! Where files are: a path, a glob, a pipe, a URL, or a place in a bucket.

use std::ffi::OsStr;
use std::fmt;
use std::fs;
use std::path::{Component, Path, PathBuf};

use percent_encoding::percent_decode_str;
use url::{Position, Url};

use super::error::FetchError;
use super::pattern::Pattern;

/// Where a source's files are. It may hold secrets, which only
/// [`to_secret_text`](Self::to_secret_text) gives away.
#[derive(Clone, PartialEq)]
pub struct FileLocation(pub(super) Place);

/// The kinds of location. Local paths are absolute, and have no `.` or `..` in them.
#[derive(Clone, PartialEq)]
pub(super) enum Place {
    Stdin,
    Pipe(PathBuf),
    /// A file or a folder, or with a `pattern` what matches it in that folder.
    Local {
        path: PathBuf,
        pattern: Option<Pattern>,
    },
    Web(Url),
    /// An object or a prefix, or with a `pattern` what matches it under that prefix.
    Bucket {
        bucket: String,
        key: String,
        pattern: Option<Pattern>,
    },
}

impl FileLocation {
    /// Reads an argument of the command line. A path that exists is never taken for a glob.
    pub fn parse_argument(argument: &OsStr) -> Result<Self, FetchError> {
        if argument == "-" {
            return Ok(Self(Place::Stdin));
        }
        if argument.is_empty() {
            return Err(malformed("The source is empty. Name a file, a folder or a URL."));
        }
        let metadata = fs::metadata(argument).ok();
        let place = match (metadata, argument.to_str()) {
            (Some(found), _) if !found.is_file() && !found.is_dir() => {
                Place::Pipe(absolute(argument.as_ref())?)
            }
            (None, Some(text)) if split_scheme(text).is_some() => return Self::parse(text),
            (None, Some(text)) => {
                let (path, pattern) = Pattern::split(text)?;
                Place::Local { path: absolute(path.as_ref())?, pattern }
            }
            _ => Place::Local { path: absolute(argument.as_ref())?, pattern: None },
        };
        Ok(Self(place))
    }

    /// Reads a URL or an absolute path, without a look at the file system.
    pub fn parse(text: &str) -> Result<Self, FetchError> {
        if text.contains('\0') {
            return Err(malformed("The source has a NUL character in it. Leave that out."));
        }
        let place = match split_scheme(text) {
            Some((scheme, rest)) => match scheme.to_ascii_lowercase().as_str() {
                "http" | "https" => Place::Web(Url::parse(text).map_err(invalid_url)?),
                "s3" => parse_bucket(rest)?,
                "file" => parse_file_url(rest)?,
                _ => return Err(unknown_kind()),
            },
            None if Path::new(text).is_absolute() => {
                let (path, pattern) = Pattern::split(text)?;
                Place::Local { path: without_dots(path.as_ref()), pattern }
            }
            None => return Err(unknown_kind()),
        };
        Ok(Self(place))
    }

    /// What a dataset is named after: the file, the folder, or the last folder before a glob.
    pub fn name_path(&self) -> PathBuf {
        match &self.0 {
            Place::Stdin => "stdin".into(),
            Place::Pipe(path) | Place::Local { path, .. } => path.clone(),
            Place::Web(url) => {
                let path = percent_decode_str(url.path()).decode_utf8_lossy();
                last_name(&path).or(url.host_str()).unwrap_or_default().into()
            }
            Place::Bucket { bucket, key, .. } => last_name(key).unwrap_or(bucket).into(),
        }
    }

    /// The file at a relative `path` in the folder of the file `known`. This location must be that
    /// folder or that file, as it is if it has led to the file alone.
    pub fn beside(&self, known: &str, path: &str) -> Option<Self> {
        let in_folder = |own: &str| {
            let (folder, name) = own.rsplit_once('/').unwrap_or(("", own));
            let folder = if name == known { folder } else { own.trim_end_matches('/') };
            format!("{folder}/{path}")
        };
        Some(Self(match &self.0 {
            Place::Local { path: own, pattern: None } => {
                let folder = if own.ends_with(known) { own.parent()? } else { own };
                Place::Local { path: folder.join(path), pattern: None }
            }
            Place::Web(own) => {
                // The query stays, as a token may be good for a whole folder.
                let mut url = own.clone();
                url.set_path(&in_folder(own.path()));
                Place::Web(url)
            }
            Place::Bucket { bucket, key, pattern: None } => {
                let key = in_folder(key).trim_start_matches('/').into();
                Place::Bucket { bucket: bucket.clone(), key, pattern: None }
            }
            _ => return None,
        }))
    }

    /// False for a pipe, whose content is gone once it has been read.
    pub fn can_be_read_again(&self) -> bool {
        !matches!(self.0, Place::Stdin | Place::Pipe(_))
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.0, Place::Web(_) | Place::Bucket { .. })
    }
}

impl fmt::Display for FileLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Stdin => f.write_str("-"),
            Place::Pipe(path) | Place::Local { path, pattern: None } => path.display().fmt(f),
            Place::Local { path, pattern: Some(pattern) } => {
                path.join(pattern.as_str()).display().fmt(f)
            }
            Place::Web(url) => f.write_str(&redact(url)),
            Place::Bucket { bucket, key, pattern } => {
                write!(f, "s3://{bucket}/{key}{}", pattern.as_ref().map_or("", Pattern::as_str))
            }
        }
    }
}

impl fmt::Debug for FileLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// `url` without its user, password, query and fragment.
pub(super) fn redact(url: &Url) -> String {
    let query = if url.query().is_some() { "?…" } else { "" };
    format!("{}://{}{query}", url.scheme(), &url[Position::BeforeHost..Position::AfterPath])
}

/// Whether a key has a `.` or a `..` between its slashes. A URL cannot name such a key, as it would
/// lead to another.
pub(super) fn has_dot_names(key: &str) -> bool {
    key.split('/').any(|name| name == "." || name == "..")
}

fn last_name(path: &str) -> Option<&str> {
    path.rsplit('/').find(|name| !name.is_empty())
}

fn split_scheme(text: &str) -> Option<(&str, &str)> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'+';
    text.split_once("://").filter(|(scheme, _)| scheme.bytes().all(is_allowed))
}

/// Reads what follows `s3://`. As in the AWS command line, keys are not percent-decoded.
fn parse_bucket(text: &str) -> Result<Place, FetchError> {
    let (bucket, key) = text.split_once('/').unwrap_or((text, ""));
    let is_plain = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphanumeric())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
    };
    // A question mark is a wildcard here, so a query would be shown as part of the glob.
    let starts_query = |rest: &str| rest.split_once('=').is_some_and(|(name, _)| is_plain(name));
    if !is_plain(bucket) || key.split('?').skip(1).any(starts_query) {
        return Err(malformed(
            "A bucket's URL must be like s3://bucket/key, with no password, port or query. Put \
             keys and endpoints in the AWS_* variables.",
        ));
    }
    if has_dot_names(key) {
        return Err(malformed("A key in a bucket cannot have . or .. as a folder. Leave it out."));
    }
    let (key, pattern) = Pattern::split(key)?;
    Ok(Place::Bucket { bucket: bucket.into(), key: key.into(), pattern })
}

/// Reads what follows `file://`. A wildcard that is percent-encoded stands for itself.
fn parse_file_url(text: &str) -> Result<Place, FetchError> {
    let not_local = || malformed("A file's URL must be like file:///folder/name, with no host.");
    let text = text.strip_prefix("localhost").unwrap_or(text);
    if !text.starts_with('/') {
        return Err(not_local());
    }
    let (path, pattern) = Pattern::split(text)?;
    let url = Url::parse(&format!("file://{}", path.replace('#', "%23"))).map_err(invalid_url)?;
    let path = url.to_file_path().map_err(|()| not_local())?;
    Ok(Place::Local { path: without_dots(&path), pattern })
}

/// `path` from the root. A `..` leads where the system says it does, which may be past a link.
fn absolute(path: &Path) -> Result<PathBuf, FetchError> {
    let mut whole = PathBuf::new();
    for component in std::path::absolute(Path::new(".").join(path))?.components() {
        whole.push(component);
        if component == Component::ParentDir {
            whole = fs::canonicalize(&whole).unwrap_or(whole);
        }
    }
    Ok(without_dots(&whole))
}

fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            plain.pop();
        } else {
            plain.push(component);
        }
    }
    plain
}

fn malformed(message: &str) -> FetchError {
    FetchError::Malformed(message.into())
}

fn invalid_url(error: url::ParseError) -> FetchError {
    FetchError::Malformed(format!("The source's URL is not valid: {error}. Check its spelling."))
}

fn unknown_kind() -> FetchError {
    malformed(
        "A source of files must be an absolute path, or start with https://, http://, s3:// or \
         file://.",
    )
}
