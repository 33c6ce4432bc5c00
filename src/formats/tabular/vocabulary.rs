//! The words in the names of columns that hold coordinates.
//!
//! Names are compared in lower case and without accents. [`TRANSLATIONS`] is brought to that form
//! when it is first used, and the other lists are written in it.

/// The usual words for the axes, the most telling first.
pub const LONGITUDES: &[&str] = &["longitude", "lon", "lng", "long"];
pub const LATITUDES: &[&str] = &["latitude", "lat"];
/// The words for the axes of a projected system. Degrees are often called so too.
pub const EASTINGS: &[&str] = &["x", "easting", "eastings", "rechtswert", "ostwert"];
pub const NORTHINGS: &[&str] = &["y", "northing", "northings", "hochwert", "nordwert"];
/// Words that more often mean a length and a width.
pub const VAGUE_LONGITUDES: &[&str] =
    &["lange", "laenge", "lengte", "dlugosc", "delka", "الطول", "μηκος"];
pub const VAGUE_LATITUDES: &[&str] =
    &["breite", "breedte", "szerokosc", "sirka", "العرض", "πλατος"];

/// English words, each with the spellings that stand for them. Those are found within other words
/// too, so each must be long enough not to occur by chance.
#[rustfmt::skip]
pub const TRANSLATIONS: &[(&str, &[&str])] = &[
    (
        "longitude",
        &[
            "longitude", "longitudes", "longtitude", "longitute", "logitude", "longitud",
            "longitudine", "longitudo", "longituda", "längengrad", "laengengrad", "lengtegraad",
            "lengdegrad", "længdegrad", "pituusaste", "hosszúság", "długość geograficzna",
            "zeměpisná délka", "zemepisná dĺžka", "γεωγραφικό μήκος", "долгота", "довгота", "boylam",
            "bujur", "kinh độ", "خط الطول", "خط طول",
            "географска дължина", "географска дужина", "geografska dužina", "طول جغرافیایی", "طول البلد", "קו אורך", "देशांतर",
            "देशान्तर", "দ্রাঘিমাংশ", "ลองจิจูด", "经度", "經度", "経度", "경도",
        ],
    ),
    (
        "latitude",
        &[
            "latitude", "latitudes", "lattitude", "latitute", "latitud", "latitudine", "latitudo",
            "latituda", "breitengrad", "breedtegraad", "breddegrad", "leveysaste", "szélesség",
            "szerokość geograficzna", "zeměpisná šířka", "γεωγραφικό πλάτος", "широта", "enlem",
            "lintang", "vĩ độ", "خط العرض", "خط عرض",
            "географска ширина", "geografska širina", "دائرة العرض", "عرض جغرافیایی", "عرض البلد", "קו רוחב",
            "अक्षांश", "অক্ষাংশ", "ละติจูด", "纬度", "緯度", "위도",
        ],
    ),
    ("latitude north", &["北纬", "北緯", "북위"]),
    ("latitude south", &["南纬", "南緯", "남위"]),
    ("longitude east", &["东经", "東經", "東経"]),
    ("longitude west", &["西经", "西經", "西経"]),
    ("longitude latitude", &["经纬度", "經緯度", "経緯度"]),
    (
        "coordinates",
        &[
            "coordinates", "coordinate", "coordenadas", "coordenada", "coordonnées", "coordonnée",
            "coordinaten", "coordinaat", "coordinata", "koordinaten", "koordinater", "koordinate",
            "koordinat", "współrzędne", "координаты", "координата", "координати", "tọa độ",
            "إحداثيات", "พิกัด", "坐标", "座标", "座標", "좌표",
        ],
    ),
    ("location", &["ubicación", "localização", "localisation", "standort", "位置", "위치"]),
];

