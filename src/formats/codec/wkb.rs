//! Well-known binary, in its ISO and PostGIS dialects. Heights and measures are dropped, and
//! arcs are flattened.
//!
//! geozero is not used here. Its reader ignores the types of a multi-part geometry's parts, and so
//! takes an arc for a straight line, and its writer is slower. `benches/stages.rs` compares them.

use super::binary::Input;
use super::curves;
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::read::limits::check_vertices;
use crate::formats::read::rows::Draft;
use crate::model::{Geometry, InputLimits, Kind, LonLat, Node};

// PostGIS puts these flags in the type. ISO adds 1000, 2000 or 3000 to it for Z, M or both.
const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

// The types of geometry. FlatGeobuf numbers them the same.
pub const POINT: u32 = 1;
pub const LINE_STRING: u32 = 2;
pub const POLYGON: u32 = 3;
pub const MULTI_POINT: u32 = 4;
pub const MULTI_LINE_STRING: u32 = 5;
pub const MULTI_POLYGON: u32 = 6;
pub const COLLECTION: u32 = 7;
pub const CIRCULAR_STRING: u32 = 8;
pub const COMPOUND_CURVE: u32 = 9;
pub const CURVE_POLYGON: u32 = 10;
pub const MULTI_CURVE: u32 = 11;
pub const MULTI_SURFACE: u32 = 12;
pub const POLYHEDRAL_SURFACE: u32 = 15;
pub const TIN: u32 = 16;
pub const TRIANGLE: u32 = 17;

/// The byte order and type that start a little-endian point in two dimensions.
const POINT_HEADER: [u8; 5] = [1, 1, 0, 0, 0];
/// The same with an SRID after it, as PostGIS sends a point.
const SRID_POINT_HEADER: [u8; 5] = [1, 1, 0, 0, 0x20];
/// The hexadecimal digits of a point.
const SHORTEST_HEX: usize = 42;

/// Reads `bytes` into the empty geometry of `draft`.
#[inline]
pub fn parse(bytes: &[u8], draft: &mut Draft<'_>, limits: &InputLimits) -> Result<(), ParseError> {
    // Such a point is by far the commonest geometry, and needs no parser.
    if let Some((&POINT_HEADER, rest)) = bytes.split_first_chunk()
        && let ([lon, lat], []) = rest.as_chunks()
    {
        push_point(&mut draft.geometry, f64::from_le_bytes(*lon), f64::from_le_bytes(*lat));
        return Ok(());
    }
    if let Some((&SRID_POINT_HEADER, rest)) = bytes.split_first_chunk()
        && let Some((&srid, rest)) = rest.split_first_chunk()
        && let ([lon, lat], []) = rest.as_chunks()
    {
        draft.srid = u32::try_from(i32::from_le_bytes(srid)).ok().filter(|&srid| srid > 0);
        push_point(&mut draft.geometry, f64::from_le_bytes(*lon), f64::from_le_bytes(*lat));
        return Ok(());
    }
    let mut parser = Parser {
        input: Input(bytes),
        is_little_endian: true,
        out: &mut draft.geometry,
        srid: &mut draft.srid,
        limits,
    };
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
    // After the byte order comes the type, some of whose digits are zeros in every dialect.
    let has_type = matches!(text, [b'0', b'1', .., _] if text.get(6..8) == Some(b"00"))
        || matches!(text, [b'0', b'0', _, b'0', b'0', b'0', ..]);
    has_type
        && text.len() >= SHORTEST_HEX
        && text.len().is_multiple_of(2)
        && text.iter().all(u8::is_ascii_hexdigit)
}

/// Like [`parse`], for text that [`looks_like_hex`] accepts.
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

/// Appends a point, which is empty if both its coordinates are NaN.
#[inline]
pub fn push_point(out: &mut Geometry, lon: f64, lat: f64) {
    let is_empty = lon.is_nan() && lat.is_nan();
    out.push_path(Kind::Point, (!is_empty).then_some(LonLat { lon, lat }));
}

/// What the first bytes of a geometry or of a part say.
struct Header {
    /// The type, without its dimensions.
    code: u32,
    /// The bytes of each position: 16, and 8 more each for a height and a measure.
    stride: usize,
}

