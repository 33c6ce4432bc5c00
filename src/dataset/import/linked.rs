//! The changes to a dataset whose source lives elsewhere: its first import, and reading it again.

use serde_json::{Map, Value};

use super::Importer;
use super::change::{Accepted, Handover, Terms};
use super::fetch::{Built, Fetch};
use super::upload::StoredFiles;
use crate::dataset::error::DatasetError;
use crate::dataset::state::Origin;
use crate::model::Settings;
use crate::sources::Link;
use crate::storage::Row;

impl Importer {
    /// Creates or replaces a dataset. Returns whether that made a new version: an argument of the
    /// command that has been imported just so before makes none.
    pub(super) async fn import_link(
        &self,
        accepted: &Accepted,
        link: &Link,
        terms: &Terms,
    ) -> Result<bool, DatasetError> {
        let Accepted { name, progress, .. } = accepted;
        let settings = &terms.settings;
        // This goes by the row and not the snapshot. A dataset that cannot be opened is left as it
        // is too, since importing it again would drop its edits.
        let old = self.state.registry.row(name).filter(|_| link.is_argument());
        let old_origin = old.as_ref().and_then(Origin::of).filter(|origin| origin.flags.is_some());
        let known = old.as_ref().filter(|_| old_origin.is_some() && link.can_be_read_again());
        let mut origin = old_origin.unwrap_or_default();
        let old_flags = origin.flags.take();
        origin.flags = link.is_argument().then(|| settings.clone());

        // A table that is known goes on serving as it was, while its follower reads it again.
        let is_left_to_follower = link.is_table() && origin.link.as_ref() == Some(&link.text);
        let mut built = None;
        if !is_left_to_follower {
            // The flags may be what lets content through that failed before.
            origin.failed_stamp.take_if(|_| old_flags != origin.flags);
            let fetch = Fetch {
                importer: self,
                link,
                settings,
                are_requested: true,
                progress,
                known,
                origin: &mut origin,
            };
            built = fetch.run().await?;
        }
        match (built, known) {
            (Some(built), _) => {
                self.warn_of_loss(old.as_ref()).await?;
                let files = self.hand_over(name, built, link, settings, true).await?;
                self.commit_import(accepted, &files, terms, Some(origin.to_text()?)).await?;
                Ok(true)
            }
            (None, Some(known)) if old_flags != origin.flags => {
                self.record(known, &Origin { flags: old_flags, ..origin }).await?;
                let private = settings.private || known.settings.private;
                let patch = as_patch(Settings { private, ..settings.clone() })?;
                self.patch(accepted, &patch, Some(settings)).await.map(|()| true)
            }
            (None, Some(known)) => self.record(known, &origin).await.map(|()| false),
            (None, None) => Ok(false),
        }
    }

    async fn warn_of_loss(&self, replaced: Option<&Row>) -> Result<(), DatasetError> {
        let Some(row) = replaced else { return Ok(()) };
        let has_own_edits = !self.state.snapshot(&row.name).is_ok_and(|old| old.follows_source())
            && self.state.storage.catalog.has_edits(row).await?;
        if row.origin.is_none() || has_own_edits {
            let dataset = row.name.as_str();
            tracing::warn!(dataset, "the file replaces what was uploaded or edited under its name");
        }
        Ok(())
    }

