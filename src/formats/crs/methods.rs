//! The names that OGC, Esri and EPSG give to projections and their parameters, in PROJ's words.

use super::definition::Definition;
use super::names::simplified;
use crate::model::excerpt;

/// Each projection with its names, between spaces.
const METHODS: &[(&str, &str)] = &[
    ("tmerc", "transversemercator gausskruger"),
    ("tmerc +axis=wsu", "transversemercatorsouthorientated"),
    ("lcc", "lambertconformalconic lambertconformalconic1sp lambertconformalconic2sp"),
    ("lcc", "lambertconicconformal1sp lambertconicconformal2sp"),
    ("aea", "albers albersconicequalarea albersequalarea"),
    ("laea", "lambertazimuthalequalarea"),
    ("merc", "mercator mercator1sp mercator2sp mercatorvarianta mercatorvariantb"),
    ("merc", "mercatorauxiliarysphere popularvisualisationpseudomercator"),
    ("sterea", "obliquestereographic doublestereographic"),
    ("stere", "stereographic polarstereographic polarstereographicvarianta"),
    ("stere", "polarstereographicvariantb stereographicnorthpole stereographicsouthpole"),
    ("omerc", "hotineobliquemercatorazimuthcenter hotineobliquemercatorvariantb"),
    ("omerc", "rectifiedskeworthomorphiccenter obliquemercator"),
    ("omerc +no_uoff", "hotineobliquemercator hotineobliquemercatorvarianta"),
    ("omerc +no_uoff", "hotineobliquemercatorazimuthnaturalorigin"),
    ("omerc +no_uoff", "rectifiedskeworthomorphicnaturalorigin"),
    ("cass", "cassini cassinisoldner"),
    ("poly", "polyconic americanpolyconic"),
    ("krovak", "krovak krovaknorthorientated"),
    ("eqdc", "equidistantconic"),
    ("aeqd", "azimuthalequidistant"),
    ("eqc", "equirectangular equidistantcylindrical platecarree"),
    ("cea", "cylindricalequalarea lambertcylindricalequalarea behrmann"),
    ("sinu", "sinusoidal"),
    ("moll", "mollweide"),
    ("robin", "robinson"),
    ("mill", "millercylindrical"),
    ("eqearth", "equalearth"),
];

const PARAMETERS: &[(&str, &str)] = &[
    ("x_0", "falseeasting eastingatfalseorigin eastingatprojectioncentre"),
    ("y_0", "falsenorthing northingatfalseorigin northingatprojectioncentre"),
    ("lon_0", "centralmeridian longitudeofcenter longitudeoforigin longitudeofnaturalorigin"),
    ("lon_0", "longitudeoffalseorigin longitudeofprojectioncentre"),
    ("lat_0", "latitudeoforigin latitudeofcenter latitudeofnaturalorigin latitudeoffalseorigin"),
    ("lat_0", "latitudeofprojectioncentre"),
    ("lat_1", "standardparallel1 latitudeof1ststandardparallel latitudeofstandardparallel"),
    ("lat_2", "standardparallel2 latitudeof2ndstandardparallel"),
    ("k_0", "scalefactor scalefactoratnaturalorigin scalefactoroninitialline"),
    ("k_0", "scalefactoratprojectioncentre scalefactoronpseudostandardparallel"),
    ("alpha", "azimuth azimuthofinitialline azimuthatprojectioncentre colatitudeofconeaxis"),
    ("gamma", "rectifiedgridangle anglefromrectifiedtoskewgrid xyplanerotation"),
    ("x_scale", "xscale"),
    ("sphere_type", "auxiliaryspheretype"),
    // Krovak's projection has one value for each of these.
    ("", "pseudostandardparallel1 latitudeofpseudostandardparallel yscale"),
];

fn look_up(table: &[(&'static str, &str)], name: &str) -> Option<&'static str> {
    let name = simplified(name);
    table.iter().find(|(_, names)| names.split(' ').any(|known| known == name)).map(|row| row.0)
}

/// What a parameter measures, going by its name, since the first version of WKT does not say.
pub enum Measure {
    Length,
    Angle,
    Ratio,
}

pub fn measure_of(parameter: &str) -> Measure {
    match look_up(PARAMETERS, parameter) {
        Some("x_0" | "y_0") => Measure::Length,
        Some("lon_0" | "lat_0" | "lat_1" | "lat_2" | "alpha" | "gamma") => Measure::Angle,
        _ => Measure::Ratio,
    }
}

/// Whether the projection takes latitudes on the ellipsoid as if they were on a sphere.
pub fn is_web_mercator(definition: &Definition) -> bool {
    let method = simplified(definition.method.as_deref().unwrap_or_default());
    let name = simplified(&definition.name);
    let is_named = name.contains("pseudomercator") || name.contains("webmercator");
    method.contains("auxiliarysphere") || method.contains("pseudomercator") || is_named
}

/// The projection's part of a PROJ string.
pub fn words(definition: &Definition) -> Result<String, String> {
    let Some(name) = &definition.method else { return Ok("+proj=longlat".into()) };
    let unread = |what: &str, name| format!("its {what} {} is not supported", excerpt(name));
    let mut method = look_up(METHODS, name).ok_or_else(|| unread("projection", name))?;
    let mut values = std::collections::BTreeMap::new();
    for (name, value) in &definition.parameters {
        values.insert(look_up(PARAMETERS, name).ok_or_else(|| unread("parameter", name))?, *value);
    }
    values.remove("");
    if values.remove("sphere_type").is_some_and(|kind| kind != 0.0) {
        return Err("its kind of auxiliary sphere is not supported".into());
    }
    // Only Esri's X_Scale of -1, or axes that say so, turn Krovak's south and west around.
    let is_turned = values.remove("x_scale").map_or(!definition.is_mirrored, |scale| scale < 0.0);
    let is_mirrored = if method == "krovak" { !is_turned } else { definition.is_mirrored };
    if is_mirrored && !matches!(method, "stere" | "laea" | "aeqd" | "tmerc +axis=wsu") {
        return Err("its axes point west or south".into());
    }
    let mut rename = |from, to| values.remove(from).and_then(|value| values.insert(to, value));
    match method {
        "merc" | "eqc" | "cea" | "stere" => drop(rename("lat_1", "lat_ts")),
        "omerc" | "omerc +no_uoff" => drop(rename("lon_0", "lonc")),
        _ => {}
    }
    let value = |key| values.get(key).copied();
    let (lat_0, lat_ts, lonc) = (value("lat_0"), value("lat_ts"), value("lonc"));
    let is_swiss = value("alpha") == Some(90.0) && value("gamma").is_none_or(|gamma| gamma == 90.0);
    match method {
        "lcc" => drop(values.entry("lat_1").or_insert(lat_0.unwrap_or_default())),
        // OGC's polar stereographic gives the parallel of true scale as the origin.
        "stere" if simplified(name) != "stereographic" => {
            let parallel = lat_ts.or(lat_0).unwrap_or(90.0);
            values.insert("lat_0", 90_f64.copysign(parallel));
            values.extend((parallel.abs() != 90.0).then_some(("lat_ts", parallel)));
        }
        "omerc" if is_swiss => {
            method = "somerc";
            values.insert("lon_0", lonc.unwrap_or_default());
        }
        _ => {}
    }
    let values: String = values.iter().map(|(key, value)| format!(" +{key}={value}")).collect();
    Ok(format!("+proj={method}{values} +to_meter={}", definition.unit))
}
