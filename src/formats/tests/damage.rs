//! Files that are cut short or corrupted give features or an error, and nothing worse.

use rayon::prelude::*;

use super::*;

/// How many corruptions of each sample are tried. `CORRUPTIONS` in the environment asks for more.
fn rounds() -> u64 {
    std::env::var("CORRUPTIONS").map_or(300, |count| count.parse().unwrap())
}

/// `bytes` with one to three pieces written over them or put in between.
fn corrupted(bytes: &[u8], rng: &mut fastrand::Rng) -> Vec<u8> {
    const PIECES: [&[u8]; 8] = [
        b"\xff\xff\xff\x7f",
        b"\xff\xff\xff\xff\x0f",
        b"\0\0\0\0",
        b"\"",
        b"-1",
        b"1e999",
        "é".as_bytes(),
        b"\n",
    ];
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len());
        let from = rng.usize(..bytes.len());
        let piece = match rng.u8(..4) {
            0 => vec![rng.u8(..)],
            1 => vec![bytes[at] ^ 1 << rng.u8(..8)],
            2 => bytes[from..].iter().take(rng.usize(1..12)).copied().collect(),
            _ => PIECES[rng.usize(..8)].to_vec(),
        };
        let end = if rng.u8(..8) == 0 { at } else { bytes.len().min(at + piece.len()) };
        bytes.splice(at..end, piece);
    }
    bytes
}

/// Whatever is read must be on the globe, in a geometry whose counts add up.
fn assert_sound(bytes: &[u8], what: &str) {
    let limits = InputLimits { max_unpacked_size: 10_000_000, ..InputLimits::default() };
    let table = match read_table(bytes, &[], &limits) {
        Ok(table) => table,
        Err(error) => return assert!(!matches!(error, ReadError::Io(_)), "{what}: {error}"),
    };
    for (_, geometry, _) in table.chunks.iter().flat_map(|Chunk { output: Collect(rows), .. }| rows)
    {
        let count = |paths: bool| {
            geometry
                .nodes
                .iter()
                .filter(|node| node.kind.is_path() == paths)
                .map(|node| node.count)
                .sum::<usize>()
        };
        assert_eq!(count(true), geometry.positions.len(), "{what}");
        assert_eq!(count(false) + 1, geometry.nodes.len(), "{what}");
        assert!(
            geometry.positions.iter().all(|at| at.lon.abs() <= 360.0 && at.lat.abs() <= 90.0),
            "{what}"
        );
    }
}

#[test]
fn a_corrupted_sample_does_no_harm() {
    for (name, bytes) in sample_files("") {
        // An archive's checksums would stop nearly all corruptions short of its members' readers.
        let members = if bytes.starts_with(b"PK") { unzip(&bytes) } else { Vec::new() };
        (0..rounds()).into_par_iter().for_each(|seed| {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut members = members.clone();
            let file = match rng.choice(&mut members).filter(|_| seed % 4 > 0) {
                Some((_, content)) => {
                    *content = corrupted(content, &mut rng);
                    zip(&members)
                }
                None => corrupted(&bytes, &mut rng),
            };
            assert_sound(&file, &format!("{name} with the seed {seed}"));
        });
    }
}

#[test]
fn a_corrupted_bundle_does_no_harm_whatever_is_selected() {
    let part = |name: &str| (format!("k=1/{name}"), sample_file(name));
    let bytes =
        whole_bundle(&["points.csv", "points.lonlat.parquet", "polygons.parquet"].map(part));
    let settings = [("bbox", "8,47,8.3,47.4"), ("where", "size > 1 AND k = 1"), ("columns", "zip")];
    assert!(try_read(&bytes, &settings).is_ok());
    (0..rounds()).into_par_iter().for_each(|seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        // Half the damage is to the list of parts.
        let (head, rest) = bytes.split_at(if seed % 2 == 0 { 200 } else { bytes.len() });
        let file = [&corrupted(head, &mut rng), rest].concat();
        let outcome = read_table(&file, &settings, &InputLimits::default());
        assert!(!matches!(outcome, Err(ReadError::Io(_))), "seed {seed}");
    });
}

#[test]
fn a_sample_that_is_cut_short_is_refused() {
    for (name, bytes) in sample_files("") {
        // Lines of text that are cut at the end of one are a whole file.
        let has_no_end = name.ends_with(".csv") || name.ends_with(".geojsonl");
        for length in (0..bytes.trim_ascii_end().len()).rev().step_by(bytes.len() / 150 + 1) {
            assert_sound(&bytes[..length], &name);
            assert!(
                has_no_end || try_read(&bytes[..length], &[]).is_err(),
                "{name} cut to {length}"
            );
        }
    }
}
