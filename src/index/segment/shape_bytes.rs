//! A shape's geometry as bytes, exactly as the source gave it.
//!
//! First comes the number of nodes, and then each node as `count << 4 | kind`, all as 32-bit
//! integers. One byte then tells whether the positions follow as 32-bit decimals or as doubles.

use super::coordinates::{from_decimal, to_decimal};
use crate::model::{Geometry, Kind, LonLat, Node};

const KIND_BITS: u32 = 4;
const AS_DOUBLES: u8 = 0;
const AS_DECIMALS: u8 = 1;

/// Appends a geometry, with decimals if they keep every bit of every position.
pub(super) fn write(geometry: &Geometry, out: &mut Vec<u8>) {
    out.extend((geometry.nodes.len() as u32).to_le_bytes());
    for node in &geometry.nodes {
        out.extend(((node.count as u32) << KIND_BITS | node.kind as u32).to_le_bytes());
    }
    let degrees = || geometry.positions.iter().flat_map(|position| [position.lon, position.lat]);
    let nodes_end = out.len();
    out.push(AS_DECIMALS);
    let written = degrees().try_for_each(|degrees| {
        let units = i32::try_from(to_decimal(degrees)?).ok()?;
        out.extend(units.to_le_bytes());
        Some(())
    });
    if written.is_none() {
        out.truncate(nodes_end);
        out.push(AS_DOUBLES);
        out.extend(degrees().flat_map(f64::to_le_bytes));
    }
}

/// Replaces `geometry` with the one in `bytes`. Gives nothing if they are malformed.
pub(super) fn read(bytes: &[u8], geometry: &mut Geometry) -> Option<()> {
    geometry.clear();
    let (count, rest) = bytes.split_first_chunk()?;
    let (nodes, rest) = rest.split_at_checked(u32::from_le_bytes(*count) as usize * 4)?;
    for node in nodes.as_chunks().0 {
        let node = u32::from_le_bytes(*node) as usize;
        let kind = *Kind::ALL.get(node & ((1 << KIND_BITS) - 1))?;
        geometry.nodes.push(Node { kind, count: node >> KIND_BITS });
    }
    let (&encoding, positions) = rest.split_first()?;
    if encoding == AS_DECIMALS {
        let decode = |units| from_decimal(i32::from_le_bytes(units).into());
        geometry.positions.extend(decode_positions(positions, decode));
    } else {
        geometry.positions.extend(decode_positions(positions, f64::from_le_bytes));
    }
    Some(())
}

/// The positions in `bytes`, which give each longitude and latitude in `WIDTH` bytes.
fn decode_positions<const WIDTH: usize>(
    bytes: &[u8],
    decode: impl Fn([u8; WIDTH]) -> f64,
) -> impl Iterator<Item = LonLat> {
    let (coordinates, _) = bytes.as_chunks::<WIDTH>();
    let (pairs, _) = coordinates.as_chunks::<2>();
    pairs.iter().map(move |&[lon, lat]| LonLat { lon: decode(lon), lat: decode(lat) })
}
