//! Gathers the warnings of many parts into a list that stays short.

use crate::formats::error::quoted_path;

/// The most different warnings that are shown.
const MAX_SHOWN: usize = 50;

/// A warning, and the parts that gave it.
struct Shared<'a> {
    text: String,
    first_path: &'a str,
    others: usize,
}

/// The warnings so far, in the order of the parts.
#[derive(Default)]
pub struct Warnings<'a> {
    shown: Vec<Shared<'a>>,
    unshown: usize,
}

impl<'a> Warnings<'a> {
    pub fn add(&mut self, path: &'a str, text: String) {
        if let Some(known) = self.shown.iter_mut().find(|known| known.text == text) {
            known.others += 1;
        } else if self.shown.len() < MAX_SHOWN {
            self.shown.push(Shared { text, first_path: path, others: 0 });
        } else {
            self.unshown += 1;
        }
    }

    pub fn finish(self) -> impl Iterator<Item = String> {
        let worded = |Shared { text, first_path, others }| match others {
            0 => format!("In {}: {text}", quoted_path(first_path)),
            _ => format!("In {} and {others} more: {text}", quoted_path(first_path)),
        };
        let rest = (self.unshown > 0).then(|| format!("There are {} more warnings.", self.unshown));
        self.shown.into_iter().map(worded).chain(rest)
    }
}
