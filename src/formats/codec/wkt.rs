//! Well-known text, and PostGIS's EWKT. Heights and measures are dropped, and arcs are flattened.
//!
//! geozero writes it. It does not read it, because it builds the whole geometry, recursing without
//! a bound, before a limit can be checked.

use std::io;

use geozero::wkt::WktWriter;

use super::{curves, events, wkb};
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::read::limits::check_vertices;
use crate::formats::read::rows::Draft;
use crate::model::{Geometry, InputLimits, Kind, LonLat, excerpt};

/// The names of the types, with the numbers that they have in WKB.
const TAGS: [(&str, u32); 15] = [
    ("POINT", wkb::POINT),
    ("LINESTRING", wkb::LINE_STRING),
    ("POLYGON", wkb::POLYGON),
    ("MULTIPOINT", wkb::MULTI_POINT),
    ("MULTILINESTRING", wkb::MULTI_LINE_STRING),
    ("MULTIPOLYGON", wkb::MULTI_POLYGON),
    ("GEOMETRYCOLLECTION", wkb::COLLECTION),
    ("CIRCULARSTRING", wkb::CIRCULAR_STRING),
    ("COMPOUNDCURVE", wkb::COMPOUND_CURVE),
    ("CURVEPOLYGON", wkb::CURVE_POLYGON),
    ("MULTICURVE", wkb::MULTI_CURVE),
    ("MULTISURFACE", wkb::MULTI_SURFACE),
    ("POLYHEDRALSURFACE", wkb::POLYHEDRAL_SURFACE),
    ("TIN", wkb::TIN),
    ("TRIANGLE", wkb::TRIANGLE),
];

/// Whether `text` starts like a geometry in WKT or EWKT.
pub fn looks_like(text: &str) -> bool {
    let mut rest = text.trim_start();
    take_srid(&mut rest);
    // A number must follow the brackets, or another type: `Point (north)` and `Tin (Sn)` are words.
    let opens = |rest: &mut &str| {
        let mut inside = rest.trim_start_matches(['(', ' ', '\t', '\r', '\n']);
        let is_number = inside.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
        let is_word = ["EMPTY", "NAN"].iter().any(|word| take(&mut inside, word));
        is_number || is_word || tag(&mut inside).is_some()
    };
    tag(&mut rest).is_some()
        && (if take(&mut rest, "(") {
            opens(&mut rest)
        } else {
            rest.eq_ignore_ascii_case("EMPTY")
        })
}

/// Steps over EWKT's prefix, as in `SRID=4326;`, if it is there, and gives the text of its number.
fn take_srid<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let mut ahead = *rest;
    if !take(&mut ahead, "SRID=") {
        return None;
    }
    let (srid, tail) = ahead.split_once(';')?;
    *rest = tail;
    Some(srid)
}

/// Steps over white space, and then over `word` in either case if it comes next.
#[inline]
fn take(rest: &mut &str, word: &str) -> bool {
    *rest = rest.trim_ascii_start();
    match rest.split_at_checked(word.len()) {
        Some((head, tail)) if head.eq_ignore_ascii_case(word) => {
            *rest = tail;
            true
        }
        _ => false,
    }
}

/// Steps over the name of a type, and any `Z`, `M` or `ZM` after it.
fn tag(rest: &mut &str) -> Option<u32> {
    let &(_, code) = TAGS.iter().find(|(word, _)| take(rest, word))?;
    take(rest, "Z");
    take(rest, "M");
    Some(code)
}

/// Reads `text` into the empty geometry of `draft`.
pub fn parse(text: &str, draft: &mut Draft<'_>, limits: &InputLimits) -> Result<(), ParseError> {
    let mut rest = text;
    let srid = take_srid(&mut rest);
    let mut parser = Parser { rest, out: &mut draft.geometry, limits };
    let outcome = match srid.map(|srid| srid.trim().parse::<i32>()).transpose() {
        Ok(srid) => {
            draft.srid = srid.filter(|&srid| srid > 0).map(|srid| srid as u32);
            parser.tagged(0)
        }
        Err(_) => invalid("its SRID is not a number"),
    };
    let why = match outcome {
        Ok(()) if parser.rest.trim().is_empty() => return Ok(()),
        Ok(()) => "text follows the geometry".into(),
        Err(ParseError::Invalid(why)) => why,
        Err(other) => return Err(other),
    };
    invalid(format!("{} is not valid WKT ({why})", excerpt(text)))
}

/// Reads by recursive descent, and appends to `out` as it goes.
struct Parser<'a> {
    rest: &'a str,
    out: &'a mut Geometry,
    limits: &'a InputLimits,
}

