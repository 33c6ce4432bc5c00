//! A store that replicas share: a bucket, or a folder that they all mount.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path as ObjectPath;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::io::{AsyncWriteExt, BufReader};

use super::StorageError;

/// A bucket takes 10,000 parts to a file, so this allows 320 GB.
const PART_BYTES: usize = 32 << 20;
const PARTS_AT_ONCE: usize = 3;
/// A write fails after this long of trying, so that its client hears of an outage.
const RETRY_TIME: Duration = Duration::from_secs(5);

/// The shared store, in which keys are relative to its prefix.
pub struct Remote(Arc<dyn ObjectStore>);

/// Opens `s3://bucket/prefix`, with the `AWS_*` variables, or `file:///folder`.
pub fn open(url: &str) -> Result<Remote, StorageError> {
    if let Some(path) = url.strip_prefix("file://") {
        let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
        std::fs::create_dir_all(&*path)?;
        return Ok(Remote(Arc::new(LocalFileSystem::new_with_prefix(&*path)?.with_fsync(true))));
    }
    let unknown = StorageError::Config("The store URL must start with s3:// or file://.");
    let location = url.strip_prefix("s3://").ok_or(unknown)?;
    let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
    // An embedding program may have chosen a provider already.
    #[allow(deprecated, reason = "the other provider can need cmake to build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let retry = RetryConfig { retry_timeout: RETRY_TIME, ..RetryConfig::default() };
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
    // An endpoint that is spelled with http:// needs no second permission.
    let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
    let endpoints = endpoints.map(|key| builder.get_config_value(&key).unwrap_or_default());
    if endpoints.iter().any(|endpoint| endpoint.starts_with("http://")) {
        builder = builder.with_allow_http(true);
    }
    // A large file takes as long as it takes, while it keeps coming.
    for (key, value) in [(ClientConfigKey::Timeout, "24h"), (ClientConfigKey::ReadTimeout, "60s")] {
        builder = builder.with_config(AmazonS3ConfigKey::Client(key), value);
    }
    Ok(Remote(Arc::new(PrefixStore::new(builder.build()?, prefix))))
}

impl Remote {
    /// Stores the content of `file`, in parts if it is large.
    pub async fn put(&self, key: &str, file: File) -> Result<(), StorageError> {
        let mut reader = BufReader::with_capacity(1 << 20, tokio::fs::File::from(file));
        let mut writer = BufWriter::with_capacity(Arc::clone(&self.0), key.into(), PART_BYTES)
            .with_max_concurrency(PARTS_AT_ONCE);
        let outcome = match tokio::io::copy_buf(&mut reader, &mut writer).await {
            Ok(_) => writer.shutdown().await,
            Err(error) => {
                let _ = writer.abort().await;
                Err(error)
            }
        };
        outcome.map_err(|error| {
            object_store::Error::Generic { store: "shared", source: error.into() }.into()
        })
    }

    /// Copies a stored file into `file`, and syncs that.
    pub async fn get(&self, key: &str, file: File) -> Result<(), StorageError> {
        let mut stream = self.0.get(&ObjectPath::from(key)).await?.into_stream();
        let mut writer = tokio::io::BufWriter::with_capacity(1 << 20, tokio::fs::File::from(file));
        while let Some(chunk) = stream.try_next().await? {
            writer.write_all(&chunk).await?;
        }
        writer.flush().await?;
        Ok(writer.into_inner().sync_all().await?)
    }

    pub async fn delete(&self, key: &str) -> Result<(), StorageError> {
        match self.0.delete(&ObjectPath::from(key)).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
