//! A picture of every feature in a tile, hidden ones included.
//!
//! A pixel of the [`canvas`] is inked by each feature that touches it, which for a large shape the
//! [`raster`] works out. The [`shading`] is the same for all the tiles of a zoom, so they meet with
//! no seam.

mod canvas;
mod raster;
mod shading;

use std::io;
use std::sync::LazyLock;

pub use shading::{Coloring, Scale, Shading};

use crate::index::{Cells, SegmentError, View};
use crate::model::Cell;
use crate::model::filter::Filter;
use canvas::Canvas;
use shading::Palette;

/// A picture has 2 to this power pixels a side.
const DEPTH: u8 = 9;
pub const PICTURE_SIDE: usize = 1 << DEPTH;
const PIXELS: usize = PICTURE_SIDE * PICTURE_SIDE;

/// The picture of a tile that has no features.
pub static BLANK_PICTURE: LazyLock<Vec<u8>> =
    LazyLock::new(|| encode(&vec![0; PIXELS], &Palette::new(None)).unwrap_or_default());

/// A tile's picture as PNG, or no bytes if no feature touches it.
pub(super) fn render(
    view: &View,
    filter: Option<&Filter>,
    shading: &Shading,
    tile: Cell,
) -> Result<Vec<u8>, SegmentError> {
    let coloring = shading.coloring.as_ref();
    let canvas = if coloring.is_none() && !view.summary().has_shapes {
        Canvas::of_counts(view.count(&Cells::new(tile, DEPTH), filter)?)
    } else {
        Canvas::draw(view, filter, coloring, tile)?
    };
    let shades = shading.scale.shades(tile.z + DEPTH);
    let index_of = |(ink, votes): (u32, &[u32])| match ink {
        0 => 0,
        _ => Palette::index(coloring.map_or(0, |coloring| coloring.elect(votes)), shades.of(ink)),
    };
    let indexes: Vec<u8> = canvas.pixels().map(index_of).collect();
    if indexes.iter().max() == Some(&0) {
        return Ok(Vec::new());
    }
    Ok(encode(&indexes, &Palette::new(coloring))?)
}

fn encode(indexes: &[u8], palette: &Palette) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    let mut encoder = png::Encoder::new(&mut out, PICTURE_SIDE as u32, PICTURE_SIDE as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(&palette.colors);
    encoder.set_trns(&palette.alphas);
    // Differences between a palette's indexes compress no better than the indexes.
    encoder.set_deflate_compression(png::DeflateCompression::Level(2));
    encoder.set_filter(png::Filter::NoFilter);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(indexes)?;
    writer.finish()?;
    Ok(out)
}
