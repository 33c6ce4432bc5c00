//! A picture of every feature in a tile, hidden ones included.
//!
//! A pixel is inked by each feature that touches it. Points, and shapes within one pixel, are
//! counted by a fold; larger shapes are drawn on the [`raster`]. The [`shading`] is the same for
//! all the tiles of a zoom, so they meet with no seam.

mod raster;
mod shading;

use std::io;
use std::sync::LazyLock;

pub use shading::{Coloring, Scale, Shading};

use crate::index::{Cells, Feature, Rows, SegmentError, View};
use crate::model::Cell;
use crate::model::filter::Filter;
use raster::{Contact, Raster};
use shading::{MARK_INK, Palette};

/// A picture has 2 to this power pixels a side.
const DEPTH: u8 = 9;
pub const PICTURE_SIDE: usize = 1 << DEPTH;
const PIXELS: usize = PICTURE_SIDE * PICTURE_SIDE;

/// The picture of a tile that has no features.
pub static BLANK_PICTURE: LazyLock<Vec<u8>> =
    LazyLock::new(|| encode(&vec![0; PIXELS], &Palette::new(None)).unwrap_or_default());

/// What has touched each pixel.
struct Canvas {
    ink: Vec<u32>,
    /// How many classes a feature can be in, counting that of the others. With no colours it is 0.
    class_count: usize,
    /// For each pixel, how many of its features are in each class.
    votes: Vec<u32>,
}

impl Canvas {
    #[inline]
    fn add(&mut self, pixel: usize, ink: u32, class: Option<usize>) {
        self.ink[pixel] = self.ink[pixel].saturating_add(ink);
        if let Some(class) = class {
            self.votes[pixel * self.class_count + class] += 1;
        }
    }
}

/// A tile's picture as PNG, or no bytes if no feature touches it.
pub(super) fn render(
    view: &View,
    filter: Option<&Filter>,
    shading: &Shading,
    tile: Cell,
) -> Result<Vec<u8>, SegmentError> {
    let coloring = shading.coloring.as_ref();
    let class_count = coloring.map_or(0, Coloring::class_count);
    let mut canvas =
        Canvas { ink: vec![0; PIXELS], class_count, votes: vec![0; PIXELS * class_count] };
    let mut raster = None;
    view.fold(&Cells::with_straddlers_apart(tile, DEPTH), filter, |bin, rows| {
        if bin == PIXELS {
            let raster = raster.get_or_insert_with(|| Raster::new(tile));
            each_with_class(&rows, coloring, |feature, class| {
                let Some(outline) = feature.outline() else { return };
                raster.draw(outline, &mut |pixel, contact| {
                    canvas.add(pixel, if contact == Contact::Inside { 1 } else { MARK_INK }, class);
                });
            });
        } else if coloring.is_some() {
            each_with_class(&rows, coloring, |_, class| canvas.add(bin, MARK_INK, class));
        } else {
            canvas.add(bin, (rows.count() as u32).saturating_mul(MARK_INK), None);
        }
    })?;
    if canvas.ink.iter().fold(0, |any, ink| any | ink) == 0 {
        return Ok(Vec::new());
    }

    let shades = shading.scale.shades(tile.z + DEPTH);
    let mut indexes = vec![0; PIXELS];
    for (pixel, &ink) in canvas.ink.iter().enumerate().filter(|(_, ink)| **ink > 0) {
        let votes = &canvas.votes[pixel * class_count..][..class_count];
        let class = coloring.map_or(0, |coloring| coloring.elect(votes));
        indexes[pixel] = Palette::index(class, shades.of(ink));
    }
    Ok(encode(&indexes, &Palette::new(coloring))?)
}

#[inline]
fn each_with_class<'a>(
    rows: &Rows<'a, '_>,
    coloring: Option<&Coloring>,
    mut visit: impl FnMut(Feature<'a>, Option<usize>),
) {
    match coloring {
        Some(coloring) => rows.each_value(coloring.field, |feature, value| {
            visit(feature, Some(coloring.class_of(value)));
        }),
        None => rows.each(|feature| visit(feature, None)),
    }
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