impl Parser<'_> {
    /// The error for text that does not go on with `wanted`.
    fn unexpected<T>(&self, wanted: &str) -> Result<T, ParseError> {
        match self.rest {
            "" => invalid("it ends too early"),
            rest => invalid(format!("it has {} where {wanted} belongs", excerpt(rest))),
        }
    }

    /// Reads a geometry that starts with its type, and is inside `depth` collections.
    fn tagged(&mut self, depth: usize) -> Result<(), ParseError> {
        Limit::Nesting.check(depth, self.limits)?;
        match tag(&mut self.rest) {
            Some(code) => self.content(wkb::kind_of(code, None)?, code, depth),
            None => self.unexpected("POINT, LINESTRING, POLYGON or a collection of them"),
        }
    }

    /// Reads what follows the type `code` of a geometry or a part, as one of this `kind`.
    fn content(&mut self, kind: Kind, code: u32, depth: usize) -> Result<(), ParseError> {
        let start = self.out.positions.len();
        let parent = (!kind.is_path()).then(|| self.out.push_parent(kind, 0));
        let count = self.list(|parser, index| match kind {
            Kind::Point if index > 0 => invalid("a point has several positions"),
            // The points of a multi-point may have brackets of their own, or be EMPTY.
            Kind::MultiPoint if parser.rest.trim_ascii_start().starts_with(['(', 'E', 'e']) => {
                parser.list(|parser, _| parser.position()).map(drop)
            }
            Kind::Polygon | Kind::MultiLineString | Kind::MultiPolygon => {
                parser.part(kind.of_part(index), depth)
            }
            Kind::Collection => parser.tagged(depth + 1),
            _ if code == wkb::COMPOUND_CURVE => parser.piece(start),
            _ => parser.position(),
        })?;
        if code == wkb::CIRCULAR_STRING {
            curves::flatten_string(self.out, start, self.limits)?;
        }
        match parent {
            Some(parent) => self.out.nodes[parent].count = count,
            None => self.out.end_path(kind, start),
        }
        Ok(())
    }

    /// Reads a ring, a line or a polygon within another geometry. Only a curved one names its type.
    fn part(&mut self, kind: Kind, depth: usize) -> Result<(), ParseError> {
        let (straight, parent) = match kind {
            Kind::Polygon => (wkb::POLYGON, Kind::MultiPolygon),
            _ => (wkb::LINE_STRING, Kind::MultiLineString),
        };
        let code = self.type_of_part().unwrap_or(straight);
        wkb::kind_of(code, Some(parent))?;
        self.content(kind, code, depth)
    }

    /// Steps over the name of a part's type, if it has one.
    #[inline]
    fn type_of_part(&mut self) -> Option<u32> {
        if self.rest.trim_ascii_start().starts_with('(') { None } else { tag(&mut self.rest) }
    }

    /// Reads a piece of the compound curve whose positions begin at `start`.
    fn piece(&mut self, start: usize) -> Result<(), ParseError> {
        let piece = self.out.positions.len();
        let code = self.type_of_part().unwrap_or(wkb::LINE_STRING);
        self.list(|parser, _| parser.position())?;
        match code {
            wkb::LINE_STRING => {}
            wkb::CIRCULAR_STRING => curves::flatten_string(self.out, piece, self.limits)?,
            _ => return invalid("a part of its geometry is of the wrong type"),
        }
        curves::join_piece(&mut self.out.positions, start, piece);
        Ok(())
    }

    /// Reads `EMPTY`, or items in brackets, and counts them.
    fn list(
        &mut self,
        mut item: impl FnMut(&mut Self, usize) -> Result<(), ParseError>,
    ) -> Result<usize, ParseError> {
        if !take(&mut self.rest, "(") {
            return if take(&mut self.rest, "EMPTY") { Ok(0) } else { self.unexpected("'('") };
        }
        let mut count = 0;
        while count == 0 || take(&mut self.rest, ",") {
            item(self, count)?;
            check_vertices(self.out, 0, self.limits)?;
            count += 1;
        }
        if take(&mut self.rest, ")") { Ok(count) } else { self.unexpected("',' or ')'") }
    }

    fn position(&mut self) -> Result<(), ParseError> {
        let (Some(lon), Some(lat)) = (self.number(), self.number()) else {
            return self.unexpected("a pair of numbers");
        };
        let _height_and_measure = self.number().and_then(|_| self.number());
        self.out.positions.push(LonLat { lon, lat });
        Ok(())
    }

    /// Takes a number, unless it runs straight into another, as in `1.2.3` or `1-2`.
    #[inline]
    fn number(&mut self) -> Option<f64> {
        self.rest = self.rest.trim_ascii_start();
        let (number, length) = fast_float2::parse_partial(self.rest).ok()?;
        let rest = &self.rest[length..];
        if rest.starts_with(['.', '-', '+']) {
            return None;
        }
        self.rest = rest;
        Some(number)
    }
}

/// Appends a geometry, with as many digits as give back the same numbers.
pub fn write(out: &mut Vec<u8>, geometry: &Geometry) -> io::Result<()> {
    events::process(geometry, &mut WktWriter::new(out))
}
