//! Pieces of error messages that quote what the user gave.

const EXCERPT_CHARS: usize = 60;
const LISTED_NAMES: usize = 30;
/// The Jaro-Winkler similarity from which a name is taken for a misspelling of another.
const MIN_SIMILARITY: f64 = 0.75;

/// The start of `text` in quotes, short enough for a message and with control characters escaped.
pub fn excerpt(text: &str) -> String {
    let mut quoted = String::from("'");
    for character in text.chars().take(EXCERPT_CHARS) {
        if character.is_control() {
            quoted.extend(character.escape_default());
        } else {
            quoted.push(character);
        }
    }
    if text.chars().nth(EXCERPT_CHARS).is_some() {
        quoted.push('…');
    }
    quoted + "'"
}

/// The names, quoted and joined by commas. Of a long list, the rest are only counted.
pub fn listing<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let listed: Vec<String> = names.by_ref().take(LISTED_NAMES).map(excerpt).collect();
    match names.count() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}

/// A sentence that offers the known name nearest to `given`. If none is near, it lists the known
/// names, the nearest first.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let short = |text: &str| text.chars().take(EXCERPT_CHARS).collect::<String>().to_lowercase();
    let given = short(given);
    let similarity = |name: &str| strsim::jaro_winkler(&given, &short(name));
    let mut known: Vec<_> = known.into_iter().map(|name| (similarity(name), name)).collect();
    known.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    match known[..] {
        [] => "There are none.".into(),
        [(MIN_SIMILARITY.., nearest), ..] => format!("Did you mean {}?", excerpt(nearest)),
        _ => format!("Choose from {}.", listing(known.iter().map(|&(_, name)| name))),
    }
}

#[cfg(test)]
#[test]
fn only_a_near_name_is_offered_as_the_one_that_was_meant() {
    assert_eq!(suggestion("Nmae", ["size", "name"]), "Did you mean 'name'?");
    assert_eq!(suggestion("BR", ["size", "name"]), "Choose from 'size', 'name'.");
}
