//! Compresses a finished tile, with libdeflate or Zstandard.
//!
//! Each thread keeps its compressors, as making one takes longer than compressing a small tile.

use std::cell::RefCell;
use std::io;

use libdeflater::{CompressionLvl, Compressor};
use zstd::zstd_safe::CParameter;

use super::mvt::has_only_points;

/// The first level that gives the bytes between repeats no Huffman code. On points that code takes a
/// quarter of the time, and saves a twentieth of the bytes. Their repeats are short, and the level's
/// own minimum misses many.
const ZSTD_FOR_POINTS: [CParameter; 2] =
    [CParameter::CompressionLevel(-1), CParameter::MinMatch(4)];
/// The steps along shapes seldom repeat, so they need the code. A minimum of 0 is the level's own.
const ZSTD_FOR_SHAPES: [CParameter; 2] = [CParameter::CompressionLevel(1), CParameter::MinMatch(0)];
/// The largest tile that an archive does not compress.
const TINY_TILE_BYTES: usize = 256;

/// A tile as one gzip member.
///
/// Every uncached tile waits for this, so it uses the quickest level that compresses.
pub fn gzip(tile: &[u8]) -> io::Result<Vec<u8>> {
    thread_local! {
        static COMPRESSOR: RefCell<Compressor> =
            RefCell::new(Compressor::new(CompressionLvl::new(1).unwrap_or_default()));
    }
    COMPRESSOR.with_borrow_mut(|compressor| gzip_with(compressor, tile))
}

/// The same for an archive, most of whose tiles are tiny. Those get only gzip's framing: working out
/// their Huffman codes takes longer than drawing them, and saves about a twentieth of their bytes.
pub fn gzip_for_archive(tile: &[u8]) -> io::Result<Vec<u8>> {
    thread_local! {
        static FRAMER: RefCell<Compressor> =
            RefCell::new(Compressor::new(CompressionLvl::new(0).unwrap_or_default()));
    }
    if tile.len() > TINY_TILE_BYTES {
        return gzip(tile);
    }
    FRAMER.with_borrow_mut(|framer| gzip_with(framer, tile))
}

fn gzip_with(compressor: &mut Compressor, tile: &[u8]) -> io::Result<Vec<u8>> {
    let mut gzipped = vec![0; compressor.gzip_compress_bound(tile.len())];
    let length = compressor.gzip_compress(tile, &mut gzipped).map_err(io::Error::other)?;
    gzipped.truncate(length);
    Ok(gzipped)
}

/// A tile as one Zstandard frame. Its window is far below the 8 MB that HTTP allows.
pub fn zstd(tile: &[u8]) -> io::Result<Vec<u8>> {
    thread_local! {
        static COMPRESSOR: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
    }
    // The level goes by the tile alone, so that equal tiles have equal ETags whatever else their
    // datasets hold.
    let parameters = if has_only_points(tile) { ZSTD_FOR_POINTS } else { ZSTD_FOR_SHAPES };
    COMPRESSOR.with_borrow_mut(|compressor| {
        for parameter in parameters {
            compressor.set_parameter(parameter)?;
        }
        compressor.compress(tile)
    })
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    #[test]
    fn any_content_comes_back() {
        for seed in 0..100 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let length = rng.usize(..[40, 2000, 9000, 300_000][(seed % 31 / 10) as usize]);
            let letters = rng.u8(..);
            let tile: Vec<u8> = (0..length).map(|_| rng.u8(..=letters)).collect();
            for gzipped in [super::gzip(&tile).unwrap(), super::gzip_for_archive(&tile).unwrap()] {
                let mut unpacked = Vec::new();
                flate2::read::GzDecoder::new(&gzipped[..]).read_to_end(&mut unpacked).unwrap();
                assert!(unpacked == tile, "seed {seed}");
            }
            let packed = super::zstd(&tile).unwrap();
            assert!(zstd::decode_all(&packed[..]).unwrap() == tile, "seed {seed}");
        }
    }
}