/// Reads by recursive descent, and appends to `out` as it goes.
struct Parser<'a> {
    input: Input<'a>,
    /// The byte order of the part that is being read. Each part states its own.
    is_little_endian: bool,
    out: &'a mut Geometry,
    srid: &'a mut Option<u32>,
    limits: &'a InputLimits,
}

impl Parser<'_> {
    fn u32(&mut self) -> Result<u32, ParseError> {
        let bytes = self.input.array()?;
        Ok(if self.is_little_endian {
            u32::from_le_bytes(bytes)
        } else {
            u32::from_be_bytes(bytes)
        })
    }

    /// Reads a count of items. Each takes four bytes or more, so the input bounds the count.
    fn count(&mut self) -> Result<usize, ParseError> {
        let count = self.u32()? as usize;
        if count > self.input.0.len() / 4 { Err(ParseError::Truncated) } else { Ok(count) }
    }

    /// Reads a header, and takes note of its byte order and of any SRID.
    fn header(&mut self) -> Result<Header, ParseError> {
        self.is_little_endian = match self.input.u8()? {
            order @ (0 | 1) => order == 1,
            _ => return invalid("its geometry is not WKB"),
        };
        let word = self.u32()?;
        if word & HAS_SRID != 0 {
            // An SRID of 0 or -1 means that the system is unknown.
            let srid = self.u32()?;
            if srid as i32 > 0 {
                *self.srid = Some(srid);
            }
        }
        let code = word & !(HAS_Z | HAS_M | HAS_SRID);
        let extra_dimensions = match code / 1000 {
            0 => (word & (HAS_Z | HAS_M)).count_ones() as usize,
            1 | 2 => 1,
            3 => 2,
            _ => return invalid("its geometry is not WKB"),
        };
        Ok(Header { code: code % 1000, stride: 16 + 8 * extra_dimensions })
    }

    fn positions(&mut self, count: usize, stride: usize) -> Result<(), ParseError> {
        let bytes = self.input.items(count, stride)?;
        check_vertices(self.out, count, self.limits)?;
        // Each byte order has a loop of its own, so that the decoding is inlined in it.
        if self.is_little_endian {
            self.out.positions.extend(decode_positions(bytes, stride, f64::from_le_bytes));
        } else {
            self.out.positions.extend(decode_positions(bytes, stride, f64::from_be_bytes));
        }
        Ok(())
    }

    /// Reads a line or a ring of the type `code`.
    #[inline]
    fn path(&mut self, kind: Kind, code: u32, stride: usize) -> Result<(), ParseError> {
        let start = self.out.positions.len();
        if code == COMPOUND_CURVE {
            for _ in 0..self.count()? {
                let Header { code, stride } = self.header()?;
                let piece = self.out.positions.len();
                self.string(code, stride)?;
                curves::join_piece(&mut self.out.positions, start, piece);
            }
        } else {
            self.string(code, stride)?;
        }
        self.out.end_path(kind, start);
        Ok(())
    }

    /// Reads a count and that many positions, which are joined by straight edges or by arcs.
    #[inline]
    fn string(&mut self, code: u32, stride: usize) -> Result<(), ParseError> {
        let start = self.out.positions.len();
        let count = self.count()?;
        match code {
            LINE_STRING => self.positions(count, stride),
            CIRCULAR_STRING => {
                self.positions(count, stride)?;
                curves::flatten_string(self.out, start, self.limits)
            }
            _ => invalid("a part of its geometry is of the wrong type"),
        }
    }

    /// Reads one position, and keeps it unless it stands for an empty point.
    fn point(&mut self, stride: usize) -> Result<(), ParseError> {
        self.positions(1, stride)?;
        self.out.positions.pop_if(|position| position.lon.is_nan() && position.lat.is_nan());
        Ok(())
    }

    /// Reads a geometry, or a part of one of the kind `parent`, inside `depth` collections.
    fn geometry(&mut self, parent: Option<Kind>, depth: usize) -> Result<(), ParseError> {
        Limit::Nesting.check(depth, self.limits)?;
        check_vertices(self.out, 0, self.limits)?;
        let Header { code, stride } = self.header()?;
        let start = self.out.positions.len();
        let kind = kind_of(code, parent)?;
        match kind {
            Kind::Point => {
                self.point(stride)?;
                // The points of a multi-point are one path, which their parent ends.
                if parent != Some(Kind::MultiPoint) {
                    self.out.end_path(kind, start);
                }
            }
            Kind::LineString | Kind::Shell | Kind::Hole => self.path(kind, code, stride)?,
            Kind::MultiPoint => {
                for _ in 0..self.count()? {
                    self.geometry(Some(kind), depth)?;
                }
                self.out.end_path(kind, start);
            }
            Kind::Polygon => {
                let count = self.count()?;
                self.out.push_parent(kind, count);
                for index in 0..count {
                    // Only the rings of a curve polygon have types of their own.
                    let ring = match code {
                        CURVE_POLYGON => self.header()?,
                        _ => Header { code: LINE_STRING, stride },
                    };
                    self.path(kind.of_part(index), ring.code, ring.stride)?;
                }
            }
            Kind::MultiLineString | Kind::MultiPolygon | Kind::Collection => {
                let count = self.count()?;
                self.out.push_parent(kind, count);
                for _ in 0..count {
                    self.geometry(Some(kind), depth + usize::from(kind == Kind::Collection))?;
                }
            }
        }
        Ok(())
    }
}

