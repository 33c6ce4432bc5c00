//! The member `crs`, which the GeoJSON of 2008 has. RFC 7946 dropped it, but files still use it.

use serde_json::Value as Json;

use crate::formats::crs::code_named;

/// How much of a member is parsed. No real one is this long.
const MAX_MEMBER_BYTES: usize = 1 << 16;

/// The name of the system in the JSON of a `crs` member, or `None` if it names none.
///
/// If the member is not understood, its own text stands for the name, so that an error can show it.
pub fn crs_name(member: &[u8]) -> Option<String> {
    let json = &member[..member.len().min(MAX_MEMBER_BYTES)];
    let Ok(crs) = serde_json::from_slice::<Json>(json) else {
        return Some(String::from_utf8_lossy(&member[..member.len().min(100)]).into());
    };
    let properties = &crs["properties"];
    // Some writers leave the frame of the member, with nothing in it.
    let has_content = |(key, value): (&String, &Json)| key != "type" && !is_blank(value);
    if crs.as_object().is_some_and(|members| !members.iter().any(has_content)) {
        return None;
    }
    let candidates = [&properties["name"], &properties["code"], &crs];
    let name = candidates.into_iter().find(|name| !is_blank(name))?;
    Some(name.as_str().map_or_else(|| name.to_string(), String::from))
}

fn is_blank(value: &Json) -> bool {
    match value {
        Json::Null => true,
        Json::String(text) => text.trim().is_empty(),
        Json::Array(items) => items.is_empty(),
        Json::Object(members) => members.values().all(is_blank),
        Json::Bool(_) | Json::Number(_) => false,
    }
}

/// The EPSG code in the `crs` member of one feature or geometry. A name with no code gives 0, which
/// is later refused as a code that is not known.
pub fn crs_code(member: &[u8]) -> Option<u32> {
    crs_name(member).map(|name| code_named(&name).unwrap_or(0))
}
