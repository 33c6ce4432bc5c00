//! Pieces of error messages that quote what the user gave.

const EXCERPT_CHARS: usize = 60;
const LISTED_NAMES: usize = 30;
/// The Jaro-Winkler likeness from which a name may be a slip for another.
const ALIKE: f64 = 0.75;

/// The start of `text` in quotes, short enough for a message and with control characters escaped.
pub fn excerpt(text: &str) -> String {
    let mut quoted = String::from("'");
    for character in text.chars().take(EXCERPT_CHARS) {
        match character.is_control() {
            true => quoted.extend(character.escape_default()),
            false => quoted.push(character),
        }
    }
    if text.chars().nth(EXCERPT_CHARS).is_some() {
        quoted.push('…');
    }
    quoted + "'"
}

/// The first names, quoted and joined by commas.
pub fn listing<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let listed: Vec<String> = names.by_ref().take(LISTED_NAMES).map(excerpt).collect();
    match names.count() {
        0 => listed.join(", "),
        more => format!("{} and {more} more", listed.join(", ")),
    }
}

/// A sentence that offers the known name nearest to `given`, or if none is near, all from the
/// nearest on.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let short = |text: &str| text.chars().take(EXCERPT_CHARS).collect::<String>().to_lowercase();
    let given = short(given);
    let likeness = |name: &str| strsim::jaro_winkler(&given, &short(name));
    let mut known: Vec<_> = known.into_iter().map(|name| (likeness(name), name)).collect();
    known.sort_by(|a, b| b.0.total_cmp(&a.0));
    match known[..] {
        [] => "There are none.".into(),
        [(ALIKE.., nearest), ..] => format!("Did you mean {}?", excerpt(nearest)),
        _ => format!("Choose from {}.", listing(known.iter().map(|entry| entry.1))),
    }
}

#[cfg(test)]
#[test]
fn only_a_near_name_is_offered_as_the_one_that_was_meant() {
    assert_eq!(suggestion("Nmae", ["size", "name"]), "Did you mean 'name'?");
    assert_eq!(suggestion("BR", ["size", "name"]), "Choose from 'size', 'name'.");
}
