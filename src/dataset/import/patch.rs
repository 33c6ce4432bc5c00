//! Changes a dataset's settings, keeping its edits.

use std::fs::File;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::Importer;
use super::change::Accepted;
use super::sharded::check_request;
use crate::dataset::error::DatasetError;
use crate::dataset::state::{Origin, log};
use crate::formats::Source;
use crate::index::{self, View, Workspace};
use crate::model::{Mode, Progress, Settings};
use crate::storage::{Draft, LoggedEdit, Row};

impl Importer {
    /// The settings that `patch` makes of `old`, if they are valid.
    pub(super) fn patched(
        &self,
        old: &Settings,
        patch: &Map<String, Value>,
    ) -> Result<Settings, DatasetError> {
        let mut settings = old.clone();
        patch.iter().try_for_each(|(name, value)| settings.set_json(name, value))?;
        settings.check()?;
        // A K that is set by hand ends the picking of one.
        if patch.contains_key("k") && !patch.contains_key("tile_bytes") {
            settings.tile_bytes = None;
        }
        // A dataset keeps its K even if the limit has been lowered since.
        if settings.k != old.k {
            self.limits.check_k(settings.k)?;
        }
        Ok(settings)
    }

    /// Applies a patch, and starts over whenever another change comes first. `flags` are given
    /// if the settings come from the command line.
    pub(super) async fn patch(
        &self,
        accepted: &Accepted,
        patch: &Map<String, Value>,
        flags: Option<&Settings>,
    ) -> Result<(), DatasetError> {
        loop {
            match self.try_patch(accepted, patch, flags).await {
                Err(DatasetError::Superseded) if !accepted.progress.is_cancelled() => {
                    self.state.refresh(&accepted.name).await?;
                }
                outcome => return outcome,
            }
        }
    }

    async fn try_patch(
        &self,
        accepted: &Accepted,
        patch: &Map<String, Value>,
        flags: Option<&Settings>,
    ) -> Result<(), DatasetError> {
        let name = &accepted.name;
        self.state.catch_up(name).await?;
        // A dataset whose segment is damaged has a row, but no snapshot.
        let current = self.state.snapshot(name).ok();
        let base = match &current {
            Some(current) => current.row.clone(),
            None => {
                self.state.registry.row(name).ok_or_else(|| DatasetError::Unknown(name.clone()))?
            }
        };
        let mut settings = self.patched(&base.settings, patch)?;
        let mut origin = Origin::of(&base);
        if origin.as_ref().is_some_and(|origin| origin.is_sharded) {
            settings = keep_build(&base.settings, &settings, flags.is_some())?;
        }
        if starts_following(&base, &settings) {
            self.check_can_follow(&base, origin.as_ref()).await?;
        }
        // An empty patch asks for the segment to be built again from the source, to repair it.
        let view = current.filter(|_| !patch.is_empty()).map(|current| current.latest.clone());
        // Edits may have changed which K suits the same size.
        let picks_k = patch.contains_key("tile_bytes") && settings.tile_bytes.is_some();
        let builds = view.is_none() || picks_k || !settings.builds_like(&base.settings);
        let reads_alike = base.settings.reading == settings.reading;
        let view = view.filter(|view| reads_alike && has_importance(view, &settings));
        if let Some(origin) = origin.as_mut().filter(|_| builds && view.is_none())
            && origin.lacks_content(reads_alike)
        {
            if !origin.is_table && self.state.storage.catalog.has_edits(&base).await? {
                return Err(DatasetError::LosesEdits("fetching its source again"));
            }
            note_patch(origin, flags);
            return self.read_again(accepted, &base, Some(&settings), origin).await.map(drop);
        }

        let mut segment = None;
        if builds {
            let (draft, k) =
                self.thin_again(&base, view, settings.clone(), &accepted.progress).await?;
            settings.k = k;
            segment = Some(self.state.storage.publish(draft).await?);
        } else if settings == base.settings && flags.is_none() {
            return Ok(());
        }
        self.commit_patch(accepted, &base, &settings, segment, flags).await
    }

    /// Gives the dataset its new settings, and any `segment` that was built from `base` for them.
    async fn commit_patch(
        &self,
        accepted: &Accepted,
        base: &Row,
        settings: &Settings,
        segment: Option<String>,
        flags: Option<&Settings>,
    ) -> Result<(), DatasetError> {
        // An edit since the log was read would name another feature, or be lost at a refresh.
        let forbids_edits =
            starts_following(base, settings) || changes_ids(&base.settings, settings);
        let make = |old: Option<&Row>| {
            let is_same = |old: &&Row| old.source == base.source && old.settings == base.settings;
            let old = old.filter(is_same).ok_or(DatasetError::Superseded)?;
            let lacks_edits = log::forgotten_version(old) > base.version;
            if lacks_edits || (forbids_edits && old.version != base.version) {
                return Err(DatasetError::Superseded);
            }
            let mut new =
                Row { version: old.version + 1, settings: settings.clone(), ..old.clone() };
            if let Some(mut origin) = Origin::of(old) {
                note_patch(&mut origin, flags);
                new.origin = Some(origin.to_text()?);
            }
            if let Some(segment) = &segment {
                new.segment = segment.clone();
                new.applied = base.version;
            }
            Ok(Some(new))
        };
        self.commit(accepted, segment.as_slice(), forbids_edits, make).await
    }

