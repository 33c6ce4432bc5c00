//! How filters read and compare texts and names.

use super::*;
use crate::model::{Field, FieldKind, Value};

/// Whether a filter passes a feature whose attributes are these names and texts.
fn try_filter(filter: &str, attributes: &[(&str, &str)]) -> Result<bool, FilterError> {
    let field = |&(name, _): &(&str, &str)| Field { name: name.into(), kind: FieldKind::String };
    let fields: Vec<_> = attributes.iter().map(field).collect();
    let sample = &|_| Vec::new();
    let scope =
        Scope { fields: &fields, has_integer_ids: false, sample, max_length: 200, max_nesting: 8 };
    let value = |operand| match operand {
        Operand::Field(field) => Value::Text(attributes[field as usize].1.into()),
        Operand::Id => Value::Null,
    };
    Ok(match Filter::parse(filter, &scope)?.root {
        Node::Predicate(operand, predicate) => predicate.holds(&value(operand)),
        Node::FieldComparison(pair) => pair.holds(pair.operands.map(value)),
        constant => matches!(constant, Node::All(_)),
    })
}

/// Checks each filter, and its negation, on a feature whose attribute `a` is the text beside it.
#[track_caller]
fn check(expected: bool, cases: &[(&str, &str)]) {
    for &(filter, text) in cases {
        let passes = |filter: &str| try_filter(filter, &[("a", text)]).unwrap();
        assert_eq!(passes(filter), expected, "{filter} of {text:?}");
        assert_eq!(passes(&format!("NOT {filter}")), !expected, "NOT {filter} of {text:?}");
    }
}

#[test]
fn casei_folds_fully_in_every_kind_of_predicate() {
    let alike = [
        ("Straße", "STRASSE"),
        ("STRAẞE", "strasse"),
        ("ΟΔΟΣ", "οδοσ"),
        ("οδος", "οδοσ"),
        ("ﬁeld", "FIELD"),
        ("5 µm", "5 μM"),
        ("Waſſer", "WASSER"),
        ("ᾳ", "ΑΙ"),
        ("և", "ԵՒ"),
        ("ǅ", "Ǆ"),
        ("Ꭰ", "ꭰ"),
        ("МОСКВА", "москва"),
    ];
    for (one, other) in alike.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
        for filter in [
            format!("CASEI(a) = CASEI('{other}')"),
            format!("casei('{other}') >= a"),
            format!("CASEI(a) IN (CASEI('x'), CASEI('{other}'), CASEI('ω'))"),
            format!("CASEI(a) LIKE CASEI('%{other}')"),
            format!("CASEI('{one}') = CASEI('{other}')"),
        ] {
            check(true, &[(&filter, one)]);
        }
        check(false, &[(&format!("a = '{other}'"), one)]);
        assert!(try_filter("CASEI(a) = CASEI(b)", &[("a", one), ("b", other)]).unwrap());
    }
    check(
        true,
        &[
            ("CASEI(a) LIKE CASEI('ΘΕΣ%')", "Θεσσαλονίκη"),
            ("CASEI(a) LIKE CASEI('%Σ')", "Βόλος"),
            ("CASEI(a) LIKE CASEI('stra__e')", "Straße"),
        ],
    );
    check(false, &[("CASEI(a) = CASEI('e')", "É"), ("CASEI(a) = CASEI('I')", "ı")]);
}

#[test]
fn accenti_ignores_accents_however_they_are_encoded() {
    check(
        true,
        &[
            ("ACCENTI(a) = ACCENTI('Sao Tome')", "São Tomé"),
            ("ACCENTI(a) = ACCENTI('é')", "e\u{301}"),
            ("ACCENTI(a) IN ('Ha Noi', 'Hue')", "Hà Nội"),
            ("ACCENTI(CASEI(a)) LIKE ACCENTI(CASEI('ΑΘΗΝ%'))", "Αθήνα"),
            ("CASEI(ACCENTI(a)) = 'istanbul'", "İstanbul"),
            ("ACCENTI(a) LIKE '_울'", "서울"),
            (r"ACCENTI(a) LIKE ACCENTI('é\%\t_')", "è%\tñ"),
            ("ACCENTI('é') = 'e'", ""),
        ],
    );
    check(
        false,
        &[
            ("ACCENTI(a) = ACCENTI('e')", "É"),
            ("ACCENTI(a) = ACCENTI('はし')", "ばし"),
            ("ACCENTI(a) = ACCENTI('कल')", "कुल"),
        ],
    );
    assert!(try_filter("ACCENTI(CASEI(a) = 'x'", &[("a", "x")]).is_err());
}

