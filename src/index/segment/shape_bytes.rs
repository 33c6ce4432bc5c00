//! A source geometry as bytes, exactly.
//!
//! The number of nodes, then each node as `count << 4 | kind`, all as 32-bit integers. Then a byte
//! that tells whether the positions follow as 32-bit decimals or as doubles.

use super::packed::{from_decimal, to_decimal};
use crate::model::{Geometry, Kind, LonLat, Node};

pub fn write(geometry: &Geometry, out: &mut Vec<u8>) {
    out.extend((geometry.nodes.len() as u32).to_le_bytes());
    for node in &geometry.nodes {
        out.extend(((node.count as u32) << 4 | node.kind as u32).to_le_bytes());
    }
    let flag = out.len();
    out.push(1);
    let degrees = || geometry.positions.iter().flat_map(|at| [at.lon, at.lat]);
    let decimal = |degrees: f64| i32::try_from(to_decimal(degrees)?).ok();
    if degrees().try_for_each(|d| decimal(d).map(|units| out.extend(units.to_le_bytes()))).is_none()
    {
        out.truncate(flag);
        out.push(0);
        out.extend(degrees().flat_map(f64::to_le_bytes));
    }
}

pub fn read(bytes: &[u8], geometry: &mut Geometry) -> Option<()> {
    geometry.clear();
    let (count, rest) = bytes.split_first_chunk()?;
    let (nodes, rest) = rest.split_at_checked(u32::from_le_bytes(*count) as usize * 4)?;
    for node in nodes.as_chunks().0 {
        let node = u32::from_le_bytes(*node) as usize;
        geometry.nodes.push(Node { kind: *Kind::ALL.get(node & 15)?, count: node >> 4 });
    }
    let position = |[lon, lat]: [f64; 2]| LonLat { lon, lat };
    let (&is_decimal, rest) = rest.split_first()?;
    if is_decimal == 1 {
        let decode = |units: [u8; 4]| from_decimal(i32::from_le_bytes(units).into());
        let pairs = rest.as_chunks().0.as_chunks().0.iter();
        geometry.positions.extend(pairs.map(|pair| position(pair.map(decode))));
    } else {
        let pairs = rest.as_chunks().0.as_chunks().0.iter();
        geometry.positions.extend(pairs.map(|pair| position(pair.map(f64::from_le_bytes))));
    }
    Some(())
}
