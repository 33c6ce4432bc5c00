//! The names that datasets may have.

use std::path::Path;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::error::DatasetError;
use crate::sources::Link;

/// Endings that are left out of a name together with a `.zip` after them.
const ZIPPED: &[&str] = &["shp", "csv", "tsv", "json", "geojson", "gpkg", "kml", "gpx", "fgb"];

/// A dataset's name: letters, marks and digits of any script, `-`, `_` and `.`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name(String);

fn is_allowed(character: char) -> bool {
    character.is_alphanumeric()
        || is_combining_mark(character)
        || matches!(character, '-' | '_' | '.')
}

impl Name {
    pub const MAX_CHARS: usize = 100;

    pub fn new(name: &str) -> Result<Self, DatasetError> {
        let fits = (1..=Self::MAX_CHARS).contains(&name.chars().count());
        if !fits || !name.chars().all(is_allowed) || name.starts_with('.') {
            return Err(DatasetError::BadName(name.into()));
        }
        Ok(Self(name.into()))
    }

    /// A file's stem, [tidied](Self::tidied).
    pub fn of_file(path: &Path) -> Result<Self, DatasetError> {
        let mut stem = Path::new(path.file_stem().unwrap_or_default());
        let is_one_of = |path: &Path, endings: &[&str]| {
            path.extension()
                .is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
        };
        // A packed file has two endings, as in roads.geojson.gz and roads.shp.zip.
        if is_one_of(path, &["gz", "zst"]) || (is_one_of(path, &["zip"]) && is_one_of(stem, ZIPPED))
        {
            stem = Path::new(stem.file_stem().unwrap_or_default());
        }
        // Some browsers send a Windows path as an upload's file name.
        Self::tidied(stem.to_string_lossy().rsplit('\\').next().unwrap_or_default())
    }

    /// The name of a source's file, folder or table.
    pub fn of_source(link: &Link) -> Result<Self, DatasetError> {
        Self::of_file(&link.name_path())
    }

    /// A text, with a hyphen for each run of characters that a name cannot have.
    pub fn tidied(text: &str) -> Result<Self, DatasetError> {
        // macOS may keep an accent apart from its letter, where a keyboard gives them as one.
        let text: String = text.nfc().collect();
        let words: Vec<&str> =
            text.split(|c| !is_allowed(c)).filter(|word| !word.is_empty()).collect();
        let name: String =
            words.join("-").trim_start_matches('.').chars().take(Self::MAX_CHARS).collect();
        Self::new(&name)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_name_is_tidied_into_a_name() {
        let name = |path: &str| Name::of_file(Path::new(path)).unwrap().0;
        assert_eq!(name("data/Städte (2024).csv"), "Städte-2024");
        assert_eq!(name("Sta\u{308}dte.csv") + &name("दिल्ली.csv"), "Städteदिल्ली");
        assert_eq!(name(r"C:\Users\me\roads.v2.geojson"), "roads.v2");
        assert_eq!(name("roads.geojson.gz") + &name("roads.shp.zip"), "roadsroads");
    }

    #[test]
    fn paths_and_markup_are_no_names() {
        for name in ["", "..", "a/b", "<b>", "a b", &"x".repeat(101)] {
            assert!(Name::new(name).is_err(), "{name}");
        }
    }
}
