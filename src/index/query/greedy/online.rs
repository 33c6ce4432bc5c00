//! Decides what a tile shows when it is asked for.
//!
//! A crowded tile inherits what its parent shows, and then goes through its candidates, best first,
//! until it is full. A candidate that reaches into other crowded tiles needs room there too, so
//! those are filled as far as its priority. Each such step leads to better candidates or to a lower
//! zoom, so the chain ends.

use std::sync::Arc;

use foldhash::HashMap;

use super::candidates::{Candidate, Candidates};
use super::crowds::{CrowdedSpan, Crowds, compact_zoom};
use super::decisions::{Decisions, Known};
use crate::index::query::plan::Selection;
use crate::index::query::view::{RowAddress, View};
use crate::index::segment::error::SegmentError;
use crate::index::segment::feature::Feature;
use crate::model::Cell;

/// The longest chain of candidates that wait for each other. Each takes room on the stack.
const MAX_CHAIN: usize = 200;

/// A crowded tile that is being filled.
struct Filling {
    /// What it shows from the zoom before. Once it is decided, this is all that it shows.
    inherited: Arc<[Candidate]>,
    admitted: Vec<Candidate>,
    candidates: Candidates,
    /// How many of the candidates have had their turn.
    passed: usize,
    is_decided: bool,
}

/// What one crowded tile says of a candidate.
enum Verdict {
    /// It shows here, and so in all its tiles.
    Shown,
    HasRoom,
    /// It does not show here, and so in none of its tiles.
    Hidden,
}

/// Works out the tiles of one request. Its cells must be no deeper than the dataset's `max_zoom`.
pub struct Decider<'a> {
    crowds: Crowds<'a>,
    fillings: Vec<Filling>,
    /// Each open cell's index in `fillings`.
    indexes: HashMap<Cell, usize>,
    /// Whether a feature shows at a zoom, so that one in many tiles is decided once.
    verdicts: HashMap<(RowAddress, u8), bool>,
    chain: usize,
}

impl<'a> Decider<'a> {
    pub fn new(view: &'a View, selection: &'a Selection, decisions: &'a Decisions) -> Self {
        Self {
            crowds: Crowds::new(view, selection, Some(decisions)),
            fillings: Vec::new(),
            indexes: HashMap::default(),
            verdicts: HashMap::default(),
            chain: 0,
        }
    }

