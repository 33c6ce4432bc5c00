//! The 64-bit key under which a feature's id is stored.

use crate::model::MAX_SAFE_INTEGER;

/// The id that a text spells, if it is an integer from 0 to 2⁵³ - 1 written with no sign or
/// leading zero. Each key thus has one spelling.
pub fn integer_key(text: &str) -> Option<u64> {
    let is_canonical = text == "0" || text.starts_with(|first| matches!(first, '1'..='9'));
    text.parse().ok().filter(|&id| is_canonical && id <= MAX_SAFE_INTEGER as u64)
}

/// The key of an id in a dataset whose ids are texts. Priorities and the ids in tiles depend on
/// it, so it can never change.
///
/// An integer is its own key here too, so that a key does not depend on the other features.
pub fn text_key(text: &str) -> u64 {
    integer_key(text).unwrap_or_else(|| xxhash_rust::xxh3::xxh3_64(text.as_bytes()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_key_of_a_text_is_pinned() {
        assert_eq!(super::text_key("way/42"), 0xe391_7976_e0d7_0347);
        assert_eq!(super::text_key("Zürich"), 0x0ba4_4fcc_12cc_a74e);
    }
}
