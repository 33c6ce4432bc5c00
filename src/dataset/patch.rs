//! Changes a dataset's settings, keeping its edits.

use std::fs::File;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::change::Order;
use super::{DatasetError, Datasets, batch};
use crate::formats::Source;
use crate::index::{self, View, Workspace};
use crate::model::{Mode, Progress, Settings};
use crate::storage::{Draft, Row};

fn changes_ids(old: &Settings, new: &Settings) -> bool {
    (&old.reading.id, &old.reading.layer) != (&new.reading.id, &new.reading.layer)
}

impl Datasets {
    pub(super) fn patched(
        &self,
        old: &Settings,
        patch: &Map<String, Value>,
    ) -> Result<Settings, DatasetError> {
        let mut settings = old.clone();
        patch.iter().try_for_each(|(name, value)| settings.set_json(name, value))?;
        settings.check()?;
        self.check_k(if settings.k == old.k { 1 } else { settings.k }).map(|()| settings)
    }

    pub(super) async fn patch(
        self: &Arc<Self>,
        order: &Order,
        patch: &Map<String, Value>,
        origin: Option<&String>,
    ) -> Result<(), DatasetError> {
        let name = &order.name;
        self.catch_up(name).await?;
        let current = self.snapshot(name).ok();
        let base = current.as_ref().map(|c| c.row.clone()).or_else(|| self.registry.row(name));
        let base = base.ok_or_else(|| DatasetError::Unknown(name.clone()))?;
        let settings = self.patched(&base.settings, patch)?;
        let mut segments = Vec::new();
        // A segment that is rebuilt with no change of settings comes from the source, which mends it.
        if current.is_none() || patch.is_empty() || !settings.builds_like(&base.settings) {
            let view = current.filter(|_| !patch.is_empty()).map(|current| current.latest.clone());
            let segment = self.thin_again(&base, view, settings.clone(), &order.progress).await?;
            segments.push(self.storage.publish(segment).await?);
        } else if settings == base.settings && origin.is_none() {
            return Ok(());
        }
        let changes_ids = changes_ids(&base.settings, &settings);
        let make = |old: Option<&Row>| {
            // An edit since the log was read would name another feature under other ids.
            if changes_ids && old.is_some_and(|old| old.version != base.version) {
                return Err(DatasetError::Superseded);
            }
            let is_same = |old: &&Row| old.source == base.source && old.settings == base.settings;
            let old = old.filter(is_same).ok_or(DatasetError::Superseded)?;
            let mut new =
                Row { version: old.version + 1, settings: settings.clone(), ..old.clone() };
            new.origin = origin.cloned().or(new.origin);
            if let Some(segment) = segments.first() {
                (new.segment, new.applied) = (segment.clone(), base.version);
            }
            Ok(Some(new))
        };
        self.commit_order(order, &segments, changes_ids, make).await
    }

    /// The segment of `row`'s version under other settings: from its view if that has all it
    /// takes, and else from its source and its edits.
    async fn thin_again(
        &self,
        row: &Row,
        view: Option<View>,
        settings: Settings,
        progress: &Arc<Progress>,
    ) -> Result<Draft, DatasetError> {
        let _place = self.builds.acquire().await.map_err(|_| DatasetError::Cancelled)?;
        let has_importance = |view: &View| {
            let mut names = view.summary().fields.iter().map(|field| &field.name);
            settings.importance.as_ref().is_none_or(|wanted| names.any(|name| name == wanted))
        };
        let (old, new) = (&row.settings.reading, &settings.reading);
        if let Some(view) = view.filter(|view| old == new && has_importance(view)) {
            let rebuild = move |target: &File, workspace: Workspace<'_>| {
                Ok(index::rebuild(&view, None, &settings, target, workspace)?)
            };
            return self.write_segment(progress, rebuild).await;
        }
        // Up to the catalog's version, as a compaction may have pruned edits for later ones.
        let log = self.storage.catalog.edits(&Row { version: i64::MAX, ..row.clone() }, 0).await?;
        if let Some(edit) = log.first().filter(|_| changes_ids(&row.settings, &settings)) {
            return Err(DatasetError::IdsChange(edit.id.clone()));
        }
        let source = Source::File(self.storage.files.read(&row.source).await?);
        self.write_segment(progress, move |target, workspace| {
            if log.is_empty() {
                return Ok(index::build(&source, &settings, target, workspace)?);
            }
            let unedited = tempfile::tempfile_in(workspace.dir)?;
            let mut unthinned = Settings { mode: Mode::Lazy, ..settings.clone() };
            if settings.importance.as_deref().is_none_or(|name| !name.eq_ignore_ascii_case("id")) {
                unthinned.importance = None;
            }
            index::build(&source, &unthinned, &unedited, workspace)?;
            let view = View::open(&unedited)?;
            let view = view.edited(&batch::from_log(&view, &log)?)?.view;
            Ok(index::rebuild(&view, None, &settings, target, workspace)?)
        })
        .await
    }
}
