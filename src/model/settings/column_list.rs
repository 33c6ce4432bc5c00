//! The value of the setting `columns`.

/// Names with commas between them. A name may itself hold commas, so where one ends is known only
/// beside the names that a file has. Spaces around a name count for nothing.
#[derive(Clone, Copy)]
pub struct ColumnList<'a>(pub &'a str);

impl<'a> ColumnList<'a> {
    /// Whether `name` can be read out of the list, in any ASCII case. It needs no other name to
    /// tell, and is true of every name that [`Self::resolve`] could choose.
    pub fn may_hold(self, name: &str) -> bool {
        let starts = self.0.match_indices(',').map(|(offset, _)| offset + 1);
        std::iter::once(0).chain(starts).any(|start| after_name(&self.0[start..], name).is_some())
    }

    /// The indexes among `known` of the names in the list, or else the first entry that is unknown.
    /// The longest name that fits wins, and then the one in the same case.
    pub fn resolve(self, known: &[&str]) -> Result<Vec<usize>, &'a str> {
        let mut chosen = Vec::new();
        let mut rest = self.0;
        loop {
            rest = rest.trim_start_matches(|next: char| next == ',' || next.is_whitespace());
            if rest.is_empty() {
                return Ok(chosen);
            }
            let fitting = known.iter().enumerate();
            let fitting =
                fitting.filter_map(|(index, name)| Some((index, after_name(rest, name)?)));
            let best = fitting.min_by_key(|&(index, after)| {
                (after.len(), !rest.starts_with(known[index].trim()))
            });
            let Some((index, after)) = best else {
                return Err(rest.split(',').next().unwrap_or(rest).trim());
            };
            chosen.push(index);
            rest = after;
        }
    }
}

/// What follows `name` in `list`, if the list starts with it and an entry ends there.
fn after_name<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    let name = name.trim();
    let (start, rest) = list.trim_start().split_at_checked(name.len())?;
    let rest = rest.trim_start();
    let ends_entry = rest.is_empty() || rest.starts_with(',');
    (ends_entry && !name.is_empty() && start.eq_ignore_ascii_case(name)).then_some(rest)
}

#[cfg(test)]
#[test]
fn names_may_have_commas_and_another_case() {
    let known = ["Name", "name", "size", "size, in m", "kind"];
    assert_eq!(ColumnList("name, size, in m ,KIND,").resolve(&known), Ok(vec![1, 3, 4]));
    assert_eq!(ColumnList("size,nam,kind").resolve(&known), Err("nam"));
    assert!(ColumnList("name,size, in m").may_hold("Size, in m"));
    assert!(!ColumnList("names,surname").may_hold("name"));
}
