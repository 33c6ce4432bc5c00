//! Which columns of a table are taken for its coordinates, and how their cells are read.

use super::*;
use crate::model::excerpt;

const BERLIN: [f64; 2] = [13.4, 52.5];

/// The columns that were chosen, the first position, and the warnings joined.
fn chosen(text: &str, settings: &[(&str, &str)]) -> (String, [f64; 2], String) {
    let table = read_table(text.as_bytes(), settings, &InputLimits::default())
        .unwrap_or_else(|error| panic!("{text}: {error}"));
    let (_, geometry, _) = &table.chunks[0].output.0[0];
    let position = geometry.positions[0];
    let rounded = [position.lon, position.lat].map(|degrees| (degrees * 1e6).round() / 1e6);
    (table.read_from.to_string(), rounded, table.warnings.join(" "))
}

#[test]
fn the_axes_are_known_in_many_languages_and_spellings() {
    #[rustfmt::skip]
    let pairs = [
        ("Longitud", "Latitud"), ("LONGITUDINE", "LATITUDINE"), ("Längengrad", "Breitengrad"),
        ("laengengrad", "breitengrad"), ("La\u{308}ngengrad", "Breitengrad"),
        ("lengtegraad", "breedtegraad"), ("Долгота", "Широта"), ("ДОВГОТА", "ШИРОТА"),
        ("经度", "纬度"), ("站点經度", "站点緯度"), ("経度", "緯度"), ("경도", "위도"),
        ("WGS84경도", "WGS84위도"), ("خط الطول", "خط العرض"), ("देशांतर", "अक्षांश"),
        ("ลองจิจูด", "ละติจูด"), ("Kinh độ", "Vĩ độ"), ("BOYLAM", "ENLEM"), ("bujur", "lintang"),
        ("Długość geograficzna", "Szerokość geograficzna"), ("Γεωγραφικό μήκος", "Γεωγραφικό πλάτος"),
        ("GPSLongitude", "GPSLatitude"), ("gpslongitude", "gpslatitude"), ("GPSLON", "GPSLAT"),
        ("INTPTLON20", "INTPTLAT20"), ("speed_camera_lon", "speed_camera_lat"), ("Lon O", "Lat N"),
        ("Longitude (- for W)", "Latitude (- for S)"), ("Owners Longitude", "Owner's Latitude"),
        ("Longitude (W = -)", "Latitude (S = -)"), ("Long Beach Lon", "Long Beach Lat"),
        ("INTPTLONG", "INTPTLAT"), ("Xlong", "Ylat"), ("lon1", "lat1"), ("LONGDD", "LATDD"),
        ("decimallongitude", "decimallatitude"), ("Longtitude", "Lattitude"), ("ＬＯＮ", "ＬＡＴ"),
        ("Longitud (º)", "Latitud (º)"), ("LONG_WGS84", "LAT_WGS84"), ("xcoord", "ycoord"),
        ("coordonnée X", "coordonnée Y"), ("X坐标", "Y坐标"), ("POINT_X", "POINT_Y"),
        ("Longitude (E)", "Latitude (N)"), ("Longitude (E/W)", "Latitude (N/S)"),
        ("lon (west is negative)", "lat"), ("lon_s", "lat_s"), ("w_lon", "w_lat"),
    ];
    for (lon, lat) in pairs {
        let expected =
            (format!("lon={}, lat={}", excerpt(lon), excerpt(lat)), BERLIN, String::new());
        assert_eq!(chosen(&format!("name;{lat};{lon}\nA;52.5;13.4\n"), &[]), expected);
        assert_eq!(chosen(&format!("{lon},name,{lat}\n13.4,A,52.5\n"), &[]), expected);
    }
}

