//! Fetches a file from the shared store, and after a fault goes on from where it stopped.

use std::fs::File;
use std::io::SeekFrom;

use futures_util::TryStreamExt;
use object_store::path::Path as ObjectPath;
use object_store::{GetOptions, GetRange};
use tokio::io::{AsyncSeekExt, AsyncWriteExt, BufWriter};

use super::retry::{Retries, within};
use super::{BUFFER_BYTES, Remote};
use crate::storage::StorageError;

/// The local copy of a file, as far as it has come.
struct LocalCopy {
    writer: BufWriter<tokio::fs::File>,
    length: u64,
}

impl Remote {
    /// Appends to `file` what it lacks of a stored file, and syncs it. Stored files never change,
    /// so after a [`StorageError::Store`] a later call can go on with the same `file`.
    pub async fn get(&self, key: &str, file: File) -> Result<(), StorageError> {
        let mut file = tokio::fs::File::from(file);
        let length = file.seek(SeekFrom::End(0)).await?;
        let mut copy = LocalCopy { writer: BufWriter::with_capacity(BUFFER_BYTES, file), length };
        let mut retries = Retries::default();
        loop {
            let earlier_length = copy.length;
            let outcome = self.get_rest(key, &mut copy).await;
            copy.writer.flush().await?;
            if copy.length > earlier_length {
                retries = Retries::default();
            }
            match outcome {
                Ok(()) => return Ok(copy.writer.into_inner().sync_all().await?),
                Err(StorageError::Store(error)) => retries.after(error).await?,
                Err(error) => return Err(error),
            }
        }
    }

    /// Makes one request for the rest of a file. It takes as long as it takes, while it keeps coming.
    async fn get_rest(&self, key: &str, copy: &mut LocalCopy) -> Result<(), StorageError> {
        let range = (copy.length > 0).then_some(GetRange::Offset(copy.length));
        let options = GetOptions { range, ..GetOptions::default() };
        let path = ObjectPath::from(key);
        let answer = within(self.timeout, self.store.get_opts(&path, options)).await?;
        let size = answer.meta.size;
        let mut stream = answer.into_stream();
        while copy.length < size {
            let cut_short = || object_store::Error::Generic {
                store: "shared",
                source: "a file ended early".into(),
            };
            let chunk = within(self.timeout, stream.try_next()).await?.ok_or_else(cut_short)?;
            copy.writer.write_all(&chunk).await?;
            copy.length += chunk.len() as u64;
        }
        Ok(())
    }
}
