//! Building blocks of Markov chain samplers.
//!
//! `metropolis` is an adaptive random walk in several dimensions, and `slice` a slice sampler in
//! one.

mod metropolis;
mod slice;

pub use metropolis::Metropolis;
pub use slice::slice;

/// How long the chains run. Each of `warmup` and `draws` counts every `thin`th sweep.
#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    pub chains: usize,
    pub warmup: usize,
    pub draws: usize,
    pub thin: usize,
    pub seed: u64,
}