#[test]
fn other_columns_never_displace_the_right_pair_in_any_order() {
    #[rustfmt::skip]
    let decoys: [&[(&str, &str)]; 13] = [
        &[("lat_error", "0.1"), ("lon_error", "0.2")],
        &[("LatitudeAccuracy", "3"), ("LongitudeAccuracy", "4")],
        &[("sigma_x", "1.5"), ("sigma_y", "2.5")],
        &[("accel_x", "1.5"), ("accel_y", "2.5")],
        &[("min_lat", "52.1"), ("max_lat", "52.9"), ("min_lon", "13.1"), ("max_lon", "13.9")],
        &[("name_long", "A land"), ("lat_name", "Terra")],
        &[("LatLongAccuracy", "rooftop")],
        &[("long_jump", "7.5")],
        &[("platform", "3"), ("population", "70"), ("flat", "2"), ("salon", "1"), ("along", "4.5")],
        &[("Länge", "4.5"), ("Breite", "2.5")],
        &[("delta_lat", "0.5"), ("delta_lon", "0.25")],
        &[("latitude_e7", "525000000"), ("longitude_e7", "134000000")],
        &[("year", "2024"), ("max", "3"), ("xmas", "1"), ("day", "5")],
    ];
    let pairs = [
        ("lon", "lat"),
        ("x", "y"),
        ("x_coord", "y_coord"),
        ("longitud", "latitud"),
        ("site_lng", "site_lat"),
        ("GPSLongitude", "GPSLatitude"),
    ];
    let mut rng = fastrand::Rng::with_seed(13);
    for round in 0..400 {
        let (lon, lat) = pairs[round % pairs.len()];
        let mut columns = vec![(lon, "13.4"), (lat, "52.5")];
        columns.extend(decoys.iter().filter(|_| rng.u8(..3) == 0).copied().flatten());
        if lon != "x" && rng.bool() {
            columns.push((["x", "y"][rng.usize(..2)], "3.1"));
        }
        rng.shuffle(&mut columns);
        let (names, cells): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let text = format!("{}\n{}\n", names.join(","), cells.join(","));
        let (from, position, _) = chosen(&text, &[]);
        assert_eq!((from, position), (format!("lon='{lon}', lat='{lat}'"), BERLIN), "{text}");
    }
}

#[test]
fn values_decide_where_names_mislead() {
    for text in [
        "lat,lon,y,x\nnorth,east,52.5,13.4\n",
        "lat,lon,y,x\n5820000,392000,52.5,13.4\n",
        "x,y,stop_lat,stop_lon\n392000,5820000,52.5,13.4\n",
        "lon,latitude,lat\n13.4,1.5,52.5\n",
        "x,y,latitud,longitud\n7,9,52.5,13.4\n",
        "lat,lon\nunknown,unknown\nunknown,unknown\n52.5,13.4\n",
    ] {
        assert_eq!(chosen(text, &[]).1, BERLIN, "{text}");
    }
    // A long file may start with all its rows that have no place.
    for missing in ["", "999", "Withheld"] {
        let start = format!("{missing},{missing},1,2\n").repeat(25);
        let rest = "52.5,13.4,3,4\n".repeat(30);
        assert_eq!(chosen(&format!("lat,lon,x,y\n{start}{rest}"), &[]).1, BERLIN);
    }
    // Where both say the same, the translated names stay attributes.
    assert_eq!(chosen("X,Y,Latitud,Longitud\n13.4,52.5,52.5,13.4\n", &[]).0, "lon='X', lat='Y'");
    assert_refused("name,lat_error,lon_error\nA,0.1,0.2\n", &[], &["No coordinates"]);
    assert_refused("t,accel_x,accel_y\nA,0.1,0.2\n", &[], &["No coordinates"]);
    assert_refused("lat1,lon1,lat2,lon2\n1,2,3,4\n", &[], &["'lon1', 'lon2'"]);
    assert_refused("south_lat,north_lat,west_lon,east_lon\n1,2,3,4\n", &[], &["could each be"]);
}

