//! What has touched each pixel of a picture.
//!
//! Points, and shapes within one pixel, are counted by a fold. Larger shapes are drawn.

use std::ops::Range;

use super::raster::{Contact, Raster};
use super::shading::{Coloring, MARK_INK};
use super::{DEPTH, PIXELS};
use crate::index::{Cells, Feature, Part, Rows, SegmentError, View};
use crate::model::Cell;
use crate::model::filter::Filter;

pub(super) struct Canvas {
    /// How many figures a pixel has: its ink, and then how many of its features are in each class.
    stride: usize,
    figures: Vec<u32>,
    /// What the insides of polygons add to each figure, less what they add in the pixel before. A
    /// polygon thus costs its outline and not its area. It is empty until one is drawn.
    steps: Vec<i32>,
}

/// The ink of some points.
fn ink_of(count: u64) -> u32 {
    (count * u64::from(MARK_INK)).try_into().unwrap_or(u32::MAX)
}

impl Canvas {
    /// The canvas of points that have no classes.
    pub fn of_counts(counts: Vec<u64>) -> Self {
        Self { stride: 1, figures: counts.into_iter().map(ink_of).collect(), steps: Vec::new() }
    }

    pub fn draw(
        view: &View,
        filter: Option<&Filter>,
        coloring: Option<&Coloring>,
        tile: Cell,
    ) -> Result<Self, SegmentError> {
        let stride = 1 + coloring.map_or(0, Coloring::class_count);
        let mut canvas = Self { stride, figures: vec![0; PIXELS * stride], steps: Vec::new() };
        let mut raster = None;
        let mut draw = |bin: usize, part: Part<'_, '_>| match part {
            Part::Rows(rows) if bin == PIXELS => {
                let raster = raster.get_or_insert_with(|| Raster::new(tile));
                each_with_class(&rows, coloring, |feature, class| {
                    let Some(outline) = feature.outline() else { return };
                    raster.draw(outline, &mut |contact| match contact {
                        Contact::Edge(pixel) => canvas.mark(pixel, MARK_INK, class),
                        Contact::Inside(pixels) => canvas.tint(pixels, class),
                    });
                });
            }
            Part::Rows(rows) if coloring.is_some() => {
                each_with_class(&rows, coloring, |_, class| canvas.mark(bin, MARK_INK, class));
            }
            Part::Rows(rows) => canvas.mark(bin, ink_of(rows.count()), None),
            Part::Count(count) => canvas.mark(bin, ink_of(count), None),
        };
        let pixels = Cells::with_straddlers_apart(tile, DEPTH);
        if filter.is_none() && coloring.is_none() {
            view.fold_or_count(&pixels, draw)?;
        } else {
            view.fold(&pixels, filter, |bin, rows| draw(bin, Part::Rows(rows)))?;
        }
        canvas.add_steps();
        Ok(canvas)
    }

    /// Each pixel's ink, and how many of its features are in each class.
    pub fn pixels(&self) -> impl Iterator<Item = (u32, &[u32])> {
        self.figures.chunks_exact(self.stride).map(|figures| (figures[0], &figures[1..]))
    }

    #[inline]
    fn mark(&mut self, pixel: usize, ink: u32, class: Option<usize>) {
        let figures = &mut self.figures[pixel * self.stride..];
        figures[0] = figures[0].saturating_add(ink);
        if let Some(class) = class {
            figures[1 + class] += 1;
        }
    }

    fn tint(&mut self, pixels: Range<usize>, class: Option<usize>) {
        self.steps.resize((PIXELS + 1) * self.stride, 0);
        for figure in [0].into_iter().chain(class.map(|class| 1 + class)) {
            self.steps[pixels.start * self.stride + figure] += 1;
            self.steps[pixels.end * self.stride + figure] -= 1;
        }
    }

    fn add_steps(&mut self) {
        let mut sums = vec![0; self.stride];
        let pixels = self.figures.chunks_exact_mut(self.stride);
        for (figures, steps) in pixels.zip(self.steps.chunks_exact(self.stride)) {
            for ((figure, step), sum) in figures.iter_mut().zip(steps).zip(&mut sums) {
                *sum += step;
                *figure = figure.saturating_add_signed(*sum);
            }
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
