use super::like::Pattern;
use super::time::Time;
use super::*;
use crate::model::{Field, FieldId, FieldKind, Value};

struct Attribute {
    field: Field,
    value: Value<'static>,
}

/// The one feature that the filters are tried on.
fn row() -> Vec<Attribute> {
    let attribute =
        |name: &str, kind, value| Attribute { field: Field { name: name.into(), kind }, value };
    vec![
        attribute("name", FieldKind::String, Value::Text("L'Île 50%".into())),
        attribute("beds", FieldKind::Integer, Value::Int(12)),
        attribute("area m²", FieldKind::Number, Value::Float(12.5)),
        attribute("open", FieldKind::Boolean, Value::Bool(true)),
        attribute("date", FieldKind::String, Value::Text("2024-02-29T23:30:00-02:00".into())),
        attribute("fee", FieldKind::Number, Value::Null),
    ]
}

fn parse(text: &str) -> Result<Filter, FilterError> {
    let fields: Vec<_> = row().into_iter().map(|attribute| attribute.field).collect();
    let sample = &|field: FieldId| vec![row()[field as usize].value.clone()];
    let scope =
        Scope { fields: &fields, has_integer_ids: true, sample, max_length: 200, max_nesting: 8 };
    Filter::parse(text, &scope)
}

fn holds(node: &Node) -> bool {
    let value = |operand| match operand {
        Operand::Field(field) => row()[field as usize].value.clone(),
        Operand::Id => Value::Int(7),
    };
    match node {
        Node::All(nodes) => nodes.iter().all(holds),
        Node::Any(nodes) => nodes.iter().any(holds),
        Node::Predicate(operand, predicate) => predicate.holds(&value(*operand)),
        Node::FieldComparison(pair) => pair.holds(pair.operands.map(value)),
    }
}

#[test]
fn each_kind_of_predicate_and_its_negation_give_the_right_answer() {
    let true_ones = [
        "beds = 12.0 and beds != 3 AND beds <> 4 AND 11 < beds AND beds >= 12 AND beds <= 1.2e1",
        "name = 'L''Île 50%' AND name = 'L\\'Île 50%' AND name > 'K'",
        "\"area m²\" > beds AND \"area m²\" BETWEEN -1 AND 12.5 AND beds NOT BETWEEN 1 AND 2",
        "beds IN (40, 12, 3) AND name NOT IN ('a', 'b') AND id = 7",
        "name LIKE 'L_Î%\\%' AND name NOT LIKE 'l%' AND CASEI(name) LIKE CASEI('l''îLE%')",
        "open AND open = TRUE AND NOT FALSE AND 1 = 1",
        "fee IS NULL AND beds IS NOT NULL",
        "beds = 1 AND beds = 2 OR beds = 12",
        "NOT (beds = 1 AND (beds = 2 OR beds = 12))",
        "date = DATE('2024-02-29') AND date = TIMESTAMP('2024-03-01T01:30:00Z')",
        "date BETWEEN DATE('2024-01-01') AND DATE('2024-02-29') AND date > '2024'",
        "fee > 1 OR open",
    ];
    for text in true_ones {
        assert!(holds(&parse(text).unwrap().root), "{text}");
        assert!(!holds(&parse(&format!("NOT ({text})")).unwrap().root), "NOT ({text})");
    }
}

#[test]
fn a_predicate_on_null_is_neither_true_nor_false() {
    for text in ["fee = 1", "fee <> 1", "fee IN (1)", "fee BETWEEN 1 AND 2", "fee < beds AND open"]
    {
        assert!(!holds(&parse(text).unwrap().root), "{text}");
        assert!(!holds(&parse(&format!("NOT ({text})")).unwrap().root), "NOT ({text})");
    }
}

#[test]
fn an_error_points_at_its_location() {
    let cases = [
        ("bed = 1", 1, "Did you mean 'beds'"),
        ("name = clinic", 8, "single quotes"),
        ("name = 'é' AND beds = '1'", 23, "holds numbers"),
        ("name > 5", 8, "holds text"),
        ("beds LIKE '1%'", 11, "holds numbers"),
        ("name = beds", 8, "another type"),
        ("name > DATE('2024-01-01')", 8, "not ISO 8601"),
        ("date > DATE('2023-02-29')", 13, "real date"),
        ("date > 2024-01-01", 8, "DATE("),
        ("name = 'open", 8, "never closed"),
        ("beds = 1 AND", 13, "its end"),
        ("(beds = 1", 10, "expected )"),
        ("beds == 1", 7, "expected a name or a value"),
        ("beds = 1 beds", 10, "expected AND"),
        ("fee = NULL", 7, "IS NULL"),
        ("beds", 5, "expected ="),
        ("lower(name) = 'a'", 1, "only functions"),
        ("(((((((((open)))))))))", 9, "nest over 8"),
    ];
    for (text, position, words) in cases {
        let message = parse(text).unwrap_err().to_string();
        let is_right =
            message.contains(&format!("character {position},")) && message.contains(words);
        assert!(is_right, "{text}: {message}");
    }
    assert!(matches!(parse(&" ".repeat(201)), Err(FilterError::TooLong(200))));
}

#[test]
fn like_agrees_with_trying_every_split() {
    fn slow(pattern: &[char], text: &[char]) -> bool {
        match pattern {
            [] => text.is_empty(),
            ['%', rest @ ..] => (0..=text.len()).any(|at| slow(rest, &text[at..])),
            [first, rest @ ..] => {
                text.first().is_some_and(|c| [*c, '_'].contains(first)) && slow(rest, &text[1..])
            }
        }
    }
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..5000 {
        let mut word = |letters: usize| -> Vec<char> {
            (0..rng.usize(..7)).map(|_| ['a', 'é', '%', '_'][rng.usize(..letters)]).collect()
        };
        let pattern = word(4);
        let text = word(2);
        let fast = Pattern::new(&String::from_iter(&pattern)).matches(&String::from_iter(&text));
        assert_eq!(fast, slow(&pattern, &text), "{pattern:?} {text:?}");
    }
}

#[test]
fn times_count_from_the_calendar() {
    let seconds = |text| Time::parse(text).map(|time| time.nanoseconds as f64 / 1e9);
    let since_1970 = |text| seconds(text).unwrap() - seconds("1970-01-01").unwrap();
    assert_eq!(since_1970("2001-09-09T01:46:40Z"), 1e9);
    assert_eq!(since_1970("2001-09-09 07:16:40.5+0530"), 1e9 + 0.5);
    assert_eq!(since_1970("1969-12-31T23:59"), -60.0);
    for text in ["1900-02-29", "2024-13-01", "2024-04-31", "2024-1-1", "2024-01-01T", "2024-01-01x"]
    {
        assert_eq!(seconds(text), None, "{text}");
    }
}

#[test]
fn a_comparison_as_a_range_of_integers_holds_for_the_same_ones() {
    for sign in ["=", "<>", "<", "<=", ">", ">="] {
        for text in ["-2", "-1.5", "0.5", "1e300"].map(|number| format!("beds {sign} {number}")) {
            for filter in [parse(&text).unwrap(), parse(&format!("NOT {text}")).unwrap()] {
                let Node::Predicate(_, predicate) = filter.root else {
                    panic!("{text} is one predicate")
                };
                let (range, is_outside) = predicate.integers().unwrap();
                let agrees =
                    |n| (range.contains(&n) != is_outside) == predicate.holds(&Value::Int(n));
                assert!((-3..3).all(agrees), "{text}");
            }
        }
    }
}
