//! Addresses and signs the requests to a bucket, and learns its region and whether to sign at all.

use std::sync::Mutex;

use object_store::aws::{
    AmazonS3Builder, AmazonS3ConfigKey as Key, AwsAuthorizer, AwsCredentialProvider,
};
use object_store::client::{HttpRequest, HttpRequestBody};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Response;
use reqwest::header::{HeaderMap, HeaderValue};
use url::Url;

use super::Address;
use super::client::Client;
use super::version::header;
use crate::model::lock;
use crate::sources::files::error::FetchError;
use crate::storage::bucket_builder;

/// What a signature expects to be encoded in a query, and in a path.
const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const IN_PATH: &AsciiSet = &IN_QUERY.remove(b'/');
const MAX_ERROR_BYTES: usize = 1 << 16;
/// The first request may be sent on to another region, and that one be refused.
const MAX_REGION_CHANGES: usize = 2;

/// A bucket, as the `AWS_*` variables describe it.
pub struct Bucket {
    pub name: String,
    endpoint: Option<String>,
    is_virtual_hosted: bool,
    is_requester_paying: bool,
    /// There are none unless the environment names some.
    credentials: Option<AwsCredentialProvider>,
    route: Mutex<Route>,
}

/// How the last request got through, which is how the next is tried first.
#[derive(Clone)]
struct Route {
    region: String,
    is_signed: bool,
}

/// How a bucket took one request.
enum Reply {
    Answer(Response),
    OtherRegion(String),
    /// It says why, and holds no secret.
    Refusal(String),
}

impl Bucket {
    pub fn from_env(name: String) -> Result<Self, FetchError> {
        let builder = bucket_builder(&name);
        let value = |key| builder.get_config_value(&key).filter(|value| !value.is_empty());
        let is_on = |key| value(key).is_some_and(|value| is_true(&value));
        let skips_signature = std::env::var("AWS_SKIP_SIGNATURE").ok().filter(|v| !v.is_empty());
        let is_signed = skips_signature.map_or(names_credentials(&builder), |skip| !is_true(&skip));
        let credentials = is_signed.then(|| builder.clone().build()).transpose().map_err(|_| {
            let why =
                "the AWS_* variables are incomplete or not valid. Check that both keys are set";
            FetchError::refused(format!("s3://{name}"), why)
        })?;
        let region = value(Key::Region).unwrap_or_else(|| "us-east-1".into());
        Ok(Self {
            endpoint: value(Key::S3Endpoint).or_else(|| value(Key::Endpoint)),
            is_virtual_hosted: is_on(Key::VirtualHostedStyleRequest),
            is_requester_paying: value(Key::RequestPayer)
                .is_some_and(|payer| is_true(&payer) || payer.eq_ignore_ascii_case("requester")),
            credentials: credentials.map(|store| store.credentials().clone()),
            route: Mutex::new(Route { region, is_signed }),
            name,
        })
    }

    /// Asks in the bucket's own region. A public bucket may refuse a stranger's keys, so what is
    /// refused with a signature is tried without one, and the other way round.
    pub async fn get(
        &self,
        client: &Client,
        address: &Address,
        headers: &HeaderMap,
    ) -> Result<Response, FetchError> {
        let mut route = lock(&self.route).clone();
        let mut region_changes = 0;
        let mut first_refusal = None;
        let why = loop {
            match self.ask(client, address, headers, &route).await? {
                Reply::Answer(response) => {
                    *lock(&self.route) = route;
                    return Ok(response);
                }
                Reply::OtherRegion(_) if region_changes == MAX_REGION_CHANGES => {
                    break "it keeps naming other regions. Set AWS_REGION".into();
                }
                Reply::OtherRegion(region) => {
                    region_changes += 1;
                    route.region = region;
                }
                Reply::Refusal(why) if self.credentials.is_none() => {
                    break format!(
                        "{why}. Check the name, and unless the bucket is public, set \
                         AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
                    );
                }
                Reply::Refusal(why) => match first_refusal.replace(why.clone()) {
                    None => route.is_signed = !route.is_signed,
                    Some(first) => {
                        let why = if route.is_signed { why } else { first };
                        break format!(
                            "{why}. Check the name, the AWS_* variables and their rights"
                        );
                    }
                },
            }
        };
        Err(FetchError::refused(client.place(address), why))
    }

