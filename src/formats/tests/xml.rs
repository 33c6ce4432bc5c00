//! KML and GPX.

use super::*;

/// The feature that is read from a placemark with this content.
fn placemark(content: &str) -> Json {
    features(format!("<kml><Placemark>{content}</Placemark></kml>")).remove(0)
}

#[test]
fn kml_geometries_of_every_kind_are_read() {
    let point = "<Point><coordinates> 1 , 2 ,3 </coordinates></Point>";
    let line = "<LineString><coordinates>1,2\n3,4,0</coordinates></LineString>";
    let ring = |side: &str, text: &str| {
        format!(
            "<{side}BoundaryIs><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}BoundaryIs>"
        )
    };
    let cases = [
        (point.to_owned(), "Point", json!([1, 2])),
        (
            format!("<MultiGeometry>{point}{point}</MultiGeometry>"),
            "MultiPoint",
            json!([[1, 2], [1, 2]]),
        ),
        (
            format!("<MultiGeometry>{line}</MultiGeometry>"),
            "MultiLineString",
            json!([[[1, 2], [3, 4]]]),
        ),
        (format!("<MultiGeometry>{point}{line}</MultiGeometry>"), "GeometryCollection", Json::Null),
        (
            "<gx:Track><gx:coord>1 2 3</gx:coord><gx:coord>3 4 5</gx:coord></gx:Track>".into(),
            "LineString",
            json!([[1, 2], [3, 4]]),
        ),
        (
            format!(
                "<Polygon>{}{}</Polygon>",
                ring("inner", "2,1 3,2 3,1"),
                ring("outer", "0,0 9,0 9,9 0,9")
            ),
            "Polygon",
            json!([[[0, 0], [9, 0], [9, 9], [0, 9], [0, 0]], [[2, 1], [3, 2], [3, 1], [2, 1]]]),
        ),
    ];
    for (content, kind, coordinates) in cases {
        let geometry = &placemark(&content)["geometry"];
        assert_eq!((&geometry["type"], &geometry["coordinates"]), (&json!(kind), &coordinates));
    }
    let timed = "<kml><Placemark><gx:Track><when>2024</when><gx:coord>1 2</gx:coord><gx:coord>3 4</gx:coord></gx:Track></Placemark></kml>";
    let (_, warnings) = try_read(timed.as_bytes(), &[]).unwrap();
    assert_eq!(warnings, ["line 1: the times along a track were left out."]);
    for bad in ["1 2", "1,5,2,5", "1,2x"] {
        let text = format!(
            "<kml>\n<Placemark><Point><coordinates>{bad}</coordinates></Point></Placemark></kml>"
        );
        assert_refused(text, &[], &["line 2", bad]);
    }
}

#[test]
fn kml_text_is_unescaped_and_its_data_typed() {
    let read = placemark(
        "<name>12</name><description><![CDATA[<b>]]> &amp; &#233;&nbsp;& co</description>
        <ExtendedData><Data name='a &amp; b'><displayName>A</displayName><value>1.5</value></Data></ExtendedData>
        <TimeStamp><when>2024-01-02</when></TimeStamp><Point><coordinates>1,2</coordinates></Point>",
    );
    let expected = json!({ "name": "12", "description": "<b> & é&nbsp;& co", "a & b": 1.5, "timestamp": "2024-01-02" });
    assert_eq!(read["properties"], expected);
}

#[test]
fn all_folders_are_read_unless_one_is_chosen() {
    let folder = |name: &str, value: &str| {
        let data =
            format!("<ExtendedData><Data name='a'><value>{value}</value></Data></ExtendedData>");
        format!(
            "<Folder><name>{name}</name><Placemark>{data}<Point><coordinates>1,2</coordinates></Point></Placemark></Folder>"
        )
    };
    let text = format!(
        "<kml><Document>{}{}</Document></kml>",
        folder("Bars", "1.50"),
        folder("Inns", "x")
    );
    let (read, warnings) = try_read(text.as_bytes(), &[]).unwrap();
    assert_eq!(read[0]["properties"], json!({ "folder": "Bars", "a": "1.50" }));
    assert!(
        read.len() == 2 && warnings[0].contains("'Bars', 'Inns' were all read"),
        "{warnings:?}"
    );
    let (read, _) = try_read(text.as_bytes(), &[("layer", "inns")]).unwrap();
    assert_eq!((read.len(), &read[0]["properties"]["a"]), (1, &json!("x")));
    assert_refused(text, &[("layer", "Pubs")], &["'Pubs'", "'Bars', 'Inns'"]);
    let bare = "<kml><Placemark><Point><coordinates>1,2</coordinates></Point></Placemark></kml>";
    assert_refused(bare, &[("layer", "Pubs")], &["no folder 'Pubs'", "Leave layer unset"]);
}

#[test]
fn gpx_has_waypoints_routes_and_tracks() {
    let text = b"<gpx><wpt lat='2' lon='1'><ele>3.5</ele><name>007</name></wpt>
        <rte><rtept lat='2' lon='1'/><rtept lat='4' lon='3'/></rte>
        <trk><trkseg><trkpt lat='2' lon='1'><time>2024-01-02T03:04:05Z</time></trkpt>
        <trkpt lat='4' lon='3'/></trkseg><trkseg/><trkseg><trkpt lat='6' lon='5'/></trkseg></trk></gpx>";
    let (read, warnings) = try_read(text, &[]).unwrap();
    let positions: Json =
        read.iter().map(|feature| feature["geometry"]["coordinates"].clone()).collect();
    assert_eq!(positions, json!([[1, 2], [[1, 2], [3, 4]], [[[1, 2], [3, 4]]]]));
    assert_eq!(read[0]["properties"], json!({ "ele": 3.5, "name": "007" }));
    for (index, words) in
        ["one position", "times", "'waypoints', 'routes', 'tracks'"].iter().enumerate()
    {
        assert!(warnings[index].contains(words), "{warnings:?}");
    }
    let (read, _) = try_read(text, &[("layer", "track_points")]).unwrap();
    assert_eq!((read.len(), &read[0]["properties"]["time"]), (3, &json!("2024-01-02T03:04:05Z")));
}

#[test]
fn a_declared_encoding_is_used() {
    let text = "<?xml version='1.0' encoding='windows-1251'?><gpx><wpt lat='2' lon='1'><name>Омск</name></wpt></gpx>";
    let (encoded, ..) = encoding_rs::WINDOWS_1251.encode(text);
    for bytes in [encoded, text.as_bytes().into()] {
        assert_eq!(features(bytes)[0]["properties"]["name"], "Омск");
    }
}

#[test]
fn entities_and_other_documents_are_refused() {
    assert_refused("<!DOCTYPE kml [<!ENTITY a 'b'>]><kml>&a;</kml>", &[], &["entities"]);
    assert_refused("<!doctype html><html></html>", &[], &["HTML"]);
    assert_refused("<kml>\n<Folder></kml>", &[], &["malformed at line 2"]);
}
