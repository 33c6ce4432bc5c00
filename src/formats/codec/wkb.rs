//! Well-known binary, in its ISO and PostGIS dialects. Heights and measures are dropped.

use super::binary::Input;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::limits::{Limit, check_room};
use crate::formats::read::rows::Draft;
use crate::model::{Geometry, InputLimits, Kind, LonLat, Node};

const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

/// Reads `bytes` into the empty geometry of `draft`.
#[inline]
pub fn parse(bytes: &[u8], draft: &mut Draft<'_>, limits: &InputLimits) -> Result<(), ParseError> {
    if let Some(([1, 1, 0, 0, 0], rest)) = bytes.split_first_chunk()
        && let ([lon, lat], []) = rest.as_chunks()
    {
        push_point(&mut draft.geometry, f64::from_le_bytes(*lon), f64::from_le_bytes(*lat));
        return Ok(());
    }
    let (out, srid) = (&mut draft.geometry, &mut draft.srid);
    let mut parser = Parser { input: Input(bytes), is_little: true, out, srid, limits };
    match parser.geometry(None, 0) {
        Ok(()) if parser.input.0.is_empty() => Ok(()),
        Ok(()) => invalid("bytes follow the end of its WKB geometry"),
        Err(ParseError::Truncated) => invalid("its WKB geometry ends too early"),
        Err(other) => Err(other),
    }
}

/// Whether `text` is like WKB in hexadecimal, as PostGIS prints it.
pub fn looks_like_hex(text: &str) -> bool {
    let text = text.strip_prefix("\\x").unwrap_or(text).as_bytes();
    let has_type = matches!(text, [b'0', b'1', .., _] if text.get(6..8) == Some(b"00"))
        || matches!(text, [b'0', b'0', _, b'0', b'0', b'0', ..]);
    has_type
        && text.len() >= 42
        && text.len().is_multiple_of(2)
        && text.iter().all(u8::is_ascii_hexdigit)
}

pub fn parse_hex(
    text: &str,
    draft: &mut Draft<'_>,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let (pairs, _) = text.strip_prefix("\\x").unwrap_or(text).as_bytes().as_chunks();
    let digit = |byte: u8| char::from(byte).to_digit(16).unwrap_or_default() as u8;
    let bytes: Vec<u8> = pairs.iter().map(|&[high, low]| digit(high) << 4 | digit(low)).collect();
    parse(&bytes, draft, limits)
}

/// An empty point is written as two NaNs.
#[inline]
pub fn push_point(out: &mut Geometry, lon: f64, lat: f64) {
    let is_empty = lon.is_nan() && lat.is_nan();
    out.push_path(Kind::Point, (!is_empty).then_some(LonLat { lon, lat }));
}

struct Parser<'a> {
    input: Input<'a>,
    is_little: bool,
    out: &'a mut Geometry,
    srid: &'a mut Option<u32>,
    limits: &'a InputLimits,
}

