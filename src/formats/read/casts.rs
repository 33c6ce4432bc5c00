//! Gives columns the types that the setting `types` asks for, in any format.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::contract::NamedField;
use super::numbers::{formatted_number, is_placeholder};
use crate::formats::codec::binary::{float, integer};
use crate::formats::codec::dates::{DateOrder, WrittenDate};
use crate::formats::error::{ParseError, ReadError, invalid};
use crate::formats::json::parse_if_json;
use crate::model::{
    ColumnType, FieldId, InputLimits, MAX_SAFE_INTEGER, ReadSettings, Value, excerpt, suggestion,
};

/// Stands for the field of a column that the reader has not met.
const UNBOUND: FieldId = FieldId::MAX;

/// One entry of the setting `types`.
struct Cast<'a> {
    name: &'a str,
    kind: ColumnType,
    /// The column's field, or [`UNBOUND`]. In GeoJSON any thread may be the first to meet it.
    field: AtomicU32,
}

/// The columns that the setting `types` names.
pub struct Casts<'a>(Vec<Cast<'a>>);

impl<'a> Casts<'a> {
    pub fn new(reading: &'a ReadSettings) -> Self {
        let unbound = |(name, kind)| Cast { name, kind, field: AtomicU32::new(UNBOUND) };
        Self(reading.column_types().into_iter().map(unbound).collect())
    }

    /// Notes that the column `name` is `field`. It must be called before a row uses that field.
    pub fn bind(&self, name: &str, field: FieldId) {
        for cast in self.0.iter().filter(|cast| cast.name == name) {
            cast.field.store(field, Relaxed);
        }
    }

    /// Whether the field's type is given, so that a reader should leave its text as it is.
    pub fn covers(&self, field: FieldId) -> bool {
        self.0.iter().any(|cast| cast.field.load(Relaxed) == field)
    }

    /// Once the file is read, refuses a name that none of its `fields` had.
    pub fn check(&self, fields: &[NamedField]) -> Result<(), ReadError> {
        let Some(cast) = self.0.iter().find(|cast| cast.field.load(Relaxed) == UNBOUND) else {
            return Ok(());
        };
        let hint = suggestion(cast.name, fields.iter().map(|field| field.name.as_str()));
        Err(ReadError::NoSuchField { setting: "types", name: cast.name.into(), hint })
    }

    /// Converts a row's values. One that cannot be converted makes the row invalid.
    #[inline]
    pub fn apply(
        &self,
        attributes: &mut [(FieldId, Value<'_>)],
        decimal_comma: bool,
    ) -> Result<(), ParseError> {
        for cast in &self.0 {
            let cast_field = cast.field.load(Relaxed);
            for (_, value) in attributes.iter_mut().filter(|(field, _)| *field == cast_field) {
                let Some(converted) = convert(value, cast.kind, decimal_comma) else {
                    return invalid(format!(
                        "{} in the column {} is not of the type {}",
                        excerpt(&value.to_text()),
                        excerpt(cast.name),
                        cast.kind.name()
                    ));
                };
                *value = converted;
            }
        }
        Ok(())
    }
}

/// `value` as the type `kind`, if it can be that. A value of another type is converted by way of
/// its text. For every type but text, a blank or a placeholder such as `NA` becomes null.
pub fn convert<'a>(value: &Value<'a>, kind: ColumnType, decimal_comma: bool) -> Option<Value<'a>> {
    use ColumnType as To;
    let written = match (value, kind) {
        (Value::Null, _)
        | (Value::Int(_), To::Integer | To::Number | To::DecimalComma | To::Json)
        | (Value::Float(_), To::Number | To::DecimalComma | To::Json)
        | (Value::Text(_), To::Text)
        | (Value::Json(_), To::Json) => return Some(value.clone()),
        (_, To::Text) => return Some(Value::Text(value.to_text().into_owned().into())),
        _ => value.to_text(),
    };
    let text = written.trim();
    if text.is_empty() || is_placeholder(text) {
        return Some(Value::Null);
    }
    let date = |order| Some(Value::Text(WrittenDate::parse(text, order)?.to_iso().into()));
    // The text of a value that is already a number has a decimal point, whatever the file has.
    let decimal_comma = decimal_comma && matches!(value, Value::Text(_));
    match kind {
        To::Integer => match formatted_number(text, decimal_comma)? {
            Value::Float(value) if value.fract() != 0.0 => None,
            Value::Float(value) => {
                (value.abs() <= MAX_SAFE_INTEGER as f64).then(|| integer(value as i64))
            }
            whole => Some(whole),
        },
        To::Number | To::DecimalComma => {
            match formatted_number(text, decimal_comma || kind == To::DecimalComma)? {
                Value::Text(digits) => digits.parse().ok().map(float),
                number => Some(number),
            }
        }
        To::Boolean => match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => Some(Value::Bool(true)),
            "false" | "f" | "no" | "n" | "0" => Some(Value::Bool(false)),
            _ => None,
        },
        To::Json => {
            parse_if_json(text, &InputLimits::default()).ok()?.map(|value| value.to_static())
        }
        To::Date => date(DateOrder::Unknown),
        To::DayFirstDate => date(DateOrder::DayFirst),
        To::MonthFirstDate => date(DateOrder::MonthFirst),
        To::Text => None,
    }
}
