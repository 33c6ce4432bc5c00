//! Where a database is, and how to log in to it.

use std::fmt;
use std::path::PathBuf;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use pgwire_replication::{ReplicationConfig, SslMode, TlsConfig};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use super::TableError;
use crate::model::{excerpt, suggestion};

/// The name by which the database's administrator sees the connections.
pub(super) const APPLICATION_NAME: &str = "thintiles";
/// The parameters of a URL that have an effect, beside `table`.
const PARAMETERS: [&str; 11] = [
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "options",
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
];
/// The parameters that hosting services put in their URLs, and that are passed over.
const IGNORED_PARAMETERS: [&str; 6] = [
    "application_name",
    "channel_binding",
    "client_encoding",
    "connect_timeout",
    "gssencmode",
    "target_session_attrs",
];

/// A database's URL, filled in from the `PG*` variables and `.pgpass`. It is displayed with no
/// password and no parameters.
#[derive(Clone)]
pub struct Address {
    pub(super) options: PgConnectOptions,
    /// The files for TLS, which sqlx does not give back as paths.
    tls: TlsConfig,
}

impl Address {
    /// Whether `text` is meant to be such a URL.
    pub fn looks_like(text: &str) -> bool {
        let scheme = text.split_once("://").map_or("", |(scheme, _)| scheme);
        ["postgres", "postgresql"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
    }

    /// Reads a URL. Also gives its parameter `table`, if it has one.
    pub fn parse(text: &str) -> Result<(Self, Option<String>), TableError> {
        const ADVICE: &str = "Write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any \
                              of # / ? @ in the password percent-encoded.";
        // No error quotes the text, as a password can be anywhere in a malformed URL.
        let malformed = || TableError::BadUrl(format!("is malformed. {ADVICE}"));
        // libpq takes a user with no host, where a URL must have one. The parameter `host` wins.
        let hostless = |_| Url::parse(&text.replacen("@/", "@localhost/", 1));
        let mut url = Url::parse(text).or_else(hostless).map_err(|_| malformed())?;
        // An @ past the host means that a character of the password has ended the host early.
        let has_late_at = url.path().contains('@')
            || url.query_pairs().any(|(name, _)| name.contains('@'))
            || url.fragment().is_some();
        if !Self::looks_like(text) || has_late_at {
            return Err(malformed());
        }
        let mut table = None;
        let mut kept = Vec::new();
        for (name, value) in url.query_pairs().into_owned() {
            if name == "table" {
                table = Some(value);
            } else if PARAMETERS.contains(&name.as_str()) {
                kept.push((name, value));
            } else if !IGNORED_PARAMETERS.contains(&name.as_str()) {
                let hint = suggestion(&name, PARAMETERS.into_iter().chain(["table"]));
                let name = excerpt(&name);
                return Err(TableError::BadUrl(format!(
                    "has the unknown parameter {name}. {hint}"
                )));
            }
        }
        url.query_pairs_mut().clear().extend_pairs(&kept);
        let options = PgConnectOptions::from_url(&url).map_err(|_| malformed())?;
        let options = options.application_name(APPLICATION_NAME).disable_statement_logging();

        let file = |parameter: &str| {
            let given = kept.iter().rfind(|(name, _)| name == parameter);
            let from_variable = || std::env::var_os(format!("PG{}", parameter.to_uppercase()));
            given.map(|(_, path)| path.into()).or_else(from_variable).map(PathBuf::from)
        };
        // These are libpq's meanings, which sqlx does not have.
        let is_socket = options.get_socket().is_some() || options.get_host().starts_with('/');
        let mode = match options.get_ssl_mode() {
            _ if is_socket => PgSslMode::Disable,
            PgSslMode::Allow => PgSslMode::Prefer,
            PgSslMode::Require if file("sslrootcert").is_some() => PgSslMode::VerifyCa,
            mode => mode,
        };
        let options = options.ssl_mode(mode);
        let tls = TlsConfig {
            mode: match mode {
                PgSslMode::Disable | PgSslMode::Allow => SslMode::Disable,
                PgSslMode::Prefer => SslMode::Prefer,
                PgSslMode::Require => SslMode::Require,
                PgSslMode::VerifyCa => SslMode::VerifyCa,
                PgSslMode::VerifyFull => SslMode::VerifyFull,
            },
            ca_pem_path: file("sslrootcert"),
            sni_hostname: Some(options.get_host().trim_matches(['[', ']']).into()),
            client_cert_pem_path: file("sslcert"),
            client_key_pem_path: file("sslkey"),
        };
        Ok((Self { options, tls }, table))
    }

    pub(super) fn role(&self) -> &str {
        self.options.get_username()
    }

    /// PostgreSQL takes the role's name for the database's, if none is given.
    fn database(&self) -> &str {
        self.options.get_database().unwrap_or(self.role())
    }

    /// The host's name, or the folder of its Unix socket.
    fn host(&self) -> String {
        match self.options.get_socket() {
            Some(folder) => folder.to_string_lossy().into_owned(),
            None => self.options.get_host().into(),
        }
    }

    /// The same login, for a replication connection.
    pub(super) fn replication(&self, slot: &str, publication: &str) -> ReplicationConfig {
        // Only the URL that sqlx writes tells the password that it found, and `hostaddr`.
        let url = self.options.clone().host("localhost").username("role").to_url_lossy();
        let password = percent_decode_str(url.password().unwrap_or_default()).decode_utf8_lossy();
        let numeric_host = url.query_pairs().find(|(name, _)| name == "hostaddr");
        let host = numeric_host.map_or_else(|| self.host(), |(_, host)| host.into_owned());
        let host = host.trim_matches(['[', ']']);
        let mut config =
            ReplicationConfig::new(host, self.role(), password, self.database(), slot, publication)
                .with_port(self.options.get_port())
                .with_tls(self.tls.clone());
        config.application_name = Some(APPLICATION_NAME.into());
        config.options = self.options.get_options().map(String::from);
        config
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const ESCAPED: &percent_encoding::AsciiSet =
            &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');
        let role = utf8_percent_encode(self.role(), ESCAPED);
        let host = self.host().replace('/', "%2F");
        let database = utf8_percent_encode(self.database(), ESCAPED);
        write!(out, "postgres://{role}@{host}:{}/{database}", self.options.get_port())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_kinds_of_connection_get_the_same_login() {
        let url = "postgresql://a%40b:p%2Fw%25@db.test:6000/gis?sslmode=verify-ca&table=x.%22Y%22\
                   &sslrootcert=/ca.pem&channel_binding=prefer";
        let (address, table) = Address::parse(url).unwrap();
        assert_eq!(table.unwrap(), "x.\"Y\"");
        assert_eq!(address.to_string(), "postgres://a%40b@db.test:6000/gis");
        let config = address.replication("slot", "all");
        assert_eq!([config.user, config.password, config.host], ["a@b", "p/w%", "db.test"]);
        assert_eq!(config.tls.mode, SslMode::VerifyCa);
        assert_eq!(config.tls.ca_pem_path.unwrap(), PathBuf::from("/ca.pem"));
    }

    #[test]
    fn libpq_s_meanings_hold_for_sockets_and_for_a_given_authority() {
        let parse = |url| Address::parse(url).unwrap().0.replication("slot", "all");
        let socket = parse("postgres://me@/gis?host=/sockets&sslmode=require");
        assert_eq!([socket.user, socket.host], ["me", "/sockets"]);
        assert_eq!(socket.tls.mode, SslMode::Disable);
        let required = parse("postgres://db.test/gis?sslmode=require&sslrootcert=/ca.pem");
        assert_eq!(required.tls.mode, SslMode::VerifyCa);
    }

    #[test]
    fn no_part_of_a_password_shows_however_the_url_is_mistyped() {
        for password in ["12/secret", "12?secret", "12#secret", "a/secret", "secret@x", "se cret"] {
            let shown = match Address::parse(&format!("postgres://me:{password}@db.test/gis")) {
                Ok((address, _)) => address.to_string(),
                Err(error) => error.to_string(),
            };
            assert!(!shown.contains("cret") && !shown.contains("12"), "{shown}");
        }
    }
}
