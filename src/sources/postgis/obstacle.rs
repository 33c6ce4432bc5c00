//! Says why a table cannot be followed by replication, and which SQL would change that.

use super::TableName;
use super::address::APPLICATION_NAME;
use super::catalog::{Definition, quoted};
use super::error::LOCK_NOT_AVAILABLE;
use super::selection::Selection;
use crate::formats::postgis::WireType;
use crate::model::ReadSettings;

/// The first release that replicates values in binary.
const BINARY_VERSION: u32 = 140_000;
/// The first release in which a standby can be followed.
const STANDBY_VERSION: u32 = 160_000;

pub(super) const LONG_TRANSACTION: &str = "A slot can be made only once the transactions that are \
                                           writing have ended, and one is taking long.";

/// The publication to follow a table by. Otherwise, sentences for all that stands in the way.
pub(super) fn publication<'a>(
    table: &TableName,
    definition: &'a Definition,
    selection: &Selection,
    reading: &ReadSettings,
) -> Result<&'a str, String> {
    if let Some(reason) = lasting_obstacle(definition, selection, reading) {
        return Err(reason.into());
    }
    let mut reasons = Vec::new();
    let table = table.to_sql();
    if definition.server.wal_level != "logical" {
        reasons.push(format!(
            "Its wal_level is {}. Run ALTER SYSTEM SET wal_level = logical; and restart PostgreSQL.",
            definition.server.wal_level
        ));
    }
    // The key comes first, since PostgreSQL refuses to update a published table that has none.
    if definition.key.is_empty() {
        reasons.push(format!(
            "It has no primary key. Run ALTER TABLE {table} ADD PRIMARY KEY (…); before you \
             publish it."
        ));
    }
    for member in definition.members.iter().filter(|member| member.kind == 'r') {
        let member_name = member.table.to_sql();
        if !member.is_logged {
            reasons.push(format!("It is unlogged. Run ALTER TABLE {member_name} SET LOGGED;"));
        }
        if !member.logs_key {
            reasons.push(format!(
                "Its changes do not name the key. Run ALTER TABLE {member_name} REPLICA IDENTITY \
                 DEFAULT;"
            ));
        }
    }
    match &definition.publication {
        Some(publication) if reasons.is_empty() => return Ok(&publication.name),
        Some(_) => {}
        None if definition.own_publication_has_table == Some(true) => reasons.push(format!(
            "The publication leaves out some of its changes. Run ALTER PUBLICATION thintiles SET \
             (publish = 'insert, update, delete, truncate'); ALTER PUBLICATION thintiles DROP TABLE \
             {table}; ALTER PUBLICATION thintiles ADD TABLE {table};"
        )),
        None if definition.own_publication_has_table.is_some() => reasons.push(format!(
            "No publication has all its changes. Run ALTER PUBLICATION thintiles ADD TABLE {table};"
        )),
        None => reasons.push(format!(
            "No publication has all its changes. Run CREATE PUBLICATION thintiles FOR TABLE {table};"
        )),
    }
    Err(reasons.join(" "))
}

/// What no short statement can change.
fn lasting_obstacle(
    definition: &Definition,
    selection: &Selection,
    reading: &ReadSettings,
) -> Option<&'static str> {
    let Definition { kind, members, key, server, .. } = definition;
    let is_usable_key = |&index: &usize| {
        let sent = selection.columns[index].as_sent().filter(|sent| !sent.is_array);
        sent.is_some_and(|sent| !matches!(sent.wire_type, WireType::Jsonb | WireType::Bytes))
    };
    let layout_key = &selection.layout.key;
    let casts_key =
        reading.column_types().iter().any(|(name, _)| key.iter().any(|key| key == name));
    let has_other_id = reading.id.as_ref().is_some_and(|id| key[..] != [id.clone()]);
    Some(if matches!(kind, 'v' | 'm') {
        "It is a view, and only tables are replicated. Serve the table behind it, with the \
         settings columns and where."
    } else if members.iter().any(|member| member.kind == 'f') {
        "Its rows are in a foreign table, which is not replicated."
    } else if *kind == 'r' && members.len() > 1 {
        "Other tables inherit from it, and its key does not cover them."
    } else if definition.has_row_security {
        "It has row-level security for this role, which replication would bypass."
    } else if server.version < BINARY_VERSION {
        "That needs PostgreSQL 14 or later."
    } else if server.is_standby && server.version < STANDBY_VERSION {
        "The database is a standby, which needs PostgreSQL 16 for that. Connect to the primary."
    } else if would_be_synchronous(&server.synchronous_standbys) {
        "Its synchronous_standby_names would let this server confirm commits as if it kept them. \
         Name the real standbys there."
    } else if key.is_empty() {
        return None;
    } else if definition.is_key_deferrable {
        "Its primary key is deferrable, so changes do not name one row. Make it NOT DEFERRABLE."
    } else if layout_key.is_empty() || !layout_key.iter().all(is_usable_key) {
        "Its primary key cannot be read as numbers, texts, UUIDs or dates."
    } else if has_other_id || casts_key {
        "The setting id or types gives it other ids than its primary key. Leave that out."
    } else {
        return None;
    })
}

/// Whether a list such as `ANY 1 (a, *)` would take this server's connection for a standby's.
fn would_be_synchronous(standbys: &str) -> bool {
    let mut names = standbys.split([' ', ',', '(', ')', '"']);
    names.any(|name| name == "*" || name.eq_ignore_ascii_case(APPLICATION_NAME))
}

/// Explains what the database answered when it was asked for a slot.
pub(super) fn of_refused_slot(answer: &str, role: &str) -> String {
    let has_code = |code: &str| answer.contains(&format!("SQLSTATE {code}"));
    if has_code("42501") {
        let role = quoted(role);
        format!("The role may not replicate. Run ALTER ROLE {role} REPLICATION;")
    } else if has_code("53400") || has_code("53300") {
        "Two replication slots must be free. Run ALTER SYSTEM SET max_replication_slots = 20; \
         ALTER SYSTEM SET max_wal_senders = 20; or higher, and restart PostgreSQL."
            .into()
    } else if has_code(LOCK_NOT_AVAILABLE) {
        LONG_TRANSACTION.into()
    } else {
        format!("No replication slot could be made: {}.", answer.trim_end_matches('.'))
    }
}
