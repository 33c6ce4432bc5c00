//! Translates the names that OGC, Esri and EPSG give to projections and their parameters into
//! PROJ's. A name that is not listed here is refused, since ignoring it could misplace every
//! feature.

use std::collections::BTreeMap;

use super::definition::Definition;
use super::names::simplified;
use crate::model::excerpt;

/// PROJ's name for a projection, and the [`simplified`] names that others give it, between spaces.
/// A long list continues in the next entry.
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

/// The same for the parameters. `x_scale` and `sphere_type` are not PROJ's, and are only checked.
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
    // These are accepted and dropped, because in Krovak's projection they never vary.
    ("", "pseudostandardparallel1 latitudeofpseudostandardparallel yscale"),
];

/// PROJ's name for `name`.
fn look_up(table: &[(&'static str, &str)], name: &str) -> Option<&'static str> {
    let name = simplified(name);
    let (proj_name, _) =
        table.iter().find(|(_, names)| names.split(' ').any(|known| known == name))?;
    Some(proj_name)
}

/// What a parameter measures, which decides the unit that it is in.
pub enum Measure {
    Length,
    Angle,
    Ratio,
}

/// Tells a parameter's measure from its name, since the first version of WKT does not give it.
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

/// The values of a projection's parameters, by PROJ's names for them.
type Parameters = BTreeMap<&'static str, f64>;

/// The projection's part of a PROJ string, or the reason why it cannot be written.
pub fn proj_terms(definition: &Definition) -> Result<String, String> {
    let Some(method_name) = &definition.method else { return Ok("+proj=longlat".into()) };
    let unsupported = |what: &str, name| format!("its {what} {} is not supported", excerpt(name));
    let method =
        look_up(METHODS, method_name).ok_or_else(|| unsupported("projection", method_name))?;
    let mut parameters = Parameters::new();
    for (name, value) in &definition.parameters {
        let key = look_up(PARAMETERS, name).ok_or_else(|| unsupported("parameter", name))?;
        parameters.insert(key, *value);
    }
    parameters.remove("");
    if parameters.remove("sphere_type").is_some_and(|kind| kind != 0.0) {
        return Err("its kind of auxiliary sphere is not supported".into());
    }
    // Krovak's axes point south and west by nature. Esri turns them around with an X_Scale of -1,
    // and the others say so in their axes.
    let is_mirrored = match parameters.remove("x_scale") {
        Some(x_scale) if method == "krovak" => x_scale >= 0.0,
        _ => definition.is_mirrored,
    };
    // Around a pole every axis points south or north, and `+axis=wsu` does its own mirroring.
    if is_mirrored && !matches!(method, "stere" | "laea" | "aeqd" | "tmerc +axis=wsu") {
        return Err("its axes point west or south".into());
    }
    let method = adapt_to_proj(method, method_name, &mut parameters);
    let terms: String = parameters.iter().map(|(key, value)| format!(" +{key}={value}")).collect();
    Ok(format!("+proj={method}{terms} +to_meter={}", definition.unit))
}

/// Rewrites the parameters of the projections that PROJ describes in another way than WKT does.
/// Returns the projection to use, which is `method` except for the Swiss one.
fn adapt_to_proj(
    method: &'static str,
    method_name: &str,
    parameters: &mut Parameters,
) -> &'static str {
    let mut rename = |from, to| {
        if let Some(value) = parameters.remove(from) {
            parameters.insert(to, value);
        }
    };
    match method {
        "merc" | "eqc" | "cea" | "stere" => rename("lat_1", "lat_ts"),
        "omerc" | "omerc +no_uoff" => rename("lon_0", "lonc"),
        _ => {}
    }
    let value = |key| parameters.get(key).copied();
    let is_swiss = value("alpha") == Some(90.0) && value("gamma").is_none_or(|gamma| gamma == 90.0);
    match method {
        // A cone with one standard parallel has it at the origin.
        "lcc" => {
            let origin = value("lat_0").unwrap_or_default();
            parameters.entry("lat_1").or_insert(origin);
        }
        // OGC's polar stereographic gives the parallel of true scale as the origin.
        "stere" if simplified(method_name) != "stereographic" => {
            let parallel = value("lat_ts").or(value("lat_0")).unwrap_or(90.0);
            parameters.insert("lat_0", 90_f64.copysign(parallel));
            if parallel.abs() != 90.0 {
                parameters.insert("lat_ts", parallel);
            }
        }
        "omerc" if is_swiss => {
            let centre = value("lonc").unwrap_or_default();
            parameters.insert("lon_0", centre);
            return "somerc";
        }
        _ => {}
    }
    method
}