    /// The features that a cell shows.
    pub fn shown_in(&mut self, cell: Cell) -> Result<Vec<Feature<'a>>, SegmentError> {
        let view = self.crowds.view;
        let Known::Uncrowded(touching) = self.crowds.examine(cell)? else {
            return self.decide(cell)?.iter().map(|shown| view.feature_at(shown.address)).collect();
        };
        let area = cell.rect().grid();
        let mut shown = Vec::with_capacity(touching.len());
        for &candidate in &*touching {
            let feature = view.feature_at(candidate.address)?;
            // A large shape touches far fewer cells at a low zoom, and mostly shows there already.
            let zooms = || compact_zoom(feature.bounds(), cell.z)..=cell.z;
            if area.contains(feature.bounds()) || self.first_zoom(candidate, zooms())?.is_some() {
                shown.push(feature);
            }
        }
        Ok(shown)
    }

    /// The zoom from which a selected feature shows, if it ever does.
    pub fn min_zoom(&mut self, feature: Feature<'_>) -> Result<Option<u8>, SegmentError> {
        let view = self.crowds.view;
        let Some(row) = view.locate(feature.key())? else { return Ok(None) };
        let candidate =
            Candidate { priority: feature.priority(view.ranking), address: row.address };
        self.first_zoom(candidate, 0..=view.summary().settings.max_zoom)
    }

    /// The first of some zooms at which a candidate shows.
    fn first_zoom(
        &mut self,
        candidate: Candidate,
        zooms: impl Iterator<Item = u8>,
    ) -> Result<Option<u8>, SegmentError> {
        for zoom in zooms {
            if self.shows(candidate, zoom)? {
                return Ok(Some(zoom));
            }
        }
        Ok(None)
    }

    /// Whether a candidate shows at a zoom: whether no crowded tile that it touches turns it away.
    fn shows(&mut self, candidate: Candidate, zoom: u8) -> Result<bool, SegmentError> {
        if let Some(&shows) = self.verdicts.get(&(candidate.address, zoom)) {
            return Ok(shows);
        }
        if self.chain == MAX_CHAIN {
            return Err(SegmentError::NeedsWhole);
        }
        self.chain += 1;
        let mut span = CrowdedSpan::new(self.crowds.view.feature_at(candidate.address)?, zoom);
        let shows = loop {
            let Some(cell) = span.next(&mut self.crowds)? else { break true };
            match self.ask(cell, candidate)? {
                Verdict::Shown => break true,
                Verdict::Hidden => break false,
                Verdict::HasRoom => {}
            }
        };
        self.chain -= 1;
        self.verdicts.insert((candidate.address, zoom), shows);
        Ok(shows)
    }

    /// Fills a crowded cell as far as it takes to tell whether it has room for a candidate.
    fn ask(&mut self, cell: Cell, candidate: Candidate) -> Result<Verdict, SegmentError> {
        let index = self.open(cell)?;
        let tile = &self.fillings[index];
        if tile.inherited.binary_search(&candidate).is_ok()
            || tile.admitted.binary_search(&candidate).is_ok()
        {
            return Ok(Verdict::Shown);
        }
        let mut position = tile.candidates.position(candidate);
        while let Some(next) = self.next_candidate(index)?.filter(|&next| next <= candidate) {
            let tile = &self.fillings[index];
            position = position.or_else(|| tile.candidates.position(candidate));
            // If there is room for all who come before it, those need not be decided.
            let ahead = position.map(|position| position - tile.passed);
            if ahead.is_some_and(|ahead| tile.count() + ahead < self.crowds.k) {
                return Ok(Verdict::HasRoom);
            }
            self.give_turn(index, cell, next)?;
        }
        Ok(Verdict::Hidden)
    }

    /// All that a crowded cell shows, in order.
    fn decide(&mut self, cell: Cell) -> Result<Arc<[Candidate]>, SegmentError> {
        let index = self.open(cell)?;
        while let Some(next) = self.next_candidate(index)? {
            self.give_turn(index, cell, next)?;
        }
        let tile = &mut self.fillings[index];
        if !tile.is_decided {
            let mut shown = std::mem::take(&mut tile.admitted);
            shown.extend_from_slice(&tile.inherited);
            shown.sort();
            tile.inherited = shown.into();
            tile.is_decided = true;
            self.crowds.keep(cell, Known::Decided(Arc::clone(&tile.inherited)));
        }
        Ok(Arc::clone(&tile.inherited))
    }

    /// The index of a crowded cell's filling. To start one, its parent is decided, which is crowded too.
    fn open(&mut self, cell: Cell) -> Result<usize, SegmentError> {
        if let Some(&index) = self.indexes.get(&cell) {
            return Ok(index);
        }
        let known = self.crowds.recall(cell);
        let is_decided = matches!(known, Some(Known::Decided(_)));
        let inherited = match (known, cell.parent()) {
            (Some(Known::Decided(shown)), _) => shown,
            (_, Some(parent)) => {
                let shown = self.decide(parent)?;
                self.crowds.within(cell, &shown)?
            }
            (_, None) => Arc::default(),
        };
        // Some candidates will be turned away by other tiles.
        let candidates = Candidates::new(cell, 0, self.crowds.k + self.crowds.k / 4 + 8);
        let index = self.fillings.len();
        self.fillings.push(Filling {
            inherited,
            admitted: Vec::new(),
            candidates,
            passed: 0,
            is_decided,
        });
        self.indexes.insert(cell, index);
        Ok(index)
    }

    /// The candidate whose turn it is in a tile, unless that can admit no more.
    fn next_candidate(&mut self, index: usize) -> Result<Option<Candidate>, SegmentError> {
        let tile = &mut self.fillings[index];
        if tile.is_decided || tile.count() >= self.crowds.k {
            return Ok(None);
        }
        tile.candidates.get(tile.passed, &self.crowds)
    }

    /// Admits the next candidate of a tile that has room, unless another tile turns it away.
    fn give_turn(&mut self, index: usize, cell: Cell, next: Candidate) -> Result<(), SegmentError> {
        if self.fillings[index].inherited.binary_search(&next).is_err() {
            let bounds = self.crowds.view.feature_at(next.address)?.bounds();
            if cell.rect().grid().contains(bounds) || self.shows(next, cell.z)? {
                self.fillings[index].admitted.push(next);
            }
        }
        self.fillings[index].passed += 1;
        Ok(())
    }
}

impl Filling {
    /// How many of its places are taken.
    fn count(&self) -> usize {
        self.inherited.len() + self.admitted.len()
    }
}
