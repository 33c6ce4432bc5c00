//! What a column's name says: its words, and which coordinate it may hold.

use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::coordinates::Axis;
use super::vocabulary::*;

/// How much of a name is looked at.
const MAX_NAME_CHARS: usize = 200;

/// Each spelling of [`TRANSLATIONS`] in the form of [`spaced`], with its English words.
static SPELLINGS: LazyLock<Vec<(String, &str)>> = LazyLock::new(|| {
    let each = TRANSLATIONS.iter().flat_map(|&(english, spellings)| {
        spellings.iter().map(move |spelling| (spaced(spelling), english))
    });
    let mut spellings: Vec<_> = each.collect();
    // The longest must win, or `longitudine` would leave the word `ine`.
    spellings.sort_by_key(|(spelling, _)| std::cmp::Reverse(spelling.len()));
    spellings
});

/// Whether a column's name is some spelling of "quadkey".
pub fn is_quadkey(name: &str) -> bool {
    spaced(name).replace(' ', "") == "quadkey"
}

/// Whether any of `words` is in `list`.
pub fn has_any(words: &[String], list: &[&str]) -> bool {
    words.iter().any(|word| list.contains(&word.as_str()))
}

/// The words of a name such as `stop_lat`, `StopLat` or `Länge (°)`, in lower case, with no
/// accents, and with one space between them.
pub fn spaced(name: &str) -> String {
    let mut text = String::new();
    let mut after_lower = false;
    // `º` is typed for `°`, and would decompose into an `o`.
    let characters = name.chars().take(MAX_NAME_CHARS).map(|c| if c == 'º' { ' ' } else { c });
    for character in characters.nfkd().filter(|&c| !is_combining_mark(c)) {
        let is_break = !character.is_alphanumeric() || (after_lower && character.is_uppercase());
        if is_break && !text.is_empty() && !text.ends_with(' ') {
            text.push(' ');
        }
        match character {
            'ł' | 'Ł' => text.push('l'),
            'đ' | 'Đ' => text.push('d'),
            _ if character.is_alphanumeric() => text.extend(character.to_lowercase()),
            _ => {}
        }
        after_lower = character.is_lowercase();
    }
    text.trim_end().into()
}

/// The words of a name, with those for coordinates in English and apart from their neighbours.
/// `GPSLatitude` gives `gps` and `latitude`, and `南纬` gives `latitude` and `south`.
pub fn words_of(name: &str) -> Vec<String> {
    // The `s` of a possessive is no hemisphere, nor is an `o` that is typed for `°`.
    const TYPED: [(&str, &str); 6] =
        [("'s ", "s "), ("’s ", "s "), ("(oN", "(N"), ("(oS", "(S"), ("(oE", "(E"), ("(oW", "(W")];
    let name: String = name.chars().take(MAX_NAME_CHARS).collect();
    let text = spaced(&TYPED.iter().fold(name, |name, (typed, meant)| name.replace(typed, meant)));
    let mut translated = String::new();
    let mut rest = text.as_str();
    while let Some(character) = rest.chars().next() {
        let found = SPELLINGS.iter().find(|(spelling, _)| rest.starts_with(spelling.as_str()));
        match found {
            Some((_, english)) => translated.extend([" ", english, " "]),
            None => translated.push(character),
        }
        rest = &rest[found.map_or(character.len_utf8(), |(spelling, _)| spelling.len())..];
    }
    translated.split_whitespace().map(String::from).collect()
}

/// Which words a name uses for its axis. Two columns are a pair only if they use the same.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    /// Longitude and latitude.
    Angles,
    /// X and y, or easting and northing.
    Plane,
    /// Length and width.
    Vague,
}