/// The first two numbers of every `stride` bytes.
#[inline]
fn decode_positions(
    bytes: &[u8],
    stride: usize,
    decode: impl Fn([u8; 8]) -> f64,
) -> impl Iterator<Item = LonLat> {
    bytes.chunks_exact(stride).map(move |position| {
        let (numbers, _) = position.as_chunks();
        LonLat { lon: decode(numbers[0]), lat: decode(numbers[1]) }
    })
}

/// What a type is read as, if `parent` may hold it.
#[inline]
pub fn kind_of(code: u32, parent: Option<Kind>) -> Result<Kind, ParseError> {
    Ok(match (code, parent) {
        (POINT, Some(Kind::MultiPoint | Kind::Collection) | None) => Kind::Point,
        (
            LINE_STRING | CIRCULAR_STRING | COMPOUND_CURVE,
            Some(Kind::MultiLineString | Kind::Collection) | None,
        ) => Kind::LineString,
        (
            POLYGON | TRIANGLE | CURVE_POLYGON,
            Some(Kind::MultiPolygon | Kind::Collection) | None,
        ) => Kind::Polygon,
        (_, Some(Kind::MultiPoint | Kind::MultiLineString | Kind::MultiPolygon)) => {
            return invalid("a part of its geometry is of the wrong type");
        }
        (MULTI_POINT, _) => Kind::MultiPoint,
        (MULTI_LINE_STRING | MULTI_CURVE, _) => Kind::MultiLineString,
        (MULTI_POLYGON | MULTI_SURFACE | POLYHEDRAL_SURFACE | TIN, _) => Kind::MultiPolygon,
        (COLLECTION, _) => Kind::Collection,
        _ => return invalid(format!("its geometry is of the unknown type {code}")),
    })
}

/// Appends a geometry as little-endian ISO WKB.
pub fn write(out: &mut Vec<u8>, geometry: &Geometry) {
    const EMPTY: LonLat = LonLat { lon: f64::NAN, lat: f64::NAN };
    let mut positions = geometry.positions.iter();
    for &Node { kind, count } in &geometry.nodes {
        if let Some(code) = code_of(kind) {
            out.extend([1, code as u8, 0, 0, 0]);
        }
        if kind != Kind::Point {
            out.extend((count as u32).to_le_bytes());
        } else if count == 0 {
            write_position(out, &EMPTY);
        }
        if kind.is_path() {
            for position in positions.by_ref().take(count) {
                if kind == Kind::MultiPoint {
                    out.extend(POINT_HEADER);
                }
                write_position(out, position);
            }
        }
    }
}

/// The type that a node is written with. A ring has no header, and so no type.
fn code_of(kind: Kind) -> Option<u32> {
    match kind {
        Kind::Shell | Kind::Hole => None,
        Kind::Point => Some(POINT),
        Kind::LineString => Some(LINE_STRING),
        Kind::Polygon => Some(POLYGON),
        Kind::MultiPoint => Some(MULTI_POINT),
        Kind::MultiLineString => Some(MULTI_LINE_STRING),
        Kind::MultiPolygon => Some(MULTI_POLYGON),
        Kind::Collection => Some(COLLECTION),
    }
}

#[inline]
fn write_position(out: &mut Vec<u8>, position: &LonLat) {
    out.extend(position.lon.to_le_bytes());
    out.extend(position.lat.to_le_bytes());
}