#[test]
fn a_choice_that_is_a_guess_brings_a_warning() {
    for (text, words) in [
        ("lat,stop_lon\n52.5,13.4\n", "'stop_lon', 'lat', whose names"),
        ("Breite;Länge\n52,5;13,4\n", "'Länge', 'Breite', whose names"),
        ("SD_LAT,SD_LON\n52.5,13.4\n", "whose names"),
        ("site_x,site_y\n13.4,52.5\n", "whose names"),
        ("SD_LAT,SD_LON,x,y\n1.5,2.5,13.4,52.5\n", "not by 'SD_LON', 'SD_LAT'"),
        ("lat,lon,y,x\n52.5,13.4,52.5,-13.4\n", "not by 'x', 'y'"),
        ("lat_deg,lat_min,lon_deg,lon_min,X,Y\n1,2,3,4,13.4,52.5\n", "not by 'lon_deg'"),
        ("lat_dms,lon_dms,lat_dd,lon_dd\n1 2 3,4 5 6,52.5,13.4\n", "not by 'lon_dms'"),
        ("a,b\nPOINT (13.4 52.5),POINT (1 2)\n", "not of 'b'"),
        ("ref_lat,ref_lon\n52.5,13.4\n", "whose names"),
        ("x,y,home_lat,home_lon\n1,2,52.5,13.4\n", "not by 'x', 'y'"),
        ("lat,lon,y,x\n,,52.5,13.4\n", "not by 'lon', 'lat'"),
    ] {
        let (_, position, warnings) = chosen(text, &[]);
        assert!(position == BERLIN && warnings.contains(words), "{text}: {warnings}");
    }
}

#[test]
fn one_named_column_implies_its_mate() {
    let text = "lat,lon,from_lat,from_lon,ToLatitude,ToLongitude,ax,a_x,a_y,b_x,b_y\n1,2,3,4,5,6,7,8,9,10,11\n";
    for (setting, name, position) in [
        ("lon", "from_lon", [4.0, 3.0]),
        ("lat", "ToLatitude", [6.0, 5.0]),
        ("lon", "b_x", [10.0, 11.0]),
        ("lat", "a_y", [8.0, 9.0]),
        ("lon", "ax", [7.0, 1.0]),
    ] {
        assert_eq!(chosen(text, &[(setting, name)]).1, position, "{name}");
    }
    assert_eq!(chosen("lat,lon,lat,lon\n1,2,3,4\n", &[("lon", "lon_2")]).1, [4.0, 3.0]);
    assert_eq!(chosen("lat,lon,east,north\n1,2,3,4\n", &[("lon", "east")]).1, [3.0, 4.0]);
    assert!(chosen(text, &[("lon", "ax")]).2.contains("'lat' was taken to go with 'ax'"));
    assert_refused("a,from_lat,to_lat\n1,2,3\n", &[("lon", "a")], &["'from_lat', 'to_lat'"]);
}

#[test]
fn hemispheres_count_in_a_name_and_in_a_column_of_their_own() {
    let santiago = [-70.5, -33.25];
    for text in [
        "Latitude (S),Longitude (W)\n33.25,70.5\n",
        "Latitude (°S),Longitude (°W)\n-33.25,-70.5\n",
        "lat_deg_south,lon_deg_west\n33.25,70.5\n",
        "Latitud Sur,Longitud Oeste\n33.25,70.5\n",
        "Lat (oS),Long (oW)\n33.25,70.5\n",
        "S_Lat,W_Long\n33.25,70.5\n",
        "latitude,longitude (O)\n-33.25,70.5\n",
        "南纬,西经\n33.25,70.5\n",
        "Широта (ю.ш.),Долгота (з.д.)\n33.25,70.5\n",
        "lat,lat_dir,lon,lon_dir\n33.25,S,70.5,W\n",
        "lat,lon,lat_hem,lon_hem\n-33.25,70.5,south,West\n",
        "GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude\nS,33 15 0,W,70 30 0\n",
        "lat,lon,N/S,E/W\n33.25,70.5,S,W\n",
        "lat,lon,North/South,East/West\n33.25,70.5,S,W\n",
        "lat,lon,Hemisphere\n33.25,70.5,SW\n",
        "Южная широта,LON (DEGW)\n33.25,70.5\n",
        "lat,a,lon,b\n33.25,S,70.5,W\n",
        "lat,,lon,\n33.25,S,70.5,W\n",
        "latitud,hemisferio,longitud,hemisferio\n33.25,S,70.5,O\n",
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,14,60,S,70,30,0,W\n",
        "lat_deg,lat_min,lon_deg,lon_min\n-33,15.0,-70,30\n",
    ] {
        assert_eq!(chosen(text, &[]).1, santiago, "{text}");
    }
    for text in [
        "lat,lon,ativo_sn,S/N\n52.5,13.4,S,S\n",
        "twp_ns,rng_ew,name,lat,lon\nS,W,A,52.5,13.4\n",
        "dir,lat,lon,side\nS,52.5,13.4,W\n",
        "lat,lon,Hemisphere\n52.5,13.4,Both\n-1,2,Southern\n-1,2,Southern\n",
        "lat,activo,lon\n52.5,S,13.4\n",
        "lat,lon,wind_dir\n52.5,13.4,W\n",
        "Breitengrad,NS,Längengrad,Hemisphäre\n52.5,N,13.4,O\n",
        "lat,lon,lat_min,lon_min\n52.5,13.4,52,13\n",
    ] {
        assert_eq!(chosen(text, &[]).1, BERLIN, "{text}");
    }
    assert_eq!(chosen("lat_deg,lat_min,lon_deg,lon_min\n-0,30,0,15\n", &[]).1, [0.25, -0.5]);
    assert!(chosen("lat,lon (W)\n1,2\n", &[]).2.contains("read as degrees west"));
    assert!(chosen("lat,lon (W)\n1,2\n1,-2\n", &[]).2.contains("both signs"));

    // A hemisphere may first appear far down, and must be one.
    let text = format!("lat,lat_ref,lon\n{}3,S,4\n5,Q,6\n", "1,,2\n".repeat(30));
    let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
    assert_near(&read[30], [4.0, -3.0], 0.0);
    assert_eq!(read[30]["properties"], json!({ "lat_ref": "S" }));
    assert!(warnings[0].contains("'Q' in the column 'lat_ref'"), "{warnings:?}");
}

