//! Gives columns the types that the setting `types` asks for, in any format.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::formats::ReadError;
use crate::formats::codec::binary::{float, integer};
use crate::formats::codec::dates::{DateOrder, Written};
use crate::formats::error::{ParseError, invalid};
use crate::formats::geojson::json_or_nothing;
use crate::formats::tabular::is_placeholder;
use crate::model::{
    ColumnType, FieldId, InputLimits, MAX_SAFE_INTEGER, Reading, Value, excerpt, suggestion,
};

const UNBOUND: FieldId = FieldId::MAX;

/// The named columns, with their numbers once the reader has met them.
pub struct Casts<'a>(Vec<(&'a str, ColumnType, AtomicU32)>);

impl<'a> Casts<'a> {
    pub fn new(reading: &'a Reading) -> Self {
        let unbound = |(name, kind)| (name, kind, AtomicU32::new(UNBOUND));
        Self(reading.column_types().into_iter().map(unbound).collect())
    }

    pub fn bind(&self, name: &str, field: FieldId) {
        self.0.iter().filter(|cast| cast.0 == name).for_each(|cast| cast.2.store(field, Relaxed));
    }

    /// Whether the field's type is given, so that a reader should leave its text as it is.
    pub fn covers(&self, field: FieldId) -> bool {
        self.0.iter().any(|cast| cast.2.load(Relaxed) == field)
    }

    /// Refuses a name that no field had.
    pub fn check(&self, fields: &[(FieldId, String)]) -> Result<(), ReadError> {
        let Some((name, ..)) = self.0.iter().find(|cast| cast.2.load(Relaxed) == UNBOUND) else {
            return Ok(());
        };
        let hint = suggestion(name, fields.iter().map(|field| field.1.as_str()));
        Err(ReadError::NoSuchField { setting: "types", name: (*name).into(), hint })
    }

    #[inline]
    pub fn apply(
        &self,
        attributes: &mut [(FieldId, Value<'_>)],
        decimal_comma: bool,
    ) -> Result<(), ParseError> {
        for (name, kind, field) in &self.0 {
            let field = field.load(Relaxed);
            for (_, value) in attributes.iter_mut().filter(|attribute| attribute.0 == field) {
                let Some(converted) = convert(value, *kind, decimal_comma) else {
                    let (value, name, kind) =
                        (excerpt(&value.to_text()), excerpt(name), kind.name());
                    return invalid(format!(
                        "{value} in the column {name} is not of the type {kind}"
                    ));
                };
                *value = converted;
            }
        }
        Ok(())
    }
}

fn convert<'a>(value: &Value<'a>, kind: ColumnType, decimal_comma: bool) -> Option<Value<'a>> {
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
    let date = |order| Some(Value::Text(Written::parse(text, order)?.to_iso().into()));
    let decimal_comma = decimal_comma && matches!(value, Value::Text(_));
    match kind {
        _ if text.is_empty() || is_placeholder(text) => Some(Value::Null),
        To::Integer => match number(text, decimal_comma)? {
            Value::Float(value) if value.fract() != 0.0 => None,
            Value::Float(value) => {
                (value.abs() <= MAX_SAFE_INTEGER as f64).then(|| integer(value as i64))
            }
            whole => Some(whole),
        },
        To::Number | To::DecimalComma => {
            match number(text, decimal_comma || kind == To::DecimalComma)? {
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
            json_or_nothing(text, &InputLimits::default()).ok()?.map(|value| value.to_static())
        }
        To::Date => date(DateOrder::Unknown),
        To::DayFirstDate => date(DateOrder::DayFirst),
        To::MonthFirstDate => date(DateOrder::MonthFirst),
        To::Text => None,
    }
}

/// A number whose digits may be grouped in threes, as in `1,234.5`, `1 234,5` or `1'234.5`, and
/// which may be negative as in accounts: `(5)` or `5-`.
pub fn number(text: &str, decimal_comma: bool) -> Option<Value<'static>> {
    let (point, comma) = if decimal_comma { (',', '.') } else { ('.', ',') };
    let bracketed = || text.strip_prefix('(')?.strip_suffix(')');
    let negative = text.strip_prefix('−').or(text.strip_suffix('-')).or_else(bracketed);
    let text: Cow<'_, str> = negative.map_or(text.into(), |rest| format!("-{rest}").into());
    let (whole, fraction) = text.split_once(point).unwrap_or((&text, ""));
    let groups = whole.split([comma, ' ', '\'', '’', '\u{a0}', '\u{202f}']);
    let lead = groups.clone().next()?.trim_start_matches(['-', '+']);
    let fits = |group: &str| group.len() == 3 && lead.len() <= 3 && !lead.starts_with('0');
    if !groups.clone().skip(1).all(fits) {
        return None;
    }
    let whole: String = groups.collect();
    let parsed = match fraction {
        "" => match whole.parse::<i128>() {
            Ok(whole) => return Some(integer(whole)),
            Err(_) => whole.parse::<f64>(),
        },
        _ => format!("{whole}.{fraction}").parse(),
    };
    parsed.ok().filter(|value| value.is_finite()).map(Value::Float)
}
