//! The archives of tiles, read back as their specifications say.

use std::collections::BTreeMap;
use std::io::Read;

use super::*;
use crate::model::{Cell, Field, FieldKind};

/// The tiles of zooms 0 to 7 by id. Some are left out, those in the east all have one content, and
/// each of the rest has its own.
fn tiles() -> BTreeMap<u64, (Cell, Vec<u8>)> {
    let cells = (0..8).flat_map(|z| {
        (0..1 << (2 * z)).map(move |index| Cell { z, x: index >> z, y: index % (1 << z) })
    });
    let content = |cell: Cell| if cell.x > 100 { "sea".into() } else { format!("{cell:?}").into() };
    cells
        .filter(|cell| cell.y % 9 != 8)
        .map(|cell| (tile_id(cell), (cell, content(cell))))
        .collect()
}

fn written<'a>(format: ExportFormat, tiles: impl Iterator<Item = &'a (Cell, Vec<u8>)>) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = ArchiveWriter::new(format, folder.path()).unwrap();
    tiles.for_each(|(cell, tile)| writer.add(*cell, tile).unwrap());
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0, "a work file has a name");
    let fields = vec![Field { name: "size".into(), kind: FieldKind::Integer }];
    let info = ArchiveInfo {
        name: "towns",
        attribution: Some("Us"),
        bounds: [-10.0, -90.0, 20.0, 5.0],
        layers: &[crate::formats::VectorLayer { name: "towns".into(), fields }],
        max_zoom: 9,
    };
    let mut out = Vec::new();
    writer.finish(&info).unwrap().copy_to(&mut out).unwrap();
    out
}

fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    flate2::read::GzDecoder::new(bytes).read_to_end(&mut out).unwrap();
    out
}

/// Adds the tiles under a directory to `found`, and gives the number of their entries.
fn walk(directory: &[u8], leaves: &[u8], data: &[u8], found: &mut Vec<(u64, Vec<u8>)>) -> usize {
    let varint =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7f));
    let numbers: Vec<usize> =
        gunzip(directory).split_inclusive(|byte| *byte < 0x80).map(varint).collect();
    let count = numbers[0];
    assert_eq!(numbers.len(), 1 + 4 * count);
    let mut id = 0;
    let mut end = 0;
    let mut entries = 0;
    for index in 0..count {
        let [step, run, length, offset] =
            [0, 1, 2, 3].map(|column| numbers[1 + column * count + index]);
        let start = offset.checked_sub(1).unwrap_or(end);
        id += step;
        end = start + length;
        entries += if run == 0 { walk(&leaves[start..end], leaves, data, found) } else { 1 };
        found.extend((id..id + run).map(|id| (id as u64, data[start..end].to_vec())));
    }
    entries
}

#[test]
fn tile_ids_are_those_of_the_specification() {
    let known = [
        ((0, 0, 0), 0),
        ((1, 0, 0), 1),
        ((1, 0, 1), 2),
        ((1, 1, 1), 3),
        ((1, 1, 0), 4),
        ((2, 0, 0), 5),
        ((12, 3423, 1763), 19_078_479),
    ];
    for ((z, x, y), id) in known {
        assert_eq!(tile_id(Cell { z, x, y }), id);
    }
}

#[test]
fn pmtiles_holds_every_tile_with_each_content_once() {
    let all = tiles();
    for count in [0, 50, all.len()] {
        let file = written(ExportFormat::PmTiles, all.values().take(count));
        let number =
            |offset: usize| u64::from_le_bytes(file[offset..][..8].try_into().unwrap()) as usize;
        // The header has each section's offset and then its length.
        let [root, metadata, leaves, data] =
            [8, 24, 40, 56].map(|offset| &file[number(offset)..][..number(offset + 8)]);
        assert!(file.starts_with(b"PMTiles\x03") && number(8) + root.len() <= 16_384);
        assert_eq!(leaves.is_empty(), count <= 50);
        assert_eq!(16_384 + data.len() + metadata.len() + leaves.len(), file.len());
        let mut found = Vec::new();
        let entries = walk(root, leaves, data, &mut found);
        let expected = all.iter().take(count).map(|(id, (_, tile))| (id, tile));
        assert!(found.iter().map(|(id, tile)| (id, tile)).eq(expected));
        let contents: std::collections::HashSet<_> = found.iter().map(|(_, tile)| tile).collect();
        assert_eq!([number(72), number(80), number(88)], [count, entries, contents.len()]);
        assert_eq!(data.len(), contents.iter().map(|tile| tile.len()).sum::<usize>());
        assert_eq!(entries + 2000 < count, count > 50, "runs make one entry");
        assert_eq!(
            file[96..106],
            [&[1, 2, 2, 1, 0, 9][..], &(-100_000_000_i32).to_le_bytes()].concat()
        );
        let metadata: Json = serde_json::from_slice(&gunzip(metadata)).unwrap();
        assert_eq!(metadata["vector_layers"][0]["fields"], json!({ "size": "Number" }));
    }
}

#[test]
fn mbtiles_holds_every_tile_with_its_rows_from_the_south() {
    let all = tiles();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, written(ExportFormat::MbTiles, all.values())).unwrap();
    let database = rusqlite::Connection::open(&file).unwrap();
    let text = |query: &str| database.query_row(query, [], |row| row.get::<_, String>(0)).unwrap();
    assert_eq!(text("PRAGMA integrity_check"), "ok");
    assert_eq!(text("SELECT value FROM metadata WHERE name = 'bounds'"), "-10,-85.0511287,20,5");
    let select =
        "SELECT zoom_level, tile_column, (1 << zoom_level) - 1 - tile_row, tile_data FROM tiles";
    let mut query = database.prepare(select).unwrap();
    let rows = query.query_map([], |row| {
        Ok((Cell { z: row.get(0)?, x: row.get(1)?, y: row.get(2)? }, row.get(3)?))
    });
    assert!(rows.unwrap().map(Result::unwrap).eq(all.into_values()));
}

#[test]
fn a_tile_out_of_order_is_an_error() {
    let mut writer = ArchiveWriter::new(ExportFormat::PmTiles, &std::env::temp_dir()).unwrap();
    writer.add(Cell::ROOT.child(0), b"a").unwrap();
    assert!(writer.add(Cell::ROOT, b"b").unwrap_err().to_string().contains("out of order"));
}