/// Words for a unit or a system, which do not tell one pair of columns from another.
#[rustfmt::skip]
pub const UNITS: &[&str] = &[
    "deg", "degs", "degree", "degrees", "dec", "decimal", "decimals", "dd", "decdeg", "dms", "in",
    "grad", "grados", "graus", "degres", "decimales", "dezimal", "wgs", "wgs84", "wgs1984", "84",
    "1984", "epsg", "4326", "epsg4326", "etrs89", "nad83", "geografica", "geographic", "geogr",
    "geographische", "geografische", "positive", "negative", "neg", "is", "градусы", "ш", "д", "度",
    "度分秒",
];

/// Words for a feature's own place. A pair with such words wins over one such as `dropoff_lat`.
#[rustfmt::skip]
pub const PLACES: &[&str] = &[
    "coordinates", "coords", "coord", "coor", "koord", "location", "loc", "geolocation", "geoloc",
    "position", "pos", "point", "geopoint", "gps", "geo", "geom", "geometry", "centroid", "center",
    "centre", "map", "utm", "latlng", "latlon",
];

/// Words for what is said about a coordinate, and so is never one.
#[rustfmt::skip]
pub const QUALITIES: &[&str] = &[
    "error", "errors", "err", "erreur", "erro", "fehler", "accuracy", "accurate", "acc",
    "precision", "prec", "uncertainty", "uncert", "unc", "sigma", "sig", "sd", "stdev", "stddev",
    "variance", "var", "rms", "rmse", "delta", "diff", "difference", "span", "resolution",
    "velocity", "vel", "speed", "accel", "acceleration", "flag", "quality", "genauigkeit", "误差",
    "誤差", "精度", "погрешность",
];

/// Words with which a column is taken for a coordinate only if there is no other.
#[rustfmt::skip]
pub const DOUBTS: &[&str] = &[
    "min", "max", "minimum", "maximum", "ref", "dir", "std", "se", "res", "dev", "offset", "range",
    "rate", "bin", "band", "index", "rad", "radians", "sec", "minutes", "seconds",
];

pub const DEGREES: &[&str] =
    &["d", "deg", "degs", "degree", "degrees", "grad", "grados", "graus", "度"];
pub const MINUTES: &[&str] = &["m", "min", "mins", "minute", "minutes", "minutos", "minuten", "分"];
pub const SECONDS: &[&str] =
    &["s", "sec", "secs", "second", "seconds", "seg", "segundos", "sek", "sekunden", "秒"];

#[rustfmt::skip]
pub const NORTH: &[&str] = &[
    "n", "north", "northern", "degn", "nord", "nordlich", "nordliche", "norte", "noord", "utara",
    "lu", "с", "северная", "北",
];
#[rustfmt::skip]
pub const SOUTH: &[&str] = &[
    "s", "south", "southern", "sud", "sued", "sudlich", "sudliche", "sur", "sul", "zuid", "selatan",
    "ls", "ю", "южная", "南",
];
#[rustfmt::skip]
pub const EAST: &[&str] = &[
    "e", "east", "eastern", "dege", "est", "este", "leste", "ost", "ostlich", "ostliche", "oost",
    "timur", "bt", "в", "восточная", "东", "東",
];
#[rustfmt::skip]
pub const WEST: &[&str] = &[
    "w", "west", "western", "degw", "westlich", "westliche", "ouest", "oeste", "ovest", "barat", "bb",
    "з", "западная", "西",
];
/// Words for a hemisphere, in the name of a column that holds their letters.
pub const HEMISPHERES: &[&str] = &["hemisphere", "hemisphare", "hemisferio", "hemi", "hem"];
/// Other names of such columns, with their words run together.
#[rustfmt::skip]
pub const COMPASS_NAMES: &[&str] =
    &["ns", "sn", "northsouth", "nors", "ew", "we", "eo", "eastwest", "westeast", "eorw"];

pub const GEOMETRIES: &[&str] =
    &["geometry", "wkt", "geom", "thegeom", "wkbgeometry", "wkb", "shape", "geoshape"];
/// The names that mean a geometry even if the first rows have none.
pub const CERTAIN_GEOMETRIES: &[&str] = &["geometry", "wkt", "geom"];
