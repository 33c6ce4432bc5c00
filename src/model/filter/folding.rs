//! What `CASEI` and `ACCENTI` do to a text before it is compared.

use std::borrow::Cow;

use unicase::UniCase;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::canonical_combining_class;

use crate::model::Value;

/// The combining class of letters, and of the marks that are not accents, such as Indic vowels.
const NOT_COMBINING: u8 = 0;
/// The combining class of the Japanese voicing marks. They change the syllable, so they stay.
const KANA_VOICING: u8 = 8;

/// The differences between texts that a predicate ignores.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Folding {
    pub case: bool,
    pub accents: bool,
}

impl Folding {
    pub const NONE: Self = Self { case: false, accents: false };

    /// Ignores all that either of the two ignores.
    pub fn join(self, other: Self) -> Self {
        Self { case: self.case || other.case, accents: self.accents || other.accents }
    }

    /// The form that a text shares with all those that differ from it only in what is ignored.
    ///
    /// Case is ignored by Unicode's full case folding. Lowercasing would not do: it keeps `ß` apart
    /// from `SS`, and makes a `Σ` that ends a prefix another letter than the one inside the word.
    pub fn text(self, text: &str) -> String {
        let folded = if self.case { UniCase::new(text).to_folded_case() } else { text.into() };
        if !self.accents || folded.is_ascii() {
            return folded;
        }
        // Composing again leaves a Korean or Japanese syllable one character, for `_` in LIKE.
        folded.nfd().filter(|&character| !is_accent(character)).nfc().collect()
    }

    /// The same for a value. Only texts change.
    pub fn value(self, value: &Value<'_>) -> Value<'static> {
        match value {
            Value::Text(text) => Value::Text(Cow::Owned(self.text(text))),
            other => other.to_static(),
        }
    }
}

fn is_accent(character: char) -> bool {
    !matches!(canonical_combining_class(character), NOT_COMBINING | KANA_VOICING)
}
