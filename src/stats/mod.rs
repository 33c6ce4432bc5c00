//! What the values of attributes are like, among all the features that pass a filter in a box.
//!
//! An attribute is summed up as [`numbers`], as [`dates`], or as [`categories`]. Each also gives
//! the [`classes`] in which it is coloured, which legends, styles and pictures all share. Every
//! figure depends on the features alone, and not on their order.

mod categories;
mod classes;
mod dates;
mod histogram;
mod numbers;
mod quantiles;

use std::cell::Cell;

use serde_json::{Value as Json, json};

pub use classes::{Classes, Color, OTHER_COLOR};

use crate::index::{Area, Bins, Feature, SegmentError, StoredValue, View};
use crate::model::filter::Filter;
use crate::model::{FieldId, FieldKind, LonLatBox, Value};

/// The features that are measured.
pub struct Population<'a> {
    view: &'a View,
    area: Area,
    filter: Option<&'a Filter>,
    /// How many they are, once that is known. Under a filter, counting takes a pass over them.
    count: Cell<Option<u64>>,
    /// If they are a sample, how many features each stands for.
    weight: Option<f64>,
}

/// What is found out about one attribute.
pub struct FieldStats {
    /// The object that the API gives for it.
    pub json: Json,
    pub classes: Classes,
}

/// What each way of summing up an attribute gives.
struct Findings {
    /// The name of that way.
    kind: &'static str,
    /// How many features have a value.
    count: u64,
    /// An object with the members that only this kind has.
    members: Json,
    classes: Classes,
}

impl<'a> Population<'a> {
    pub fn new(view: &'a View, bounds: Option<LonLatBox>, filter: Option<&'a Filter>) -> Self {
        Self { view, area: Area::new(bounds), filter, count: Cell::new(None), weight: None }
    }

    /// Lets `work` measure some features, or else a sample if they are in too many shards.
    pub fn within_reach<T>(
        view: &View,
        bounds: Option<LonLatBox>,
        filter: Option<&Filter>,
        work: impl FnOnce(&Population<'_>) -> Result<T, SegmentError>,
    ) -> Result<T, SegmentError> {
        let view = view.leased();
        match view.sample_for(Area::new(bounds).area())? {
            None => work(&Population::new(&view, bounds, filter)),
            Some(sample) => {
                let weight = Some(sample.weight);
                work(&Population { weight, ..Population::new(&sample.view, bounds, filter) })
            }
        }
    }

    /// Some figures as they hold for all features. Those of a sample are scaled, and marked.
    pub fn for_all(&self, mut figures: Json) -> Json {
        if let Some(weight) = self.weight {
            scale_counts(&mut figures, weight);
            figures["estimated"] = true.into();
        }
        figures
    }

    pub fn count(&self) -> Result<u64, SegmentError> {
        let count = match self.count.get() {
            Some(count) => count,
            None => self.view.count(&self.area, self.filter)?[0],
        };
        self.count.set(Some(count));
        Ok(count)
    }

    /// Sums up a field, whose type is at most as wide as `kind`.
    pub fn measure(&self, field: FieldId, kind: FieldKind) -> Result<FieldStats, SegmentError> {
        let kind = self.kind_of(field, kind)?;
        let ordered = match kind {
            FieldKind::Integer | FieldKind::Number => Some(numbers::measure(self, field)?),
            FieldKind::String => dates::measure(self, field)?,
            _ => None,
        };
        let Findings { kind, count, members, classes } = match ordered {
            Some(findings) => findings,
            None => categories::measure(self, field, kind)?,
        };
        let mut json = json!({ "type": kind, "count": count, "nulls": self.count()? - count });
        for (name, member) in members.as_object().into_iter().flatten() {
            json[name] = member.clone();
        }
        json["classes"] = classes.to_json();
        Ok(FieldStats { json: self.for_all(json), classes })
    }

    /// The type of a field's values. Edits only ever widen the dataset's own, so where that is
    /// mixed the values are asked.
    fn kind_of(&self, field: FieldId, mut kind: FieldKind) -> Result<FieldKind, SegmentError> {
        if kind == FieldKind::Mixed {
            kind = FieldKind::Null;
            self.each_value(field, |_, value| {
                kind = kind.join(value.kind());
                kind != FieldKind::Mixed
            })?;
        }
        Ok(kind)
    }

    /// Visits each feature that has a value in a field, for as long as `visit` says to go on.
    /// Returns whether it visited them all.
    fn each_value(
        &self,
        field: FieldId,
        mut visit: impl FnMut(Feature<'a>, StoredValue<'a>) -> bool,
    ) -> Result<bool, SegmentError> {
        let mut goes_on = true;
        self.view.fold(&self.area, self.filter, |_, rows| {
            if goes_on {
                rows.each_value(field, |feature, value| {
                    goes_on =
                        goes_on && (matches!(value, StoredValue::Null) || visit(feature, value));
                });
            }
        })?;
        Ok(goes_on)
    }
}

/// Multiplies every count and sum in some figures. How many values are distinct cannot be told so.
fn scale_counts(figures: &mut Json, weight: f64) {
    match figures {
        Json::Array(items) => items.iter_mut().for_each(|item| scale_counts(item, weight)),
        Json::Object(members) => {
            for (name, member) in members {
                match (name.as_str(), member.as_f64()) {
                    ("count" | "nulls", Some(count)) => {
                        *member = json!((count * weight).round() as u64)
                    }
                    ("sum", Some(sum)) => *member = json!(sum * weight),
                    ("distinct", _) => *member = Json::Null,
                    _ => scale_counts(member, weight),
                }
            }
        }
        _ => {}
    }
}

/// A number as JSON, with no fraction if it is whole.
fn number_json(number: f64) -> Json {
    match Value::of_number(number) {
        Value::Int(whole) => json!(whole),
        _ => json!(number),
    }
}
