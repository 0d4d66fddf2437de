//! Threads, progress, cancellation, and calls back to the caller's thread.

use crate::{Error, Result};
use std::panic::{catch_unwind, resume_unwind, AssertUnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{fence, AtomicBool, AtomicUsize};
use std::sync::mpsc::{channel, Receiver, Sender};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
const BRIEFLY: Duration = Duration::from_micros(300);

/// The caller's side of a computation. It is only ever used on the calling thread.
pub trait Host {
    /// Receives the units of work done and planned. Returns false to cancel.
    fn watch(&mut self, done: usize, total: usize) -> bool;

    /// The values of the caller's numbered `function` at each of `points`, or `None` to cancel.
    fn evaluate(&mut self, _function: usize, _points: &[f64]) -> Option<Vec<f64>> {
        None
    }
}

impl<F: FnMut(usize, usize) -> bool> Host for F {
    fn watch(&mut self, done: usize, total: usize) -> bool {
        self(done, total)
    }
}

#[derive(Debug)]
enum Message {
    Evaluate { function: usize, points: Vec<f64>, reply: Sender<Vec<f64>> },
    Finished,
}

/// This process's part in running independent tasks.
#[derive(Debug, Clone, Default)]
pub enum Role {
    #[default]
    Alone,
    /// Of this many workers.
    Leader(usize),
    /// With these tasks, end to end.
    Worker(Vec<usize>),
}

/// What the workers share with the calling thread.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    /// Why the work was stopped, if the host did not ask for that.
    failure: OnceLock<Error>,
    done: AtomicUsize,
    total: AtomicUsize,
    host: Option<Sender<Message>>,
    pub role: Role,
}

impl Control {
    /// Long loops call this often, so that they stop promptly.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            Err(self.reason_to_stop())
        } else {
            Ok(())
        }
    }

    #[cold]
    fn reason_to_stop(&self) -> Error {
        // Pairs with the store in `fail`, so that its error is visible here.
        fence(Acquire);
        self.failure.get().cloned().unwrap_or(Error::Cancelled)
    }

    /// Stops all the work with `error`, from code that cannot return one. The first error is kept.
    pub fn fail(&self, error: Error) {
        self.failure.get_or_init(|| error);
        self.cancelled.store(true, Release);
    }

    /// Announces `tasks` more units of work.
    pub fn plan(&self, tasks: usize) {
        self.total.fetch_add(tasks, Relaxed);
    }

    /// Marks one unit of work as done.
    pub fn advance(&self) {
        self.advance_by(1);
    }

    pub fn advance_by(&self, units: usize) {
        self.done.fetch_add(units, Relaxed);
    }

    /// Waits for [`Host::evaluate`]. `None` means that the work is cancelled.
    pub fn evaluate(&self, function: usize, points: Vec<f64>) -> Option<Vec<f64>> {
        let (reply, answer) = channel();
        self.host.as_ref()?.send(Message::Evaluate { function, points, reply }).ok()?;
        await_briefly(&answer).or_else(|| answer.recv().ok())
    }
}

/// Waits without sleeping, for a moment. Waking a thread takes longer than a small callback does.
fn await_briefly<T>(receiver: &Receiver<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < BRIEFLY {
        if let Ok(value) = receiver.try_recv() {
            return Some(value);
        }
        std::thread::yield_now();
    }
    None
}

/// Runs `work` on `threads` threads, while the calling thread serves as `host`.
///
/// Each call has its own pool, because rayon's global one hangs in a forked process.
pub fn supervise<T: Send>(
    threads: usize,
    role: Role,
    work: impl FnOnce(&Control) -> Result<T> + Send,
    mut host: impl Host,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.max(1))
        .build()
        .map_err(|cause| Error::Threads(cause.to_string()))?;
    let (sender, receiver) = channel();
    let control = &Control { host: Some(sender.clone()), role, ..Control::default() };
    let mut outcome = None;
    let result = &mut outcome;
    pool.in_place_scope(move |scope| {
        scope.spawn(move |_| {
            *result = Some(catch_unwind(AssertUnwindSafe(|| work(control))));
            // Sending fails only if the host has panicked, and then nobody is waiting.
            let _ = sender.send(Message::Finished);
        });
        let (mut watched, mut busy) = (Instant::now(), false);
        loop {
            let mut go_on = true;
            let soon = busy.then(|| await_briefly(&receiver)).flatten();
            let message = soon.or_else(|| receiver.recv_timeout(POLL_INTERVAL).ok());
            busy = message.is_some();
            match message {
                Some(Message::Finished) => break,
                Some(Message::Evaluate { function, points, reply }) if control.check().is_ok() => {
                    go_on = host
                        .evaluate(function, &points)
                        .is_some_and(|values| reply.send(values).is_ok());
                }
                _ => {}
            }
            if go_on && control.check().is_ok() && watched.elapsed() >= POLL_INTERVAL {
                watched = Instant::now();
                go_on = host.watch(control.done.load(Relaxed), control.total.load(Relaxed));
            }
            control.cancelled.fetch_or(!go_on, Relaxed);
        }
    });
    // A cancellation counts even if the work finished first: the host has used up the request.
    control.check()?;
    outcome.expect("the scope waits for the work").unwrap_or_else(|panic| resume_unwind(panic))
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
        let outcome = supervise(2, Role::Alone, endless, |done, total| (done, total) != (1, 3));
        assert_eq!(outcome, Err(Error::Cancelled));
    }

    #[test]
    fn a_panic_reaches_the_calling_thread() {
        let outcome =
            catch_unwind(|| supervise::<()>(1, Role::Alone, |_| panic!("broken"), |_, _| true));
        assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"broken"));
    }
}
