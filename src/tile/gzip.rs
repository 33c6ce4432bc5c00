//! Compresses a finished tile, with libdeflate.

use std::cell::RefCell;
use std::io;

use libdeflater::{CompressionLvl, Compressor};

/// A tile as one gzip member.
///
/// Every uncached tile waits for this, so it uses the quickest level that compresses.
pub fn gzip(tile: &[u8]) -> io::Result<Vec<u8>> {
    thread_local! {
        static COMPRESSOR: RefCell<Compressor> =
            RefCell::new(Compressor::new(CompressionLvl::new(1).unwrap_or_default()));
    }
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut gzipped = vec![0; compressor.gzip_compress_bound(tile.len())];
        let length = compressor.gzip_compress(tile, &mut gzipped).map_err(io::Error::other)?;
        gzipped.truncate(length);
        Ok(gzipped)
    })
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    #[test]
    fn any_content_comes_back_through_another_reader() {
        for seed in 0..100 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let length = rng.usize(..[40, 2000, 9000, 300_000][(seed % 31 / 10) as usize]);
            let letters = rng.u8(..);
            let tile: Vec<u8> = (0..length).map(|_| rng.u8(..=letters)).collect();
            let gzipped = super::gzip(&tile).unwrap();
            let mut unpacked = Vec::new();
            flate2::read::GzDecoder::new(&gzipped[..]).read_to_end(&mut unpacked).unwrap();
            assert!(unpacked == tile, "seed {seed}");
        }
    }
}
