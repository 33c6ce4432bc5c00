//! The libFuzzer target that `tests/fuzz/run` builds. `FUZZ` says what its input is.

#![no_main]
#![allow(clippy::unwrap_used, missing_docs)]

use std::fs::File;
use std::io::Write;
use std::sync::LazyLock;

use thintiles::internals::{Segment, gzip};

const UNPACKED_BYTES: u64 = 20 << 20;
/// Separates the names and contents of an archive's entries, which the fuzzer could not checksum.
const SEPARATOR: &[u8] = b"\n~~~~\n";
const TABLE: &[u8] = b"id,name,beds,open,since,lon,lat\n1,a,3,true,2024-01-01,1,1\n2,,,,,2,2\n";

fn file_of(bytes: &[u8]) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn zipped(input: &[u8]) -> Vec<u8> {
    let mut parts = Vec::new();
    let mut start = 0;
    for end in memchr::memmem::find_iter(input, SEPARATOR).chain([input.len()]) {
        parts.push(&input[start..end]);
        start = end + SEPARATOR.len();
    }
    let mut zip = Vec::new();
    let mut directory = Vec::new();
    for [name, content] in parts.as_chunks().0 {
        let words = [
            crc32fast::hash(content),
            content.len() as u32,
            content.len() as u32,
            name.len() as u32,
        ];
        let fields =
            [&[20, 0, 0, 0, 0, 0, 0, 0, 0, 0], words.map(u32::to_le_bytes).as_flattened()].concat();
        let offset = (zip.len() as u32).to_le_bytes();
        directory.extend([&b"PK\x01\x02\x14\0"[..], &fields, &[0; 10], &offset, name].concat());
        zip.extend([&b"PK\x03\x04"[..], &fields, name, content].concat());
    }
    let end = [0, (parts.len() / 2) as u32 * 0x1_0001, directory.len() as u32, zip.len() as u32];
    [&zip, &directory, &b"PK\x05\x06"[..], end.map(u32::to_le_bytes).as_flattened(), &[0, 0]]
        .concat()
}

fn draw(segment: &Segment) {
    for (zoom, as_json) in [(0, false), (7, true), (19, false)] {
        let _ = segment.tile(zoom, segment.corner(), "", as_json).map(|tile| gzip(&tile));
    }
}

static KIND: LazyLock<String> = LazyLock::new(|| {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    // A panic that a reader catches becomes an error for its user. Any other still aborts.
    drop(std::panic::take_hook());
    std::env::var("FUZZ").unwrap()
});
static POINTS: LazyLock<Segment> =
    LazyLock::new(|| Segment::build(&file_of(TABLE), &[], 0).unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let import = |bytes: &[u8]| {
        Segment::build(&file_of(bytes), &[], UNPACKED_BYTES).as_ref().map(draw).is_ok()
    };
    let _ = match KIND.as_str() {
        "filter" => POINTS.tile(0, [0.0; 2], &String::from_utf8_lossy(input), false).is_ok(),
        "segment" => Segment::open(&file_of(input)).is_ok_and(|segment| {
            draw(&segment);
            segment.rebuild(&[]).is_ok()
        }),
        "entries" => import(&zipped(input)),
        _ => import(input),
    };
});