    /// Fails unless a dataset can be given the setting `refresh`.
    async fn check_can_follow(
        &self,
        row: &Row,
        origin: Option<&Origin>,
    ) -> Result<(), DatasetError> {
        let link = origin.and_then(|origin| origin.link.as_ref()).ok_or(DatasetError::NoSource)?;
        if !self.sources.stored(link)?.can_be_read_again() {
            return Err(DatasetError::NoSource);
        }
        if self.state.storage.catalog.has_edits(row).await? {
            return Err(DatasetError::LosesEdits("a refresh"));
        }
        Ok(())
    }

    /// The segment of `row`'s version under other settings, and its K. It is made from the view if
    /// there is one, and else from the source and the edits.
    async fn thin_again(
        &self,
        row: &Row,
        view: Option<View>,
        settings: Settings,
        progress: &Arc<Progress>,
    ) -> Result<(Draft, u32), DatasetError> {
        let _permit = self.workers.build_permit().await?;
        let storage = &self.state.storage;
        if let Some(view) = view {
            let rebuild = move |settings: &Settings, target: &File, workspace: Workspace<'_>| {
                Ok(index::rebuild(&view, None, settings, target, workspace)?)
            };
            return self.write_segment(settings, progress, rebuild).await;
        }
        // The log is read to its very end, as a compaction may have pruned edits for later ones.
        let edits = storage.catalog.edits(&Row { version: i64::MAX, ..row.clone() }, 0).await?;
        if let Some(edit) = edits.first().filter(|_| changes_ids(&row.settings, &settings)) {
            return Err(DatasetError::IdsChange(edit.id.clone()));
        }
        let source = Source::File(storage.files.read(&row.source).await?);
        let build = move |settings: &Settings, target: &File, workspace: Workspace<'_>| {
            build_with_edits(&source, &edits, settings, target, workspace)
        };
        self.write_segment(settings, progress, build).await
    }
}

/// The new settings of a sharded dataset, unless they ask for another build. The command line
/// gives every setting, so there a default asks for nothing.
fn keep_build(built: &Settings, new: &Settings, are_flags: bool) -> Result<Settings, DatasetError> {
    let kept = built.served_like(new);
    if are_flags {
        check_request(new, built)?;
    } else if let Some(name) = kept.differences(new).into_iter().next() {
        return Err(DatasetError::Prebuilt(name));
    }
    Ok(kept)
}

/// Whether the settings give `refresh` to a dataset that has taken edits from clients so far.
fn starts_following(row: &Row, new: &Settings) -> bool {
    let is_table = Origin::of(row).is_some_and(|origin| origin.is_table);
    new.refresh.is_some() && row.settings.refresh.is_none() && !is_table
}

/// Under new settings, content that could not be imported is worth another try.
fn note_patch(origin: &mut Origin, flags: Option<&Settings>) {
    origin.failed_stamp = None;
    if let Some(flags) = flags {
        origin.flags = Some(flags.clone());
    }
}

/// Under `bbox` or `where` only the kept rows are numbered, and any setting for reading can change
/// which those are.
fn changes_ids(old: &Settings, new: &Settings) -> bool {
    let old = &old.reading;
    let new = &new.reading;
    let selects_rows = old.selects_rows() || new.selects_rows();
    old.id != new.id || old.layer != new.layer || (selects_rows && old != new)
}

/// Whether the view has the attribute that `settings` rank by, if they name one.
fn has_importance(view: &View, settings: &Settings) -> bool {
    let mut names = view.summary().fields.iter().map(|field| &field.name);
    settings.importance.as_ref().is_none_or(|wanted| names.any(|name| name == wanted))
}

/// Writes the segment of `source` after `edits`.
fn build_with_edits(
    source: &Source,
    edits: &[LoggedEdit],
    settings: &Settings,
    target: &File,
    workspace: Workspace<'_>,
) -> Result<(), DatasetError> {
    if edits.is_empty() {
        return Ok(index::build(source, settings, target, workspace)?);
    }
    // The source is first only indexed. The attribute to rank by may come with the edits, so it is
    // not asked for yet. The exception is the id, which stays an attribute only if it ranks.
    let mut unthinned = Settings { mode: Mode::Lazy, ..settings.clone() };
    unthinned.importance.take_if(|name| !name.eq_ignore_ascii_case("id"));
    let unedited = tempfile::tempfile_in(workspace.dir)?;
    index::build(source, &unthinned, &unedited, workspace)?;
    let view = View::open(&unedited)?;
    let view = view.edited(&log::to_edits(&view, edits)?)?.view;
    Ok(index::rebuild(&view, None, settings, target, workspace)?)
}