impl Parser<'_> {
    fn u32(&mut self) -> Result<u32, ParseError> {
        let decode = if self.is_little { u32::from_le_bytes } else { u32::from_be_bytes };
        self.input.array().map(decode)
    }

    /// A count of items that each take at least four bytes.
    fn count(&mut self) -> Result<usize, ParseError> {
        let count = self.u32()? as usize;
        if count > self.input.0.len() / 4 { Err(ParseError::Truncated) } else { Ok(count) }
    }

    /// The geometry's type, and the bytes of each of its positions.
    fn header(&mut self) -> Result<(u32, usize), ParseError> {
        self.is_little = match self.input.u8()? {
            order @ (0 | 1) => order == 1,
            _ => return invalid("its geometry is not WKB"),
        };
        let word = self.u32()?;
        if word & HAS_SRID != 0 {
            *self.srid = Some(self.u32()?).filter(|&srid| srid as i32 > 0).or(*self.srid);
        }
        let code = word & !(HAS_Z | HAS_M | HAS_SRID);
        let extra = match code / 1000 {
            0 => (word & (HAS_Z | HAS_M)).count_ones() as usize,
            1 | 2 => 1,
            3 => 2,
            _ => return invalid("its geometry is not WKB"),
        };
        Ok((code % 1000, 16 + 8 * extra))
    }

    fn positions(&mut self, count: usize, size: usize) -> Result<(), ParseError> {
        let bytes = self.input.items(count, size)?;
        check_room(self.out, count, self.limits)?;
        let decode = if self.is_little { f64::from_le_bytes } else { f64::from_be_bytes };
        let position = |bytes: &[u8]| {
            let numbers = bytes.as_chunks().0;
            LonLat { lon: decode(numbers[0]), lat: decode(numbers[1]) }
        };
        self.out.positions.extend(bytes.chunks_exact(size).map(position));
        Ok(())
    }

    fn path(&mut self, kind: Kind, size: usize) -> Result<(), ParseError> {
        let (start, count) = (self.out.positions.len(), self.count()?);
        self.positions(count, size)?;
        self.out.end_path(kind, start);
        Ok(())
    }

    /// Reads one position, and keeps it unless it stands for an empty point.
    fn point(&mut self, size: usize) -> Result<(), ParseError> {
        self.positions(1, size)?;
        self.out.positions.pop_if(|at| at.lon.is_nan() && at.lat.is_nan());
        Ok(())
    }

    fn geometry(&mut self, parent: Option<Kind>, depth: usize) -> Result<(), ParseError> {
        Limit::Nesting.check(depth, self.limits)?;
        check_room(self.out, 0, self.limits)?;
        let ((code, size), start) = (self.header()?, self.out.positions.len());
        // A multi-curve or a multi-surface often holds only straight parts.
        let kind = match (code, parent) {
            (1, Some(Kind::MultiPoint)) => return self.point(size),
            (2, Some(Kind::MultiLineString) | Some(Kind::Collection) | None) => {
                return self.path(Kind::LineString, size);
            }
            (3 | 17, Some(Kind::MultiPolygon) | Some(Kind::Collection) | None) => Kind::Polygon,
            (8..=10, _) => return invalid("its geometry has circular arcs, which are not read"),
            (_, Some(Kind::MultiPoint | Kind::MultiLineString | Kind::MultiPolygon)) => {
                return invalid("a part of its geometry is of the wrong type");
            }
            (1, _) => Kind::Point,
            (4, _) => Kind::MultiPoint,
            (5 | 11, _) => Kind::MultiLineString,
            (6 | 12 | 15 | 16, _) => Kind::MultiPolygon,
            (7, _) => Kind::Collection,
            _ => return invalid(format!("its geometry is of the unknown WKB type {code}")),
        };
        let count = if kind == Kind::Point { 1 } else { self.count()? };
        if !kind.is_path() {
            self.out.push_parent(kind, count);
        }
        for index in 0..count {
            match kind {
                Kind::Point => self.point(size),
                Kind::Polygon => self.path(if index == 0 { Kind::Shell } else { Kind::Hole }, size),
                _ => self.geometry(Some(kind), depth + usize::from(kind == Kind::Collection)),
            }?;
        }
        if kind.is_path() {
            self.out.end_path(kind, start);
        }
        Ok(())
    }
}

/// Appends a geometry as little-endian ISO WKB.
pub fn write(out: &mut Vec<u8>, geometry: &Geometry) {
    const EMPTY: LonLat = LonLat { lon: f64::NAN, lat: f64::NAN };
    const POINT: [u8; 5] = [1, 1, 0, 0, 0];
    let mut positions = geometry.positions.iter();
    for &Node { kind, count } in &geometry.nodes {
        let code = match kind {
            Kind::Shell | Kind::Hole => None,
            Kind::Point => Some(1),
            Kind::LineString => Some(2),
            Kind::Polygon => Some(3),
            Kind::MultiPoint => Some(4),
            Kind::MultiLineString => Some(5),
            Kind::MultiPolygon => Some(6),
            Kind::Collection => Some(7),
        };
        if let Some(code) = code {
            out.extend([1, code, 0, 0, 0]);
        }
        if kind != Kind::Point {
            out.extend((count as u32).to_le_bytes());
        }
        let own = positions.by_ref().take(if kind.is_path() { count } else { 0 });
        for at in own.chain((kind == Kind::Point && count == 0).then_some(&EMPTY)) {
            if kind == Kind::MultiPoint {
                out.extend(POINT);
            }
            out.extend(at.lon.to_le_bytes());
            out.extend(at.lat.to_le_bytes());
        }
    }
}
