//! Keeps R safe while Rust works: catches panics, and watches for Ctrl-C on R's own thread.

use crate::args::Args;
use extendr_api::prelude::*;
use std::ffi::{c_int, c_void};
use std::panic::{catch_unwind, set_hook, AssertUnwindSafe};
use std::sync::Once;
use truemobility_core::runtime::control::{supervise, Control, Host, Role};
use truemobility_core::runtime::memory::reserve;
use truemobility_core::runtime::tasks::Completed;
use truemobility_core::{Error, Result};

extern "C" {
    fn R_CheckUserInterrupt();
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
}

/// Runs a routine, and returns any failure as a value for R to raise.
///
/// extendr's own route would hand the text to R as a printf format.
pub fn guard(args: Robj, routine: impl FnOnce(&Args) -> Result<Robj>) -> Robj {
    static SILENCE: Once = Once::new();
    SILENCE.call_once(|| set_hook(Box::new(|_| {})));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        reserve(copied(&args))?;
        routine(&Args::new(&args)?)
    }));
    let (failure, detail) = match outcome {
        Ok(Ok(value)) => return list!(value = value).into(),

        Ok(Err(Error::Memory(bytes))) => return list!(failure = "memory", bytes = bytes).into(),
        Ok(Err(Error::Cancelled)) => ("cancelled", String::new()),
        Ok(Err(Error::Impossible)) => ("impossible", String::new()),
        Ok(Err(Error::Threads(detail))) => ("threads", detail),
        Ok(Err(error @ Error::Optimiser(_))) => ("internal", error.to_string()),
        Ok(Err(Error::Invalid(detail))) => ("internal", detail),
        Err(panic) => {
            let text = panic.downcast_ref::<&str>().map(|text| text.to_string());
            ("internal", text.or(panic.downcast_ref::<String>().cloned()).unwrap_or_default())
        }
    };
    list!(failure = failure, detail = detail).into()
}

/// At most how many eight-byte numbers the conversion of `value` takes. Doubles are borrowed.
fn copied(value: &Robj) -> usize {
    match value.as_list() {
        Some(list) => list.values().map(|element| copied(&element)).sum(),
        None if value.is_integer() => value.len() / 2,
        None if value.is_string() => 8 * value.len(),
        None => 0,
    }
}

/// The R functions `args$progress` and `args$evaluate`.
struct Session<'a>(&'a Args);

impl Host for Session<'_> {
    fn watch(&mut self, done: usize, total: usize) -> bool {
        // The callback fails only if Ctrl-C arrives while it runs.
        let report = |progress: &Robj| progress.call(pairlist!(done as f64, total as f64)).is_ok();
        !interrupted() && self.0.get("progress").is_ok_and(report)
    }

    fn evaluate(&mut self, function: usize, points: &[f64]) -> Option<Vec<f64>> {
        self.0.get("evaluate").ok()?.call(pairlist!(function as f64, points)).ok()?.as_real_vector()
    }
}

/// Runs `work` on `args$threads` threads: as the leader of any `args$workers`, or as a worker with
/// `args$share`.
pub fn run<T: Send>(args: &Args, work: impl FnOnce(&Control) -> Result<T> + Send) -> Result<T> {
    let role = match args.optional_doubles("share")? {
        Some(share) => Role::Worker(share.iter().map(|&number| number as usize).collect()),
        None => args.optional("workers", Args::count)?.map_or(Role::Alone, Role::Leader),
    };
    supervise(args.count("threads")?, role, work, Session(args))
}

/// What R gets from a routine that runs tasks: its `converted` result, or a worker's share.
pub fn reply<T, R: Into<Robj>>(completed: Completed<T>, converted: impl FnOnce(T) -> R) -> Robj {
    match completed {
        Completed::Whole(value) => converted(value).into(),
        Completed::Share(results) => results.into(),
    }
}

fn interrupted() -> bool {
    extern "C" fn check(_: *mut c_void) {
        // SAFETY: this is R's thread, and the jump that an interrupt makes skips no destructor.
        unsafe { R_CheckUserInterrupt() }
    }
    // SAFETY: as above. `R_ToplevelExec` is where that jump lands.
    unsafe { R_ToplevelExec(check, std::ptr::null_mut()) == 0 }
}