    /// Imports a dataset's source again if it has changed, and returns whether it had. A failure is
    /// kept in the dataset's row, until the source is read well again.
    pub(super) async fn refresh(&self, accepted: &Accepted) -> Result<bool, DatasetError> {
        self.state.catch_up(&accepted.name).await?;
        let snapshot = self.state.snapshot(&accepted.name)?;
        if !snapshot.follows_source() {
            return Ok(false);
        }
        let base = snapshot.row.clone();
        drop(snapshot);
        let mut origin = Origin::of(&base).unwrap_or_default();
        let outcome = self.read_again(accepted, &base, None, &mut origin).await;
        match &outcome {
            Ok(true) | Err(DatasetError::Superseded) => return outcome,
            Ok(false) => {}
            Err(_) if accepted.progress.is_cancelled() => return outcome,
            Err(error) => {
                // The version in use is still the old one, whatever was fetched.
                let old = Origin::of(&base).unwrap_or_default();
                let reason = Some(error.to_string());
                if old.error != reason {
                    let dataset = base.name.as_str();
                    tracing::warn!(dataset, %error, "cannot read the source; the last version serves");
                }
                // The stamp is kept only beside the error that its content gave.
                let failed_stamp =
                    origin.failed_stamp.filter(|_| matches!(error, DatasetError::Build(_)));
                origin = Origin { error: reason, failed_stamp, ..old };
            }
        }
        self.record(&base, &origin).await?;
        outcome
    }

    /// Replaces `base` with what its source holds now, and returns whether it did. Unless there are
    /// `new_settings`, it does so only if the source has changed.
    pub(super) async fn read_again(
        &self,
        accepted: &Accepted,
        base: &Row,
        new_settings: Option<&Settings>,
        origin: &mut Origin,
    ) -> Result<bool, DatasetError> {
        let Accepted { name, progress, .. } = accepted;
        let link = &self.sources.stored(origin.link.as_ref().ok_or(DatasetError::NoSource)?)?;
        let settings = new_settings.unwrap_or(&base.settings);
        let known = new_settings.is_none().then_some(base);
        let fetch = Fetch {
            importer: self,
            link,
            settings,
            are_requested: !origin.is_sharded,
            progress,
            known,
            origin,
        };
        let Some(built) = fetch.run().await? else { return Ok(false) };
        let files = self.hand_over(name, built, link, settings, new_settings.is_some()).await?;
        let origin = Some(origin.to_text()?);
        // Edits by clients would be lost. Those of a table are in the new version.
        let may_lose_edits = !link.is_table();
        let make = |old: Option<&Row>| {
            let is_same = |old: &&Row| old.source == base.source && old.settings == base.settings;
            let old = old.filter(is_same).ok_or(DatasetError::Superseded)?;
            if may_lose_edits && old.version != base.version {
                return Err(DatasetError::Superseded);
            }
            Ok(Some(Row {
                version: old.version + 1,
                settings: files.settings.served_like(settings),
                segment: files.segment.clone(),
                applied: 0,
                source: files.source.clone(),
                origin: origin.clone(),
                ..old.clone()
            }))
        };
        self.commit(accepted, &files.keys(), may_lose_edits, make).await.map(|()| true)
    }

    /// Lets this replica's follower go on from a version that is about to be committed. With
    /// `claims`, the dataset is taken over from any other replica.
    async fn hand_over(
        &self,
        name: &str,
        Built { files, changes }: Built,
        link: &Link,
        settings: &Settings,
        claims: bool,
    ) -> Result<StoredFiles, DatasetError> {
        if link.is_table() || settings.refresh.is_some() {
            if claims {
                self.state.storage.catalog.claim(name, true).await?;
            }
            self.handovers.insert(name.into(), Handover { source: files.source.clone(), changes });
        }
        Ok(files)
    }

    /// Stores what was learnt of the source of `base`, if that is news. The version stays.
    async fn record(&self, base: &Row, origin: &Origin) -> Result<(), DatasetError> {
        if Origin::of(base).as_ref() == Some(origin) || self.state.snapshot(&base.name).is_err() {
            return Ok(());
        }
        let origin = Some(origin.to_text()?);
        let make = |current: Option<&Row>| match current {
            Some(current) if current.source == base.source => {
                Ok(Some(Row { origin: origin.clone(), ..current.clone() }))
            }
            other => Ok(other.cloned()),
        };
        self.state.commit(&base.name, &[], false, make).await
    }
}

/// The patch that sets every setting.
fn as_patch(settings: Settings) -> std::io::Result<Map<String, Value>> {
    serde_json::to_value(settings).and_then(serde_json::from_value).map_err(std::io::Error::other)
}
