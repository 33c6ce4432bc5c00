//! The member `crs`, which the GeoJSON of 2008 has. RFC 7946 dropped it, but files still use it.

use crate::formats::crs::code_named;

/// How much of a member is parsed. No real one is this long.
const MAX_MEMBER_BYTES: usize = 1 << 16;

/// The name of the system in the JSON of a `crs` member, or `None` if that is null.
///
/// If the member is not understood, its own text stands for the name, so that an error can show it.
pub fn crs_name(member: &[u8]) -> Option<String> {
    let json = &member[..member.len().min(MAX_MEMBER_BYTES)];
    let Ok(crs) = serde_json::from_slice::<serde_json::Value>(json) else {
        return Some(String::from_utf8_lossy(&member[..member.len().min(100)]).into());
    };
    let candidates = [&crs["properties"]["name"], &crs["properties"]["code"], &crs];
    let name = candidates.into_iter().find(|name| !name.is_null())?;
    Some(name.as_str().map_or_else(|| name.to_string(), String::from))
}

/// The EPSG code in the `crs` member of one feature or geometry. A name with no code gives 0, which
/// is later refused as a code that is not known.
pub fn crs_code(member: &[u8]) -> Option<u32> {
    crs_name(member).map(|name| code_named(&name).unwrap_or(0))
}
