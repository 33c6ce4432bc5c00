//! Globs, which are the same for folders and for buckets.

use globset::{GlobBuilder, GlobMatcher};

use super::error::FetchError;

/// The characters that make a path a glob.
pub const WILDCARDS: [char; 4] = ['*', '?', '[', '{'];
/// The longest glob, which bounds the work of compiling one.
const MAX_BYTES: usize = 4096;

/// The part of a glob from its first name with a wildcard on. It matches paths that are relative to
/// the fixed folders before it.
#[derive(Clone)]
pub struct Pattern {
    whole: GlobMatcher,
    /// One for each name, as far as those stand for exactly one level of folders.
    levels: Vec<GlobMatcher>,
}

impl Pattern {
    /// Parts `path` into its fixed start and, if it is a glob, the rest.
    pub fn split(path: &str) -> Result<(&str, Option<Self>), FetchError> {
        let Some(wildcard) = path.find(WILDCARDS) else { return Ok((path, None)) };
        let start = path[..wildcard].rfind('/').map_or(0, |slash| slash + 1);
        Ok((&path[..start], Some(Self::new(&path[start..])?)))
    }

    fn new(text: &str) -> Result<Self, FetchError> {
        let malformed = |why: &str| FetchError::Malformed(format!("The glob is not valid: {why}."));
        if text.len() > MAX_BYTES {
            return Err(malformed("it is too long. Name the folder instead"));
        }
        let names: Vec<&str> = text.split('/').filter(|name| !["", "."].contains(name)).collect();
        if names.contains(&"..") {
            return Err(malformed("it has .. after a wildcard. Name the folder directly"));
        }
        let whole = compile(&names.join("/")).map_err(|why| malformed(&why))?;
        // A name that does not compile alone has braces or brackets that span a slash.
        let single_levels = names.iter().take_while(|name| !name.contains("**"));
        let levels = single_levels.map_while(|name| compile(name).ok()).collect();
        Ok(Self { whole, levels })
    }

    pub fn as_str(&self) -> &str {
        self.whole.glob().glob()
    }

    /// The text that every match starts with.
    pub fn fixed_start(&self) -> &str {
        self.as_str().split(WILDCARDS).next().unwrap_or_default()
    }

    /// Whether it matches the file at `path` or a folder above it, since a folder stands for all
    /// that is in it.
    pub fn matches(&self, path: &str) -> bool {
        let folders = path.match_indices('/').map(|(slash, _)| &path[..slash]);
        folders.chain([path]).any(|path| self.whole.is_match(path))
    }

    /// False if nothing at or below `path` can match.
    pub fn may_reach(&self, path: &str) -> bool {
        self.levels.iter().zip(path.split('/')).all(|(level, name)| level.is_match(name))
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

fn compile(text: &str) -> Result<GlobMatcher, String> {
    let mut builder = GlobBuilder::new(text);
    builder.literal_separator(true).backslash_escape(false).empty_alternates(true);
    let glob = builder.build().map_err(|error| error.kind().to_string())?;
    // `compile_matcher` panics on a glob that is nested too deeply, where a set gives an error.
    globset::GlobSet::new([&glob]).map_err(|_| "it is too complex".to_owned())?;
    Ok(glob.compile_matcher())
}
