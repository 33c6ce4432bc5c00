//! `thintiles serve`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::net::TcpListener;

use super::arguments::{self, Argument};
use super::config::Config;
use super::options::ServerOptions;
use super::settings::SettingFlags;
use crate::dataset::Datasets;
use crate::http;
use crate::model::Settings;

/// How long requests and imports get to finish after a signal to stop.
const GRACE_TIME: Duration = Duration::from_secs(8);
/// Threads for rendering and file work. More requests than this wait their turn.
const BLOCKING_THREADS: usize = 64;

#[derive(clap::Args)]
pub struct Arguments {
    /// What to import, each as a dataset: a file, a folder, a quoted glob, - for standard input, a
    /// URL (https://, s3://), or postgres://... for every spatial table, with ?table=schema.name for one
    #[arg(value_name = "FILE")]
    files: Vec<OsString>,
    #[command(flatten)]
    options: ServerOptions,
    #[command(flatten)]
    settings: SettingFlags,
}

pub fn run(arguments: Arguments) -> Result<(), String> {
    let mut config = Config::new(arguments.options.0)?;
    super::log::start(config.logs_json);
    let settings = arguments.settings.over(&config.settings).map_err(|error| error.to_string())?;
    if arguments.files.is_empty() && settings != Settings::default() {
        tracing::warn!("settings apply to the files on the command line, and there are none");
    }
    if settings.private && config.site.token.is_none() {
        return Err(
            "A private dataset needs the server to have a token. Set THINTILES_TOKEN.".into()
        );
    }
    raise_file_limit();
    let files = arguments::parse(&arguments.files, &mut config.sources)?;
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(BLOCKING_THREADS.max(2 * cores))
        .enable_all()
        .build()
        .map_err(|error| format!("Cannot start: {error}"))?;
    let outcome = runtime.block_on(serve(config, &files, &settings));
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

/// The usual soft limit of 1,024 open files is below `max_connections`.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let maximum = getrlimit(Resource::Nofile).maximum;
        let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    }
}

async fn serve(config: Config, files: &[Argument], settings: &Settings) -> Result<(), String> {
    let stop = stop_signal().map_err(|error| format!("Cannot catch signals: {error}"))?.shared();
    // Binding comes first, so that a taken port is found before a long import.
    let cannot_listen = |error| {
        format!("Cannot listen on {}: {error}. Try --listen 127.0.0.1:PORT.", config.listen)
    };
    let listener = TcpListener::bind(&config.listen).await.map_err(cannot_listen)?;
    let address = listener.local_addr().map_err(cannot_listen)?;
    if !address.ip().is_loopback()
        && config.site.token.is_none()
        && !config.site.allows_anonymous_writes
    {
        return Err(format!(
            "On {address} anyone could upload and delete datasets. Set THINTILES_TOKEN, or pass \
             --allow-anonymous-writes."
        ));
    }
    let datasets = Datasets::open(config.resources, config.sources)
        .await
        .map_err(|error| error.to_string())?;
    for private in datasets.list().iter().filter(|dataset| dataset.settings.private) {
        if config.site.token.is_none() {
            let dataset = private.name.as_str();
            tracing::warn!(dataset, "private, so out of reach until THINTILES_TOKEN is set");
        }
    }

    let work = async {
        tokio::select! {
            imported = arguments::import_all(&datasets, files, settings) => imported?,
            () = stop.clone() => return Ok(()),
        }
        let url = config.site.public_url.clone().unwrap_or_else(|| format!("http://{address}"));
        tracing::info!(%address, "listening");
        // A closed standard output is no reason to stop serving.
        let _ = writeln!(io::stdout(), "Serving at {url}/");
        http::serve(listener, Arc::clone(&datasets), config.site, stop.clone()).await;
        datasets.follower.stop();
        datasets.importer.settle().await;
        Ok(())
    };
    let outcome = tokio::select! {
        outcome = work => outcome,
        () = stop.clone().then(|()| tokio::time::sleep(GRACE_TIME)) => Ok(()),
    };
    datasets.close().await;
    tracing::info!("stopped");
    outcome
}

/// Resolves at SIGTERM or Ctrl-C.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(tokio::signal::ctrl_c().map(drop))
}
