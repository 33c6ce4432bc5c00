//! What the settings `columns`, `bbox` and `where` mean for the columns of one file.
//!
//! Names are bound to fields as a reader meets them, and each field gets a [`Route`]. Some things
//! are known only at a file's end, as which property of GeoJSON has the ids. If they change a route
//! that rows have taken, the file is read again.

use std::sync::{Arc, Mutex};

use super::contract::{IdField, NamedField, Table};
use super::criteria::Criteria;
use super::fields::OWN_ID;
use super::part::Part;
use crate::model::{FieldId, ReadSettings, lock};

/// What becomes of a field's values.
#[derive(Clone, Default)]
pub struct Route {
    /// The column that they belong to.
    pub name: String,
    /// Whether they go on to the sinks.
    pub is_kept: bool,
    /// The names in `where` that stand for them, by index.
    pub operands: Vec<usize>,
}

/// The columns of one file, and their routes.
pub struct Selection<'a> {
    reading: &'a ReadSettings,
    pub criteria: Arc<Criteria>,
    part: Option<&'a Part<'a>>,
    state: Mutex<State>,
}

/// What has been learnt of the file so far.
#[derive(Default)]
struct State {
    /// By field. [`OWN_ID`] has none in the formats that reserve it.
    names: Vec<Option<String>>,
    /// By field, the routes that rows have taken in the latest pass.
    taken: Vec<Option<Route>>,
    /// The column that the values of [`OWN_ID`] belong to, if any.
    own_id: Option<String>,
    /// The column of the ids.
    id: Option<String>,
    /// For each name in `where`, the column that it stands for.
    operands: Vec<String>,
    /// Whether all this is final, as the whole file has been read.
    is_frozen: bool,
}

impl<'a> Selection<'a> {
    pub fn new(
        reading: &'a ReadSettings,
        criteria: Arc<Criteria>,
        part: Option<&'a Part<'a>>,
    ) -> Self {
        let own_id = part.and_then(|part| part.agreed.own_id.clone()).or(Some("id".into()));
        let operands = criteria.names().iter().map(|name| name.written.clone()).collect();
        let state = Mutex::new(State { own_id, operands, ..State::default() });
        Self { reading, criteria, part, state }
    }

    /// Whether rows need more than to be passed on as they are.
    pub fn is_active(&self) -> bool {
        self.reading.selects() || self.part.is_some()
    }

    /// Notes that the column `name` is `field`.
    pub fn bind(&self, name: &str, field: FieldId) {
        if self.is_active() {
            *slot(&mut lock(&self.state).names, field) = Some(name.into());
        }
    }

    /// Forgets the columns, as they may be those of a member that was tried in vain.
    pub fn unbind_all(&self) {
        lock(&self.state).names.clear();
    }

    /// The names of all the columns, including those that are no attributes.
    pub fn names(&self) -> Vec<String> {
        lock(&self.state).names.iter().flatten().cloned().collect()
    }

    /// Notes the file's attributes and its ids. A reader that cannot run twice must call this before
    /// its pass, if it takes the ids from elsewhere than [`id_column`](super::fields::id_column).
    pub fn resolve(&self, fields: &[NamedField], id: Option<IdField>) {
        if !self.is_active() || lock(&self.state).is_frozen {
            return;
        }
        let has = |name: &str| fields.iter().any(|field| field.name == name);
        let id = id.and_then(|id| fields.iter().find(|field| field.id == id.field));
        let id = id.map(|field| field.name.clone());
        let columns = self.criteria.names().iter().map(|name| match &id {
            _ if has(&name.written) => name.written.clone(),
            Some(id) if name.written == "id" => id.clone(),
            _ => name.unescaped.clone(),
        });
        let mut state = lock(&self.state);
        state.operands = columns.collect();
        state.id = id;
    }

    /// Keeps what has been learnt, so that a reader's early guesses do not replace it.
    pub fn freeze(&self) {
        lock(&self.state).is_frozen = true;
    }

    /// For each name in `where`, the column that it stands for.
    pub fn operand_columns(&self) -> Vec<String> {
        lock(&self.state).operands.clone()
    }

    /// Forgets the routes that the rows of an earlier pass took.
    pub fn begin_pass(&self) {
        lock(&self.state).taken.clear();
    }

    /// The route of a field that a row has. This takes a lock, so keep the result.
    pub fn take_route(&self, field: FieldId) -> Route {
        let mut state = lock(&self.state);
        if let Some(route) = slot(&mut state.taken, field) {
            return route.clone();
        }
        let route = self.route_of_field(&state, field);
        slot(&mut state.taken, field).insert(route).clone()
    }

    /// The route of the column `name`.
    pub fn route(&self, name: &str) -> Route {
        self.route_of_name(&lock(&self.state), name)
    }

    fn route_of_field(&self, state: &State, field: FieldId) -> Route {
        match (state.name(field), &state.own_id) {
            (Some(name), _) => self.route_of_name(state, name),
            (None, Some(name)) => Route { is_kept: true, ..self.route_of_name(state, name) },
            (None, None) => Route::default(),
        }
    }

    fn route_of_name(&self, state: &State, name: &str) -> Route {
        let is_id = self.reading.is_id_column(name) || state.id.as_deref() == Some(name);
        let operands = (0..state.operands.len()).filter(|&index| state.operands[index] == name);
        Route {
            name: name.into(),
            is_kept: is_id || self.reading.keeps_column(name),
            operands: operands.collect(),
        }
    }

    /// The name under which `table` has the ids that its format keeps apart, if it does.
    pub fn own_id_name<'t, T>(&self, table: &'t Table<T>) -> Option<&'t str> {
        let own = table.fields.iter().find(|field| field.id == OWN_ID)?;
        lock(&self.state).name(OWN_ID).is_none().then_some(&own.name)
    }

    /// Learns from the whole file's `table`. Returns false if some rows took a wrong route, so that
    /// the file must be read again.
    pub fn settle<T>(&self, table: &mut Table<T>) -> bool {
        if !self.is_active() {
            return true;
        }
        let mut own_id = self.own_id_name(table).map(String::from);
        if let Some(name) = &mut own_id
            && let Some(agreed) = self.part.and_then(|part| part.agreed.own_id.as_ref())
            && let Some(field) = table.fields.iter_mut().find(|field| field.id == OWN_ID)
        {
            *name = agreed.max(name).clone();
            field.name = name.clone();
        }
        self.resolve(&table.fields, table.id);
        let mut state = lock(&self.state);
        // Own ids that are no field of the table only repeat the column of the ids.
        state.own_id = own_id.or(state.id.clone().filter(|name| name == "id"));
        (0..).zip(&state.taken).all(|(field, taken)| {
            let Some(taken) = taken else { return true };
            let right = self.route_of_field(&state, field);
            (taken.is_kept || !right.is_kept)
                && taken.operands == right.operands
                && (taken.name == right.name || self.part.is_none())
        })
    }
}

impl State {
    fn name(&self, field: FieldId) -> Option<&str> {
        self.names.get(field as usize)?.as_deref()
    }
}

/// The entry of `field` in a table that grows as needed.
pub fn slot<T: Default>(table: &mut Vec<T>, field: FieldId) -> &mut T {
    if table.len() <= field as usize {
        table.resize_with(field as usize + 1, T::default);
    }
    &mut table[field as usize]
}
