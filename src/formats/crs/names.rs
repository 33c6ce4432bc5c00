//! The names of coordinate systems and of their parts, which every program spells differently.

/// A name in lower case, with only its letters and digits.
pub fn simplified(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The EPSG code in a name such as `27700`, `EPSG:27700` or `urn:ogc:def:crs:EPSG::27700`.
pub fn code_named(name: &str) -> Option<u32> {
    let name = name.trim().to_ascii_uppercase();
    let (authority, code) = name.rsplit_once([':', '/', '#']).unwrap_or(("EPSG", &name));
    match code {
        "CRS84" | "CRS84H" | "WGS84" | "WGS 84" => Some(4326),
        "CRS83" => Some(4269),
        "CRS27" => Some(4267),
        // Web Mercator's unofficial code, and Esri's two.
        "900913" | "102100" | "102113" => Some(3857),
        // A compound system's first part is the horizontal one.
        _ if authority.contains("EPSG") => code.split('+').next()?.trim().parse().ok(),
        _ => None,
    }
}
