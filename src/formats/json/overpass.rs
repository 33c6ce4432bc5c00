//! OpenStreetMap's JSON, as the Overpass API answers: nodes, ways and relations, with their tags.
//!
//! An element gets its geometry from its own members (`out geom`, `out center`), or from the other
//! elements that it refers to. So the file is gone through twice, first to index those.

use serde_json::Value as Json;

use super::cursor::{Cursor, value_end};
use super::items::{Item, ItemReader, Items};
use super::keys::Keys;
use super::osm::{Element, Index};
use super::split::{members, skip_separators};
use crate::formats::crs::Declared;
use crate::formats::error::{Limit, ParseError, ReadError, invalid};
use crate::formats::read::contract::{IdField, NamedField};
use crate::formats::read::fields::{Names, OWN_ID, id_column, unused_name};
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::Draft;
use crate::model::{Format, Value, excerpt};

/// Every member that an element may have. An object with others is a row of some table.
#[rustfmt::skip]
pub const MEMBERS: [&str; 16] = [
    "type", "id", "lat", "lon", "tags", "nodes", "geometry", "members", "center", "bounds",
    "timestamp", "version", "changeset", "user", "uid", "visible",
];

/// Reads the `elements` of an answer. Ids are text such as `way/42`, as each type has its own numbers.
pub fn read(job: &Job<'_>, items: &Items<'_>) -> ReadResult {
    job.stop_if_probing()?;
    let index = index(job, items)?;
    let crs = job.crs(Declared::Nothing)?;
    let names = Names::default();
    let locator = Locator::Text(items.text);
    // Any number of relations can refer to one way.
    let pass = Pass { locator, crs: &crs, work: items.scope.len(), expands: true };
    let parsed =
        items.run(job, pass, || ElementReader { index: &index, keys: Keys::new(job, &names) })?;

    let mut table = parsed.into_table(locator, Format::Overpass, names.to_fields(), None)?;
    let name = unused_name("id", |name| table.fields.iter().any(|field| field.name == name));
    table.fields.insert(0, NamedField { id: OWN_ID, name });
    table.id = match job.reading.id {
        Some(_) => id_column(job, &table.fields)?,
        None => Some(IdField { field: OWN_ID, is_attribute: false }),
    };
    table.warnings.extend(remark(items.text));
    Ok(table)
}

/// The server's own remark, which is how it tells that a query ran out of time or memory.
fn remark(text: &[u8]) -> Option<String> {
    let mut root = members(text, skip_separators(text, 0)).map_while(Result::ok);
    let remark = root.find(|member| member.is("remark"))?;
    let remark: String = serde_json::from_slice(&text[remark.value]).ok()?;
    Some(format!("The answer may be incomplete, as it has the remark {}.", excerpt(&remark)))
}

/// Goes through all the elements. Those that cannot be read are reported in the pass that follows.
fn index(job: &Job<'_>, items: &Items<'_>) -> Result<Index, ReadError> {
    let mut index = Index::default();
    for range in items.splitter().map_while(Result::ok) {
        job.context.progress.advance(0)?;
        let part = &items.text[range];
        let mut start = 0;
        while let Some(end) = value_end(part, start).filter(|&end| end > start) {
            Limit::FeatureSize.check_file(end - start, job.limits)?;
            if let Ok(element) = serde_json::from_slice(&part[start..end]) {
                index.add(element);
            }
            start = skip_separators(part, end);
        }
    }
    index.resolve_ways();
    Ok(index)
}

/// The reader of one part.
struct ElementReader<'a> {
    index: &'a Index,
    keys: Keys<'a>,
}

impl<'a> ItemReader<'a> for ElementReader<'a> {
    fn read(&mut self, cursor: &mut Cursor<'a>, draft: &mut Draft<'a>) -> Result<Item, ParseError> {
        let address = cursor.address();
        let text = cursor.raw()?;
        Limit::FeatureSize.check(text.len(), cursor.limits)?;
        let Ok(element) = serde_json::from_str::<Element>(text) else {
            return invalid("it is not an element of OpenStreetMap");
        };
        if element.kind == "count" || self.index.is_only_a_part(&element) {
            return Ok(Item::Other);
        }
        self.index.geometry(&element, draft, cursor.limits)?;
        let Element { kind, id, tags, timestamp, version, changeset, user, uid, .. } = element;
        let history = [
            ("@timestamp", timestamp),
            ("@version", version),
            ("@changeset", changeset),
            ("@user", user),
            ("@uid", uid),
        ];
        let history = history.into_iter().map(|(name, value)| (name.to_owned(), value));
        for (name, value) in tags.into_iter().chain(history) {
            let value = match value {
                Json::Null => continue,
                Json::String(text) => Value::Text(text.into()),
                other => {
                    Cursor { text: &other.to_string(), offset: 0, ..*cursor }.value()?.to_static()
                }
            };
            self.keys.set(name.into(), value, address, draft)?;
        }
        draft.attributes.push((OWN_ID, Value::Text(format!("{kind}/{id}").into())));
        Ok(Item::Feature)
    }
}
