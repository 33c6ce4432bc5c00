//! A row's priority under a dataset's settings.

use super::block::Block;
use crate::model::{FieldId, Order, Settings};
use crate::thinning::Priority;

/// The settings that a priority depends on. Only the best of each run is stored, so a row's own
/// is computed whenever it is needed.
#[derive(Clone, Copy, Debug)]
pub struct Ranking {
    /// This is never `spread`, which depends on other rows. Under that setting it is the order
    /// within each of its tiers.
    order: Order,
    importance: Option<FieldId>,
    seed: u64,
}

impl Ranking {
    /// `importance` is the field that the setting of that name stands for.
    pub fn new(settings: &Settings, importance: Option<FieldId>) -> Self {
        let order = settings.order.filter(|&order| order != Order::Spread);
        // Points all have the size 0, so the order for shapes suits them too.
        let order = Settings { order, ..settings.clone() }.effective_order(true);
        Self { order, importance, seed: settings.seed }
    }

    /// Whether the draw alone orders points. They all have the same size.
    pub fn is_random_for_points(self) -> bool {
        matches!(self.order, Order::Random | Order::Largest)
    }

    #[inline]
    fn weight(self, block: &Block, row: usize) -> Option<f64> {
        block.attributes.get(self.importance?, row)?.as_number()
    }

    /// A row's priority. The key is passed in, since a staged block may not hold it yet.
    #[inline(always)]
    pub fn priority(self, block: &Block, row: usize, key: u64) -> Priority {
        match self.order {
            Order::Random | Order::Spread => Priority::new(None, self.seed, key),
            Order::Largest => Priority::new(Some(block.size(row).into()), self.seed, key),
            Order::Rank => Priority::new(self.weight(block, row), self.seed, key),
            Order::Weighted => Priority::weighted(self.weight(block, row), self.seed, key),
        }
    }

    /// What a row counts for in the objective `importance`. It is capped so that sums stay finite.
    pub fn importance(self, block: &Block, row: usize) -> f64 {
        match self.importance {
            Some(_) => self.weight(block, row).map_or(0.0, |weight| weight.clamp(0.0, 1e100)),
            None => 1.0,
        }
    }
}
