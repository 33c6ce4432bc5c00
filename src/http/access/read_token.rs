//! Read tokens: JSON Web Tokens that name some datasets, perhaps a filter, and when they expire.
//!
//! Their key is derived from the server's token, so every replica accepts them and nothing is stored.

use std::num::NonZeroU32;
use std::sync::{Arc, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::pbkdf2;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde::{Deserialize, Serialize};

/// Whoever holds a read token can test guesses at the server's token against it. These rounds of
/// PBKDF2 make each guess slow. Tokens outlive upgrades, so neither they nor the salt may change.
const KEY_ROUNDS: NonZeroU32 = NonZeroU32::new(100_000).unwrap();
const KEY_SALT: &[u8] = b"thintiles read token";
/// How every token starts: the encoding of `{"`. Whatever does not is some other client's parameter.
const START: &str = "eyJ";
const KEPT_BYTES: u64 = 16 << 20;
/// About what a kept token costs beside its text, which it holds twice and once decoded.
const ENTRY_BYTES: usize = 256;

/// What a read token allows. A member that this release does not know may narrow that, and so makes
/// the token invalid.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claims {
    pub datasets: Vec<String>,
    /// CQL2 text that every row must pass.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
    /// The first second since 1970 at which it is no longer accepted.
    pub exp: u64,
}

/// A token whose signature is right.
pub struct ReadToken {
    pub text: String,
    pub datasets: Vec<String>,
    pub filter: Option<Arc<str>>,
    pub expires_at: u64,
}

/// Why a text is not accepted as a read token.
#[derive(Clone, Copy)]
pub enum Refusal {
    Unknown,
    Expired,
}

#[derive(Clone)]
struct BySize;

impl Weighter<String, Arc<ReadToken>> for BySize {
    fn weight(&self, text: &String, _: &Arc<ReadToken>) -> u64 {
        (ENTRY_BYTES + 3 * text.len()) as u64
    }
}

/// Signs read tokens, and checks them.
pub struct Signer {
    server_token: String,
    /// Deriving it takes a moment, which a server that never sees a read token is spared.
    key: OnceLock<[u8; 32]>,
    /// Checking a signature costs about as much as the rest of a cached tile.
    checked: Cache<String, Arc<ReadToken>, BySize>,
}

/// The seconds since 1970.
pub fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs())
}

impl Signer {
    pub fn new(server_token: &str) -> Self {
        let checked = Cache::with_weighter(256, KEPT_BYTES, BySize);
        Self { server_token: server_token.into(), key: OnceLock::new(), checked }
    }

    fn key(&self) -> &[u8] {
        self.key.get_or_init(|| {
            let mut key = [0; 32];
            let secret = self.server_token.as_bytes();
            pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, KEY_ROUNDS, KEY_SALT, secret, &mut key);
            key
        })
    }

    pub fn sign(&self, claims: &Claims) -> jsonwebtoken::errors::Result<String> {
        let key = EncodingKey::from_secret(self.key())?;
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), claims, &key)
    }

    pub fn check(&self, text: &str) -> Result<Arc<ReadToken>, Refusal> {
        let token = match self.checked.get(text) {
            Some(token) => token,
            None => {
                let token = Arc::new(self.decode(text).ok_or(Refusal::Unknown)?);
                self.checked.insert(text.into(), Arc::clone(&token));
                token
            }
        };
        if now() < token.expires_at { Ok(token) } else { Err(Refusal::Expired) }
    }

    fn decode(&self, text: &str) -> Option<ReadToken> {
        if !text.starts_with(START) {
            return None;
        }
        let mut validation = Validation::new(Algorithm::HS256);
        // The time is checked at each use instead.
        validation.validate_exp = false;
        let key = DecodingKey::from_secret(self.key()).ok()?;
        let Claims { datasets, filter, exp } =
            jsonwebtoken::decode(text, &key, &validation).ok()?.claims;
        Some(ReadToken {
            text: text.into(),
            datasets,
            filter: filter.map(Arc::from),
            expires_at: exp,
        })
    }
}
