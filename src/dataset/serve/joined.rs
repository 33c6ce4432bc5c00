//! A tile with a layer for each of several datasets.
//!
//! It is their own tiles, joined. Those are cached too, so an edit of one dataset has only its layer
//! rendered again. The whole is compressed anew, since browsers read only the first member of a
//! gzip stream.

use futures_util::future::try_join_all;

use super::Queries;
use super::cache::{Encoding, Key, Rendered, TileRequest};
use super::slice::Slice;
use super::tiles::key_of;
use crate::dataset::error::DatasetError;
use crate::tile::{TileFormat, join_layers};

/// Up to this size, compressing a tile takes less than a millisecond, and stays on the async threads.
const QUICK_BYTES: usize = 64 << 10;

impl Queries {
    /// The tile with the layers of all `slices`, in their order. `requests` has one for each, and
    /// they must be for one cell in one format, uncompressed.
    pub async fn joined_tile(
        &self,
        slices: &[Slice],
        requests: Vec<TileRequest>,
        encoding: Encoding,
    ) -> Result<Rendered, DatasetError> {
        let layers = slices.iter().zip(requests).map(|(slice, request)| key_of(slice, request));
        let key = Key::Joined { layers: layers.collect(), encoding };
        if let Some(tile) = self.cache.get(&key) {
            return Ok(tile);
        }
        Box::pin(self.cache.get_or_render(&key, self.join(slices, &key, encoding))).await
    }

    async fn join(
        &self,
        slices: &[Slice],
        key: &Key,
        encoding: Encoding,
    ) -> Result<Rendered, DatasetError> {
        let requests = key.layers().iter().map(|layer| &layer.request);
        let format = requests.clone().next().map_or(TileFormat::Mvt, |first| first.query.format);
        let layers = slices.iter().zip(requests);
        let tiles = try_join_all(layers.map(|(slice, request)| self.tile(slice, request.clone())));
        let tiles = tiles.await?;
        let is_quick = tiles.iter().map(|tile| tile.body.len()).sum::<usize>() <= QUICK_BYTES;
        let finish = move || {
            let bodies: Vec<&[u8]> = tiles.iter().map(|tile| &tile.body[..]).collect();
            Rendered::new(join_layers(format, &bodies), encoding)
        };
        Ok(if is_quick { finish()? } else { tokio::task::spawn_blocking(finish).await?? })
    }
}
