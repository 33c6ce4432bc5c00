//! What has touched each pixel of a picture.
//!
//! Points, and shapes within one pixel, are counted by a fold. Larger shapes are drawn.

use super::raster::{Contact, Raster};
use super::shading::{Coloring, MARK_INK};
use super::{DEPTH, PIXELS};
use crate::index::{Cells, Feature, Rows, SegmentError, View};
use crate::model::Cell;
use crate::model::filter::Filter;

pub(super) struct Canvas {
    pub ink: Vec<u32>,
    /// How many classes a feature can be in, counting that of the others. With no colours it is 0.
    class_count: usize,
    /// For each pixel, how many of its features are in each class.
    votes: Vec<u32>,
}

/// The ink of some points.
fn ink_of(count: u64) -> u32 {
    (count * u64::from(MARK_INK)).try_into().unwrap_or(u32::MAX)
}

impl Canvas {
    /// The canvas of points that have no classes.
    pub fn of_counts(counts: Vec<u64>) -> Self {
        Self { ink: counts.into_iter().map(ink_of).collect(), class_count: 0, votes: Vec::new() }
    }

    pub fn draw(
        view: &View,
        filter: Option<&Filter>,
        coloring: Option<&Coloring>,
        tile: Cell,
    ) -> Result<Self, SegmentError> {
        let class_count = coloring.map_or(0, Coloring::class_count);
        let mut canvas =
            Self { ink: vec![0; PIXELS], class_count, votes: vec![0; PIXELS * class_count] };
        let mut raster = None;
        view.fold(&Cells::with_straddlers_apart(tile, DEPTH), filter, |bin, rows| {
            if bin == PIXELS {
                let raster = raster.get_or_insert_with(|| Raster::new(tile));
                each_with_class(&rows, coloring, |feature, class| {
                    let Some(outline) = feature.outline() else { return };
                    raster.draw(outline, &mut |pixel, contact| {
                        canvas.add(
                            pixel,
                            if contact == Contact::Inside { 1 } else { MARK_INK },
                            class,
                        );
                    });
                });
            } else if coloring.is_some() {
                each_with_class(&rows, coloring, |_, class| canvas.add(bin, MARK_INK, class));
            } else {
                canvas.add(bin, ink_of(rows.count()), None);
            }
        })?;
        Ok(canvas)
    }

    /// How many of a pixel's features are in each class.
    pub fn votes(&self, pixel: usize) -> &[u32] {
        &self.votes[pixel * self.class_count..][..self.class_count]
    }

    #[inline]
    fn add(&mut self, pixel: usize, ink: u32, class: Option<usize>) {
        self.ink[pixel] = self.ink[pixel].saturating_add(ink);
        if let Some(class) = class {
            self.votes[pixel * self.class_count + class] += 1;
        }
    }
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
