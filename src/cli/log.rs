//! Logging to standard error, filtered by `THINTILES_LOG`.

use std::io::IsTerminal;

use tracing_subscriber::EnvFilter;

pub fn start(as_json: bool) {
    let filter =
        EnvFilter::try_from_env("THINTILES_LOG").or_else(|_| EnvFilter::try_from_default_env());
    let default = "info,sqlx=error,object_store=warn,microlp=error,pgwire_replication=off";
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter.unwrap_or_else(|_| EnvFilter::new(default)))
        .with_writer(std::io::stderr)
        .with_target(false)
        // A log that cannot be written, as on a full disk, must not take a request with it.
        .log_internal_errors(false);
    // An embedding program may have set up logging already.
    let _ = if as_json {
        logger.json().flatten_event(true).with_span_list(false).try_init()
    } else {
        logger.with_ansi(std::io::stderr().is_terminal()).try_init()
    };
}
