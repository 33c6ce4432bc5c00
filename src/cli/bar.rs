//! A progress bar, if there is a terminal to show it. Programs can follow the same in the log.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::model::Progress;

const STEPS: u64 = 1000;
const REFRESH: Duration = Duration::from_millis(100);

/// A bar on standard error. Dropping it clears it.
pub struct Bar {
    bar: ProgressBar,
    _stop: Option<Sender<()>>,
}

impl Bar {
    pub fn new(name: &str, message: &'static str) -> Self {
        let style = ProgressStyle::with_template("{prefix} [{bar:40}] {percent:>3}% {msg}");
        let bar = ProgressBar::new(STEPS).with_prefix(name.to_owned());
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
        bar.set_message(message);
        Self { bar, _stop: None }
    }

    /// Shows `progress` from a thread of its own, until the bar is dropped.
    pub fn follow(&mut self, progress: &Arc<Progress>) {
        let bar = self.bar.clone();
        let progress = Arc::clone(progress);
        let (stop, stopped) = mpsc::channel();
        self._stop = Some(stop);
        std::thread::spawn(move || {
            while stopped.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                let stage = progress.stage().name();
                let fraction = progress.fraction();
                bar.set_message(stage);
                bar.set_position((fraction * STEPS as f64) as u64);
                tracing::trace!(target: "progress", stage, fraction);
            }
        });
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
