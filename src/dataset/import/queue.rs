//! Makes the changes to a dataset run one at a time, in the order of their acceptance.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};

use tokio::sync::watch;

use crate::model::lock;

/// A queue for each dataset that has changes under way.
#[derive(Default)]
pub struct Queues(Mutex<HashMap<String, Queue>>);

impl Queues {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, Queue>> {
        lock(&self.0)
    }

    /// Takes the next turn for a dataset, if `accept` succeeds. No other change comes in between.
    pub fn join<E>(&self, name: &str, accept: impl FnOnce() -> Result<(), E>) -> Result<Turn, E> {
        let mut queues = self.lock();
        accept()?;
        queues.retain(|_, queue| !queue.is_drained());
        Ok(queues.entry(name.into()).or_default().join())
    }

    /// Waits until every turn that has been taken so far has ended.
    pub async fn drained(&self) {
        let queues: Vec<Queue> = self.lock().values().cloned().collect();
        for mut queue in queues {
            queue.drained().await;
        }
    }
}

/// A chain of channels: each turn waits for that of the turn before it to close. Clones share the
/// turns that have been taken so far.
#[derive(Clone, Default)]
struct Queue {
    /// Closes when the latest turn ends.
    last: Option<watch::Receiver<()>>,
}

/// A position in a queue. It ends when it is dropped, which must be after [`wait`](Self::wait).
pub struct Turn {
    ahead: Queue,
    _open: watch::Sender<()>,
}

impl Queue {
    /// Takes a turn at once. A lock would not do, as tasks reach it in any order.
    fn join(&mut self) -> Turn {
        let (_open, last) = watch::channel(());
        Turn { ahead: std::mem::replace(self, Self { last: Some(last) }), _open }
    }

    fn is_drained(&self) -> bool {
        self.last.as_ref().is_none_or(|last| last.has_changed().is_err())
    }

    /// Waits until every turn has ended.
    async fn drained(&mut self) {
        if let Some(last) = &mut self.last {
            let _closed = last.changed().await;
        }
    }
}

impl Turn {
    /// Waits until the turns before this one have ended.
    pub async fn wait(&mut self) {
        self.ahead.drained().await;
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn turns_come_in_the_order_of_joining_whoever_waits_first() {
        let has_come = |turn: &mut Turn| turn.wait().now_or_never().is_some();
        let mut queue = Queue::default();
        let [mut first, mut second, mut third] = [(); 3].map(|()| queue.join());
        assert!(!has_come(&mut third) && !has_come(&mut second) && has_come(&mut first));
        drop(first);
        assert!(!has_come(&mut third) && has_come(&mut second));
        drop(second);
        assert!(has_come(&mut third) && queue.drained().now_or_never().is_none());
        drop(third);
        assert!(queue.drained().now_or_never().is_some() && has_come(&mut queue.join()));
    }
}