#[test]
fn escapes_mean_the_same_in_a_text_and_in_a_pattern() {
    let escapes = [
        (r"\a\b\t\n\v\f\r", "\x07\x08\x09\x0a\x0b\x0c\x0d"),
        (r"it\'s ''so''", "it's 'so'"),
        (r"C:\\temp", r"C:\temp"),
        (r"\\\t", "\\\t"),
        (r"\\\\host", r"\\host"),
        (r"end\\", r"end\"),
        (r"\\\'", r"\'"),
        ("a\tb", "a\tb"),
    ];
    for (written, text) in escapes {
        for form in ["a = '?'", "a IN ('?')", "a LIKE '?'", "CASEI(a) LIKE CASEI('?')"] {
            let filter = form.replace('?', written);
            check(true, &[(&filter, text)]);
            check(written == text, &[(&filter, written)]);
        }
    }
}

#[test]
fn only_a_pattern_has_escapes_for_its_wildcards() {
    check(
        true,
        &[
            (r"a LIKE '50\%'", "50%"),
            (r"a LIKE 'a\_b'", "a_b"),
            (r"a LIKE 'C:\\%'", r"C:\temp"),
            (r"a LIKE '\\\%'", r"\%"),
            (r"a LIKE '%\n%'", "two\nlines"),
            (r"CASEI(a) LIKE CASEI('\T')", "t"),
            (r"a = '50\%'", r"50\%"),
            (r"a = 'C:\data\Temp'", r"C:\data\Temp"),
        ],
    );
    check(false, &[(r"a LIKE '50\%'", "500"), (r"a LIKE 'a\_b'", "a-b"), (r"a LIKE '\t'", "t")]);
}

#[test]
fn a_bare_name_may_have_marks_joiners_and_symbols() {
    let names = [
        "cafe\u{301}",
        "ชื่อ",
        "क्षेत्र",
        "பெயர்",
        "نام\u{200c}ها",
        "a‿b",
        "price_€",
        "名前・住所",
        "m²",
        "addr:street.1",
    ];
    for name in names {
        assert!(try_filter(&format!("{name}='x'"), &[("a", "y"), (name, "x")]).unwrap(), "{name}");
    }
    assert!(try_filter("a\u{1680}=\u{3000}'x'", &[("a", "x")]).unwrap());
    for name in ["a×b", "a–b", "a\u{37e}"] {
        assert!(try_filter(&format!("{name}='x'"), &[(name, "x")]).is_err(), "{name}");
    }
}

#[test]
fn any_name_can_be_written_in_quotes() {
    let names = [
        (r"in\town", r"in\town"),
        (r"in\\town", r"in\town"),
        (r"in\\town", r"in\\town"),
        (r"end\\", r"end\"),
        (r#"a\\""b"#, r#"a\"b"#),
        (r#"5\" or 6"""#, r#"5" or 6""#),
    ];
    for (written, name) in names {
        assert!(try_filter(&format!("\"{written}\" = 'x'"), &[(name, "x")]).unwrap(), "{written}");
    }
}

#[test]
fn a_literal_can_be_just_outside_the_years_of_values() {
    check(
        true,
        &[
            ("a < DATE('+10000-01-01')", "9999-12-31"),
            ("a > DATE('-0001-12-31')", "0000-01-01"),
            ("a = TIMESTAMP('+10000-01-01T01:00:00Z')", "9999-12-31T23:00-02:00"),
        ],
    );
    for date in ["10000-01-01", "+1-01-01", "+10000-02-30", "+-001-01-01", "2024-01-01T00:00", "+"]
    {
        assert!(try_filter(&format!("a < DATE('{date}')"), &[("a", "")]).is_err(), "{date}");
    }
}
