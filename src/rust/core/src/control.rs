//! Threads, progress and cancellation.

use crate::{Error, Result};
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What the workers share with the thread that watches them.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    done: AtomicUsize,
    total: AtomicUsize,
}

impl Control {
    /// Long loops call this often, so that they stop promptly.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    /// Announces `tasks` more units of work.
    pub fn plan(&self, tasks: usize) {
        self.total.fetch_add(tasks, Relaxed);
    }

    /// Marks one unit of work as done.
    pub fn advance(&self) {
        self.done.fetch_add(1, Relaxed);
    }
}

/// Runs `work` on `threads` threads, while the calling thread passes the units done and planned
/// to `watch`, which returns false to cancel.
///
/// Each call has its own pool, because rayon's global one hangs in a forked process.
pub fn supervise<T: Send>(
    threads: usize,
    work: impl FnOnce(&Control) -> Result<T> + Send,
    mut watch: impl FnMut(usize, usize) -> bool,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.max(1))
        .build()
        .map_err(|cause| Error::Threads(cause.to_string()))?;
    let control = &Control::default();
    let (sender, receiver) = channel();
    let outcome = pool.in_place_scope(|scope| {
        scope.spawn(move |_| {
            // The receiver outlives the scope, so sending cannot fail.
            let _ = sender.send(catch_unwind(AssertUnwindSafe(|| work(control))));
        });
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(outcome) => break outcome,
                Err(RecvTimeoutError::Disconnected) => unreachable!("the worker always reports"),
                Err(RecvTimeoutError::Timeout) => {
                    let (done, total) = (control.done.load(Relaxed), control.total.load(Relaxed));
                    if control.check().is_ok() && !watch(done, total) {
                        control.cancelled.store(true, Relaxed);
                    }
                }
            }
        }
    });
    // A cancellation counts even if the work finished first: the watcher has used up the request.
    control.check()?;
    outcome.unwrap_or_else(|panic| resume_unwind(panic))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_watcher_sees_progress_and_can_cancel() {
        let endless = |control: &Control| -> Result<()> {
            control.plan(3);
            control.advance();
            loop {
                control.check()?;
                std::thread::yield_now();
            }
        };
        let outcome = supervise(2, endless, |done, total| (done, total) != (1, 3));
        assert_eq!(outcome, Err(Error::Cancelled));
    }

    #[test]
    fn a_panic_reaches_the_calling_thread() {
        let outcome = catch_unwind(|| supervise::<()>(1, |_| panic!("broken"), |_, _| true));
        assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"broken"));
    }
}
