//! Independent tasks, such as starts and replicates: on this process's threads, or handed to
//! others.
//!
//! A leading process and its workers all call the same routine on the same input. Where it reaches
//! [`run_tasks`], the leader has its host send the tasks out, and a worker does its share and
//! stops. A task must therefore depend on nothing but its numbers and that input.

use super::control::{Control, Role};
use crate::{Error, Result};
use rayon::prelude::*;

/// The host's function that runs tasks elsewhere. It gets the length of a task and then the tasks.
const SEND_OUT: usize = 0;

/// A task's result, which can travel between processes as a few vectors.
pub trait Transferable: Send + Sized {
    fn pack(self) -> Vec<Vec<f64>>;
    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self>;
}

impl<const N: usize> Transferable for [Vec<f64>; N] {
    fn pack(self) -> Vec<Vec<f64>> {
        self.into()
    }

    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self> {
        parts.try_into().ok()
    }
}

/// What a routine that runs tasks returns when it succeeds.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub enum Completed<T> {
    /// The routine ran to its end.
    Whole(T),
    /// This process is a worker, and stopped after its share of the tasks. These are their
    /// results, packed for the leader.
    Share(Vec<f64>),
}

impl<T> Completed<T> {
    /// Goes on with the rest of a routine, which a worker skips.
    pub fn map<U>(self, rest: impl FnOnce(T) -> U) -> Completed<U> {
        match self {
            Completed::Whole(value) => Completed::Whole(rest(value)),
            Completed::Share(results) => Completed::Share(results),
        }
    }

    /// The result of the whole routine, which a worker does not have.
    pub fn whole(self) -> Option<T> {
        match self {
            Completed::Whole(value) => Some(value),
            Completed::Share(_) => None,
        }
    }
}

/// The result of `work` on each of `tasks`, wherever it is done.
pub fn run_tasks<const N: usize, T: Transferable>(
    tasks: Vec<[usize; N]>,
    control: &Control,
    work: impl Fn([usize; N]) -> Result<T> + Sync + Send,
) -> Result<Completed<Vec<T>>> {
    let here = |tasks: Vec<[usize; N]>| -> Result<Vec<T>> {
        tasks.into_par_iter().with_max_len(1).map(&work).collect()
    };
    match &control.role {
        Role::Worker(share) => {
            let share = share.chunks_exact(N).map(|task| std::array::from_fn(|index| task[index]));
            Ok(Completed::Share(flatten(here(share.collect())?)))
        }
        Role::Leader(_) => {
            let request = [N].iter().chain(tasks.iter().flatten()).map(|&n| n as f64).collect();
            let reply = control.evaluate(SEND_OUT, request).ok_or(Error::Cancelled)?;
            let results = unflatten(&reply).filter(|results| results.len() == tasks.len());
            results.map(Completed::Whole).ok_or(Error::Invalid("a result for every task".into()))
        }
        Role::Alone => here(tasks).map(Completed::Whole),
    }
}

/// The tasks `0..count`.
pub fn numbered(count: usize) -> Vec<[usize; 1]> {
    (0..count).map(|number| [number]).collect()
}

/// Each result's number of parts, and then each part after its length.
fn flatten<T: Transferable>(results: Vec<T>) -> Vec<f64> {
    let mut flat = Vec::new();
    for parts in results.into_iter().map(T::pack) {
        flat.push(parts.len() as f64);
        for part in parts {
            flat.push(part.len() as f64);
            flat.extend(part);
        }
    }
    flat
}

fn unflatten<T: Transferable>(mut flat: &[f64]) -> Option<Vec<T>> {
    let mut results = Vec::new();
    while let Some((&count, rest)) = flat.split_first() {
        flat = rest;
        let next_part = |_| {
            let (&len, rest) = flat.split_first()?;
            let (part, rest) = rest.split_at_checked(len as usize)?;
            flat = rest;
            Some(part.to_vec())
        };
        results.push(T::unpack((0..count as usize).map(next_part).collect::<Option<_>>()?)?);
    }
    Some(results)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::control::{supervise, Host};

    fn routine(control: &Control) -> Result<Completed<Vec<[Vec<f64>; 2]>>> {
        let tasks = (0..5).map(|number| [number, 10 * number]).collect();
        run_tasks(tasks, control, |[a, b]| Ok([vec![b as f64; a], vec![0.5]]))
    }

    /// Gives each task to a worker of its own, and loses this many numbers of their replies.
    struct Relay(usize);

    impl Host for Relay {
        fn watch(&mut self, _: usize, _: usize) -> bool {
            true
        }

        fn evaluate(&mut self, _: usize, request: &[f64]) -> Option<Vec<f64>> {
            let mut reply = Vec::new();
            for task in request[1..].chunks(request[0] as usize) {
                let role = Role::Worker(task.iter().map(|&number| number as usize).collect());
                match supervise(1, role, routine, |_, _| true) {
                    Ok(Completed::Share(flat)) => reply.extend(flat),
                    other => panic!("{other:?}"),
                }
            }
            reply.truncate(reply.len() - self.0);
            Some(reply)
        }
    }

    #[test]
    fn a_worker_succeeds_with_its_share_and_skips_the_rest() {
        let work = |control: &Control| Ok(routine(control)?.map(|_| unreachable!()));
        let done = supervise::<Completed<()>>(1, Role::Worker(vec![1, 10]), work, |_, _| true);
        assert_eq!(done, Ok(Completed::Share(vec![2.0, 1.0, 10.0, 1.0, 0.5])));
    }

    #[test]
    fn workers_give_what_threads_do_or_else_an_error() {
        let alone = routine(&Control::default());
        assert_eq!(supervise(2, Role::Leader(5), routine, Relay(0)), alone);
        for lost in 1..12 {
            let outcome = supervise(2, Role::Leader(5), routine, Relay(lost));
            assert!(matches!(outcome, Err(Error::Invalid(_))));
        }
    }
}
