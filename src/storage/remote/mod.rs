//! A store that replicas share: a bucket, or a folder that they all mount.

mod download;
mod retry;
mod upload;

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::path::Path as ObjectPath;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::io::{AsyncWriteExt, BufReader};

use super::StorageError;
pub use retry::Retries;
use retry::{retry, within};
use upload::Upload;

/// How much of a local file is read or written at a time.
const BUFFER_BYTES: usize = 1 << 20;

/// A listing may take as long as this many requests.
const LISTED_PAGES: u32 = 10;

type Bucket = PrefixStore<AmazonS3>;

/// The shared store, in which keys are relative to its prefix.
pub struct Remote {
    store: Arc<dyn ObjectStore>,
    /// The same store, unless that is a folder.
    bucket: Option<Arc<Bucket>>,
    /// How long the store may be silent.
    timeout: Duration,
}

/// Chooses the cryptography for TLS, which must precede the making of any connection that may use it.
pub fn install_crypto() {
    // An embedding program may have chosen a provider already.
    #[allow(deprecated, reason = "the other provider can need cmake to build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// The settings that the `AWS_*` variables give for `bucket`.
pub fn bucket_builder(bucket: &str) -> AmazonS3Builder {
    install_crypto();
    // The retries are those of `retry`, and must not multiply with others.
    let retry = RetryConfig { max_retries: 0, ..RetryConfig::default() };
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
    // An endpoint that is spelled with http:// needs no second permission.
    let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
    let endpoints = endpoints.map(|key| builder.get_config_value(&key).unwrap_or_default());
    if endpoints.iter().any(|endpoint| endpoint.starts_with("http://")) {
        builder = builder.with_allow_http(true);
    }
    // Each request has a deadline of its own. reqwest's read timeout will not do for that, as it
    // runs on while a request is being sent.
    for key in [ClientConfigKey::Timeout, ClientConfigKey::ReadTimeout] {
        builder = builder.with_config(AmazonS3ConfigKey::Client(key), "24h");
    }
    builder
}

impl Remote {
    /// Opens `s3://bucket/prefix`, with the `AWS_*` variables, or `file:///folder`.
    pub fn open(url: &str, timeout: Duration) -> Result<Self, StorageError> {
        if let Some(path) = url.strip_prefix("file://") {
            let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy();
            return Self::in_folder(Path::new(&*path), timeout);
        }
        let unknown = StorageError::Config("The store URL must start with s3:// or file://.");
        let location = url.strip_prefix("s3://").ok_or(unknown)?;
        let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
        let bucket = Arc::new(PrefixStore::new(bucket_builder(bucket).build()?, prefix));
        Ok(Self { store: bucket.clone(), bucket: Some(bucket), timeout })
    }

    pub fn in_folder(path: &Path, timeout: Duration) -> Result<Self, StorageError> {
        std::fs::create_dir_all(path)?;
        let store = Arc::new(LocalFileSystem::new_with_prefix(path)?.with_fsync(true));
        Ok(Self { store, bucket: None, timeout })
    }

    /// The names of the files and folders in a folder.
    pub async fn list(&self, folder: &str) -> Result<Vec<String>, StorageError> {
        let folder = ObjectPath::from(folder);
        let list =
            || within(LISTED_PAGES * self.timeout, self.store.list_with_delimiter(Some(&folder)));
        let listing = retry(list).await?;
        let files = listing.objects.iter().map(|object| &object.location);
        let names = files.chain(&listing.common_prefixes).filter_map(ObjectPath::filename);
        Ok(names.map(String::from).collect())
    }

    /// Stores the content of `file`.
    pub async fn put(&self, key: &str, file: File) -> Result<(), StorageError> {
        match &self.bucket {
            Some(bucket) => Upload::new(bucket, key, self.timeout).run(file).await,
            None => self.put_in_folder(key, file).await,
        }
    }

    async fn put_in_folder(&self, key: &str, file: File) -> Result<(), StorageError> {
        let mut reader = BufReader::with_capacity(BUFFER_BYTES, tokio::fs::File::from(file));
        let mut writer = BufWriter::new(Arc::clone(&self.store), key.into());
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

    /// Tries once, as the next collection of unused files tries again.
    pub async fn delete(&self, key: &str) -> Result<(), StorageError> {
        match within(self.timeout, self.store.delete(&ObjectPath::from(key))).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