/// A name that may be that of a column of one coordinate.
#[derive(Clone)]
pub struct AxisName {
    pub column: usize,
    pub axis: Axis,
    pub family: Family,
    /// The index of its word in the family's list, where the most telling is first.
    pub spelling: usize,
    /// Whether its word is English and stands alone, as in `stop_lat`.
    pub is_usual: bool,
    /// Whether its word is only the start or end of another, as in `platform`, or follows that of
    /// the other axis. It then takes a like name and the right cells to make it a coordinate.
    pub may_be_chance: bool,
    /// All its other words.
    pub others: Vec<String>,
    /// How many of those come before it.
    pub position: usize,
}

impl AxisName {
    /// Reads the name of `column`, whose [`words_of`] are given. Where a name has both axes, as
    /// `latLng.lat` and `Long Beach Lat` do, the last counts.
    pub fn parse(column: usize, name: &str, words: &[String]) -> Option<Self> {
        let families = [
            (Family::Angles, false, LONGITUDES, LATITUDES),
            (Family::Vague, false, VAGUE_LONGITUDES, VAGUE_LATITUDES),
            (Family::Plane, false, EASTINGS, NORTHINGS),
            (Family::Angles, true, LONGITUDES, LATITUDES),
            (Family::Plane, true, EASTINGS, NORTHINGS),
        ];
        for (family, is_affix, of_lon, of_lat) in families {
            let find = |list| find_word(words, list, family, is_affix);
            let (axis, found, has_both) = match (find(of_lon), find(of_lat)) {
                (None, None) => continue,
                (Some(found), None) => (Axis::Longitude, found, false),
                (None, Some(found)) => (Axis::Latitude, found, false),
                (Some(lon), Some(lat)) if lon.index > lat.index => (Axis::Longitude, lon, true),
                (Some(lon), Some(lat)) if lon.index < lat.index => (Axis::Latitude, lat, true),
                (Some(_), Some(_)) => return None,
            };
            let may_be_chance = is_affix || has_both;
            let mut others = words.to_vec();
            others[found.index] = found.rest;
            others.retain(|word| !word.is_empty());
            let is_usual =
                !may_be_chance && spaced(name).split(' ').any(|word| word == words[found.index]);
            let spelling = found.spelling;
            let position = found.index;
            return Some(Self {
                column,
                axis,
                family,
                spelling,
                is_usual,
                may_be_chance,
                others,
                position,
            });
        }
        None
    }

    /// The other words that tell this column's pair from another, as `pickup` does.
    pub fn stem(&self) -> Vec<String> {
        // `Ylat` and `Xlong` say their axis twice.
        let synonyms = if self.axis == Axis::Longitude { EASTINGS } else { NORTHINGS };
        let is_telling =
            |word: &&String| !UNITS.contains(&word.as_str()) && !synonyms.contains(&word.as_str());
        self.others.iter().filter(is_telling).cloned().collect()
    }
}

/// Where a name has the word for an axis.
struct FoundWord {
    /// Among the name's words.
    index: usize,
    /// In the list of the axis.
    spelling: usize,
    /// What else that word has, if the axis is only its start or end.
    rest: String,
}

/// The last of `words` that is in `list`, or with `as_affix` that starts or ends with one of those.
fn find_word(words: &[String], list: &[&str], family: Family, as_affix: bool) -> Option<FoundWord> {
    let rest_of = |word: &str, known: &str| {
        if !as_affix {
            return (word == known).then(String::new);
        }
        // The census numbers its columns by year, as in `INTPTLAT20`.
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let rest = word.strip_prefix(known).or_else(|| letters.strip_suffix(known))?;
        // Too many words start or end with an x or a y.
        let is_plausible =
            family != Family::Plane || PLACES.contains(&rest) || UNITS.contains(&rest);
        is_plausible.then(|| rest.to_owned())
    };
    words.iter().enumerate().rev().find_map(|(index, word)| {
        let matches = list.iter().enumerate().filter_map(|(spelling, known)| {
            Some(FoundWord { index, spelling, rest: rest_of(word, known)? })
        });
        // `intptlong` ends in `long`, and `longdd` does not start with `lon`.
        matches.min_by_key(|found| found.rest.len())
    })
}