#[test]
fn a_coordinate_may_have_other_digits_and_other_minus_signs() {
    for cell in ["(23.5)", "(23,5)", "23.5-", "'-23.5", "－２３．５", "-٢٣٫٥", "-२३.५", "S23度30分"]
    {
        assert_eq!(chosen(&format!("lat;lon\n{cell};1\n"), &[]).1, [1.0, -23.5], "{cell}");
    }
    for (name, cell) in [
        ("coordenadas", "52.5, 13.4"),
        ("经纬度", "13.4，52.5"),
        ("coordonnéesXY", "[13.4,52.5]"),
        ("position", "[13.4,52.5,35]"),
        ("location", r#"{"lat":52.5,"lng":13.4}"#),
    ] {
        assert_eq!(chosen(&format!("n;{name}\n1;{cell}\n"), &[]).1, BERLIN, "{name}");
    }
    assert_eq!(chosen("n;lat_lon\n1;(10,20)\n", &[]).1, [20.0, 10.0]);
}

#[test]
fn a_table_with_no_header_is_read_by_number_or_by_a_guess_that_is_told() {
    let text = "A,52.5,13.4,\nB,48.1,11.6,\n,,,\nC,,,x\n";
    let (from, position, _) = chosen(text, &[("lon", "column_3"), ("lat", "column_2")]);
    assert_eq!((from.as_str(), position), ("lon='column_3', lat='column_2'", BERLIN));
    let (_, position, warnings) = chosen(text, &[]);
    assert!(position == BERLIN && warnings.contains("no header"), "{warnings}");
    assert_eq!(chosen("# by hand\n13.4\t52.5\t7\n139.7\t35.7\t8\n", &[]).1, BERLIN);
    assert_eq!(
        chosen("1;POINT (13.4 52.5)\n", &[]),
        ("geometry='column_2'".into(), BERLIN, String::new())
    );
    assert_eq!(features("LINESTRING (1 2, 3 4)\nPOINT (1 2)\n").len(), 2);
    assert_refused("1.5,2.5,3.5\n4.5,5.5,6.5\n", &[], &["column_1"]);
    assert_refused("a,b\n1.5,2.5\n3.5,4.5\n", &[], &["No coordinates"]);
    assert_refused("a,b\n1.5,2.5\n", &[("lon", "column_1"), ("lat", "column_2")], &["'column_1'"]);
}

#[test]
fn longitudes_and_latitudes_stand_in_for_a_geometry_that_is_blank_or_projected() {
    let text = format!("wkt,lat,lon\n{},3,4\nNULL,5,6\n,,\n", "POINT (1 2),9,9\n".repeat(30));
    let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
    assert_near(&read[0], [1.0, 2.0], 0.0);
    assert_near(&read[31], [6.0, 5.0], 0.0);
    assert_eq!((read.len(), &read[30]["properties"]), (32, &json!({ "lat": 3, "lon": 4 })));
    assert!(warnings[0].contains("placed by its longitude") && warnings[0].contains("2 in all"));

    let projected = "geom,lat,lon\nPOINT (121000 487000),52.5,13.4\n";
    let (_, position, warnings) = chosen(projected, &[]);
    assert!(position == BERLIN && warnings.contains("'geom' is not in degrees"), "{warnings}");
    assert_eq!(chosen(projected, &[("crs", "EPSG:28992")]).0, "geometry='geom'");
    assert_eq!(chosen("metal,lat,lon\nTin (Sn),52.5,13.4\n", &[]).1, BERLIN);
}

#[test]
fn a_cell_may_hold_a_whole_feature_and_one_column_needs_no_quotes() {
    let point = json!({ "type": "Point", "coordinates": [1, 2] });
    let feature = json!({ "properties": { "a": 1 }, "geometry": point, "type": "Feature" });
    let geometry = |cell: Json| features(format!("n|shape\n1|{cell}\n"))[0]["geometry"].clone();
    assert_eq!(geometry(feature.clone()), point);
    assert_eq!(geometry(json!({ "type": "FeatureCollection", "features": [feature] })), point);
    let both = geometry(json!({ "type": "FeatureCollection", "features": [feature, feature] }));
    assert_eq!(both["geometries"], json!([point, point]));

    let lines = format!("wkt\n{}SRID=4326;LINESTRING (1 2, 3 4)\n", "POINT (1 2)\n".repeat(30));
    assert_eq!(features(lines).len(), 31);
    assert_eq!(features("wkt\nPOINT (1 2),\n").len(), 1);
    assert_eq!(chosen("lat_lon\n52.5, 13.4\n", &[]).1, BERLIN);
}

#[test]
fn separators_between_thousands_are_read_where_the_column_proves_them() {
    let column = |cells: &[&str]| {
        let rows: String = cells.iter().map(|cell| format!("{cell}|1.5|2.5\n")).collect();
        let (read, _) = try_read(format!("a|lon|lat\n{rows}").as_bytes(), &[]).unwrap();
        read.iter().map(|feature| feature["properties"]["a"].clone()).collect::<Json>()
    };
    let proven: [(&[&str], Json); 9] = [
        (&["421,878", "3,677,472", "12", "NA"], json!([421_878, 3_677_472, 12, null])),
        (&["1,234", "1,234.5", "(2.5)"], json!([1234, 1234.5, -2.5])),
        (&["421.878", "3.677.472"], json!([421_878, 3_677_472])),
        (&["1.234,5", "1,234"], json!([1234.5, 1.234])),
        (&["1 234 567", "890"], json!([1_234_567, 890])),
        (&["1\u{202f}234,5"], json!([1234.5])),
        (&["1 234,125", "1,5"], json!([1234.125, 1.5])),
        (&["1'234.50"], json!([1234.5])),
        (&["12,34,567", "1,234"], json!([1_234_567, 1234])),
    ];
    for (cells, numbers) in proven {
        assert_eq!(column(cells), numbers);
    }
    let late = [vec!["1.250"; 40], vec!["1.250.000"]].concat();
    assert_eq!(column(&late)[0], 1250);
    let unproven: [&[&str]; 8] = [
        &["421,878", "1,200"],
        &["1,234,567", "1.234.567"],
        &["1,234,567", "1,5"],
        &["1,234,567", "007"],
        &["1,234,567", "many"],
        &["912 345 678", "600 700 800"],
        &["192.168.100.200", "10.100.100.100"],
        &["1 234 567", "1,234"],
    ];
    for cells in unproven {
        assert_eq!(column(cells), json!(cells));
    }
}

#[test]
fn a_short_last_row_is_not_cut_if_a_row_far_above_is_short_too() {
    let text = format!("lon,lat,note\n1,2\n{}5,6", "3,4,long enough\n".repeat(40));
    assert_eq!(features(text).len(), 42);
}
