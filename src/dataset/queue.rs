//! Makes the changes to a dataset run one at a time, in the order of their acceptance.

use tokio::sync::watch;

/// Clones share the turns that have been taken so far.
#[derive(Clone, Default)]
pub struct Queue {
    /// Closes when the latest turn ends.
    last: Option<watch::Receiver<()>>,
}

/// A place in a queue. It ends when it is dropped, which must be after [`wait`](Self::wait).
pub struct Turn {
    ahead: Queue,
    _open: watch::Sender<()>,
}

impl Queue {
    /// The place is taken here, as tasks that wait on a lock take theirs in any order.
    pub fn join(&mut self) -> Turn {
        let (_open, last) = watch::channel(());
        Turn { ahead: std::mem::replace(self, Self { last: Some(last) }), _open }
    }

    /// Waits until every turn has ended.
    pub async fn drained(&mut self) {
        if let Some(last) = &mut self.last {
            let _closed = last.changed().await;
        }
    }
}

impl Turn {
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
