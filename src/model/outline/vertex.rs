//! The bytes of one vertex of an outline.

use crate::model::{WORLD, World};

/// A stored vertex, which is a little-endian integer. From the top it has 46 bits of x, 42 of y,
/// 8 of reach code and 32 for the size of the left subtree. The x is signed and has bits to spare,
/// as a path over the antimeridian runs off the plane.
pub type Vertex = [u8; 16];

/// A vertex that is no node of a tree has 0 for both `reach_code` and `left_size`.
pub fn pack(point: World, reach_code: u8, left_size: usize) -> Vertex {
    let position = i128::from(point.x) << 82 | i128::from(point.y) << 40;
    (position | i128::from(reach_code) << 32 | left_size as i128).to_le_bytes()
}

#[inline]
pub fn position(vertex: &Vertex) -> World {
    let bits = i128::from_le_bytes(*vertex);
    World { x: (bits >> 82) as i64, y: (bits >> 40) as i64 & (WORLD - 1) }
}

/// How far, at most, the stretch that this vertex splits strays from its chord.
#[inline]
pub fn reach(vertex: &Vertex) -> i64 {
    decode_reach(vertex[4])
}

/// How many of the vertices after this one are its left subtree.
#[inline]
pub fn left_size(vertex: &Vertex) -> usize {
    u32::from_le_bytes([vertex[0], vertex[1], vertex[2], vertex[3]]) as usize
}

/// The smallest code whose reach is at least `distance`.
pub fn encode_reach(distance: i64) -> u8 {
    let distance = distance.max(4);
    let exponent = distance.ilog2() - 2;
    let code = (exponent << 2) as u8 | (distance >> exponent & 3) as u8;
    code + u8::from(decode_reach(code) < distance)
}

/// The distance that a reach code stands for. The code is a float with two bits of mantissa.
#[inline]
fn decode_reach(code: u8) -> i64 {
    (4 + i64::from(code & 3)) << (code >> 2).min(56)
}