    async fn ask(
        &self,
        client: &Client,
        address: &Address,
        headers: &HeaderMap,
        route: &Route,
    ) -> Result<Reply, FetchError> {
        let place = client.place(address);
        let url = self.url(address, &route.region).ok_or_else(|| {
            FetchError::refused(
                &place,
                "its endpoint is no URL. Check AWS_ENDPOINT_URL and AWS_REGION",
            )
        })?;
        let mut headers = headers.clone();
        if route.is_signed {
            match tokio::time::timeout(client.timeout, self.sign(&url, &route.region)).await {
                Ok(Some(signature)) => headers.extend(signature),
                _ => return Ok(Reply::Refusal("no usable credentials could be had".into())),
            }
        }
        let response = client.send(&url, headers, &place).await?;
        let status = response.status();
        // A region becomes part of a host's name, so it must be no more than a word.
        let is_other = |region: &&str| *region != route.region && is_word(region);
        if let Some(region) = header(&response, "x-amz-bucket-region").filter(is_other)
            && matches!(status.as_u16(), 301 | 307 | 400)
        {
            return Ok(Reply::OtherRegion(region.into()));
        }
        if !matches!(status.as_u16(), 400 | 401 | 403) {
            return Ok(Reply::Answer(response));
        }
        // The rest of the body can quote the request's token.
        let body = client.text(response, MAX_ERROR_BYTES, &place).await.unwrap_or_default();
        if let Some(region) = element(&body, "Region").filter(is_other) {
            return Ok(Reply::OtherRegion(region.into()));
        }
        Ok(match element(&body, "Code").filter(|code| is_word(code)) {
            Some(code) => Reply::Refusal(format!("the bucket answered {status} ({code})")),
            None => Reply::Refusal(format!("the bucket answered {status}")),
        })
    }

    fn url(&self, address: &Address, region: &str) -> Option<Url> {
        let name = &self.name;
        let default = format!("https://s3.{region}.amazonaws.com");
        let mut endpoint = Url::parse(self.endpoint.as_ref().unwrap_or(&default)).ok()?;
        let host = endpoint.host_str()?.to_owned();
        let folder = if self.is_virtual_hosted { String::new() } else { format!("/{name}") };
        // The shared store's endpoint has the bucket's name in it already.
        if self.is_virtual_hosted && !host.starts_with(&format!("{name}.")) {
            endpoint.set_host(Some(&format!("{name}.{host}"))).ok()?;
        }
        let rest = match address {
            Address::Key(key) => format!("/{}", utf8_percent_encode(key, IN_PATH)),
            Address::Page { prefix, token } => {
                let encode = |text| utf8_percent_encode(text, IN_QUERY);
                let token =
                    token.as_ref().map(|token| format!("continuation-token={}&", encode(token)));
                format!("?{}list-type=2&prefix={}", token.unwrap_or_default(), encode(prefix))
            }
            Address::Web(_) => return None,
        };
        Url::parse(&format!("{}{folder}{rest}", endpoint.as_str().trim_end_matches('/'))).ok()
    }

    /// The headers that sign a GET of `url`. A failure's text is dropped, as it may quote a token.
    async fn sign(&self, url: &Url, region: &str) -> Option<HeaderMap> {
        let credential = self.credentials.as_ref()?.get_credential().await.ok()?;
        // The signer panics on what no header can hold.
        for text in [&credential.key_id, region, credential.token.as_deref().unwrap_or_default()] {
            HeaderValue::from_str(text).ok()?;
        }
        let mut request = HttpRequest::new(HttpRequestBody::empty());
        *request.uri_mut() = url.as_str().parse().ok()?;
        let signer = AwsAuthorizer::new(&credential, "s3", region);
        signer
            .with_request_payer(self.is_requester_paying)
            .try_authorize(&mut request, None)
            .ok()?;
        Some(request.into_parts().0.headers)
    }
}

/// Whether object_store has keys or a role to go by. Without any, it would ask the instance metadata
/// service, which only `AWS_SKIP_SIGNATURE=false` permits.
fn names_credentials(builder: &AmazonS3Builder) -> bool {
    let has = |key| builder.get_config_value(&key).is_some_and(|value| !value.is_empty());
    has(Key::AccessKeyId)
        || has(Key::SecretAccessKey)
        || (has(Key::WebIdentityTokenFile) && has(Key::RoleArn))
        || has(Key::ContainerCredentialsRelativeUri)
        || (has(Key::ContainerCredentialsFullUri) && has(Key::ContainerAuthorizationTokenFile))
}

/// The spellings that object_store takes.
fn is_true(text: &str) -> bool {
    ["1", "true", "on", "yes", "y"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn is_word(text: &str) -> bool {
    (1..64).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

/// The text of the first element of this name in an error's body.
fn element<'a>(body: &'a str, name: &str) -> Option<&'a str> {
    Some(body.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
}
