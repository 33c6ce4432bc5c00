//! Reads a coordinate system from WKT: the first version, Esri's dialect of it, and the second.

use super::definition::{DEGREE, Definition, Ellipsoid, in_degrees};
use super::methods::{Measure, measure_of};

/// More levels than any definition has. It bounds the parser's recursion.
const MAX_DEPTH: usize = 16;

// The keywords that the versions of WKT have for the same thing.
const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
const GEOGRAPHIC: &[&str] =
    &["GEOGCS", "GEOGCRS", "GEODCRS", "GEOGRAPHICCRS", "GEODETICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];

/// A word, a number or a quoted text, with what follows it in brackets.
struct Node<'a> {
    word: &'a str,
    children: Vec<Node<'a>>,
}

impl<'a> Node<'a> {
    /// Reads the node at the start of `rest`, and moves `rest` past it.
    fn parse(rest: &mut &'a str, depth: usize) -> Option<Self> {
        let (word, after_word) = split_word(rest.trim_start())?;
        *rest = after_word;
        let mut children = Vec::new();
        let mut separator = '[';
        while depth < MAX_DEPTH
            && let Some(after) = rest.trim_start().strip_prefix(separator)
        {
            *rest = after;
            separator = ',';
            children.push(Self::parse(rest, depth + 1)?);
        }
        if !children.is_empty() {
            *rest = rest.trim_start().strip_prefix(']')?;
        }
        Some(Self { word: word.trim(), children })
    }

    /// Whether this is one of the keywords `words`, and not a quoted text that reads the same.
    fn is(&self, words: &[&str]) -> bool {
        !self.children.is_empty() && words.iter().any(|word| word.eq_ignore_ascii_case(self.word))
    }

    /// The children that are one of the keywords `words`.
    fn all(&self, words: &'static [&str]) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(|child| child.is(words))
    }

    fn child(&self, words: &'static [&str]) -> Option<&Self> {
        self.all(words).next()
    }

    /// The word of the child at `index`, or the empty text if there is none.
    fn text(&self, index: usize) -> &'a str {
        self.children.get(index).map_or("", |child| child.word)
    }

    fn number(&self, index: usize) -> Option<f64> {
        self.text(index).parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// The node's unit in metres or radians. The second version may give it on the axes instead.
    fn unit(&self) -> Option<f64> {
        self.child(UNITS).or_else(|| self.child(&["AXIS"])?.child(UNITS))?.number(1)
    }

    /// The node's EPSG code.
    fn code(&self) -> Option<u32> {
        let mut ids = self.all(&["AUTHORITY", "ID"]);
        ids.find(|id| id.text(0).eq_ignore_ascii_case("EPSG"))?.text(1).parse().ok()
    }

    /// The horizontal system in a compound or a bound one.
    fn horizontal(&self) -> Option<&Self> {
        if self.is(PROJECTED) || self.is(GEOGRAPHIC) {
            return Some(self);
        }
        let is_wrapper = self.is(&["COMPD_CS", "COMPOUNDCRS", "BOUNDCRS", "SOURCECRS"]);
        if is_wrapper { self.children.iter().find_map(Self::horizontal) } else { None }
    }
}

/// Splits `text` into its first word, without quotes, and the rest. A quote within quotes is
/// doubled, and is left so.
fn split_word(text: &str) -> Option<(&str, &str)> {
    let Some(quoted) = text.strip_prefix('"') else {
        return Some(text.split_at(text.find([',', '[', ']'])?));
    };
    let mut length = quoted.find('"')?;
    while let Some(more) = quoted[length..].strip_prefix("\"\"") {
        length += 2 + more.find('"')?;
    }
    Some((&quoted[..length], &quoted[length + 1..]))
}

/// Returns `None` if the text is malformed, lacks a part, or describes a geocentric system. Any
/// other system that is neither projected nor geographic keeps only its name, to be refused by.
pub fn parse(mut text: &str) -> Option<Definition> {
    let root = Node::parse(&mut text, 0)?;
    let Some(system) = root.horizontal() else {
        return Some(Definition { name: root.text(0).into(), ..Definition::default() });
    };
    let is_projected = system.is(PROJECTED);
    let base = if is_projected { system.child(GEOGRAPHIC)? } else { system };
    let datum = base.child(&["DATUM", "ENSEMBLE", "GEODETICDATUM"])?;
    let ellipsoid = datum.child(&["SPHEROID", "ELLIPSOID"])?;
    let angular_unit = base.unit().unwrap_or(DEGREE);
    let unit = if is_projected { system.unit()? } else { angular_unit };
    let is_cartesian = base.child(&["CS"]).is_some_and(|cs| cs.text(0) == "Cartesian");
    // The first version has the projection and its parameters directly in the system.
    let conversion = system.child(&["CONVERSION"]).unwrap_or(system);
    let method = conversion.child(&["PROJECTION", "METHOD"]).map(|method| method.text(0).into());
    if is_cartesian || is_projected != method.is_some() {
        return None;
    }
    let parameter = |node: &Node<'_>| {
        let factor = match measure_of(node.text(0)) {
            Measure::Length => node.unit().unwrap_or(unit),
            Measure::Angle => in_degrees(node.unit().unwrap_or(angular_unit)),
            Measure::Ratio => 1.0,
        };
        Some((node.text(0).into(), node.number(1)? * factor))
    };
    let meridian = |node: &Node<'_>| Some(node.number(1)? * node.unit().map_or(1.0, in_degrees));
    let shift =
        |node: &Node<'_>| (0..node.children.len()).map(|index| node.number(index)).collect();
    let is_mirrored = |axis: &Node<'_>| ["west", "south"].contains(&&*axis.text(1).to_lowercase());
    let extension = system.all(&["EXTENSION"]).find(|extension| extension.text(0) == "PROJ4");
    Some(Definition {
        name: system.text(0).into(),
        code: system.code(),
        base_code: base.code(),
        datum_names: vec![base.text(0).into(), datum.text(0).into()],
        ellipsoid: Ellipsoid {
            semi_major_axis: ellipsoid.number(1)? * ellipsoid.unit().unwrap_or(1.0),
            inverse_flattening: ellipsoid.number(2)?,
        },
        prime_meridian: base.child(&["PRIMEM"]).map_or(Some(0.0), meridian)?,
        shift: datum.child(&["TOWGS84"]).and_then(shift),
        unit,
        method,
        parameters: conversion.all(&["PARAMETER"]).map(parameter).collect::<Option<_>>()?,
        is_mirrored: system.all(&["AXIS"]).any(is_mirrored),
        proj_string: extension.map(|extension| extension.text(1).into()),
    })
}
