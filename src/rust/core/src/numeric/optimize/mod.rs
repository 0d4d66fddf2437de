//! Maximising a likelihood, and solving linear programmes.
//!
//! `squarem` accelerates EM. `newton` is a trust-region method on a box, and `step` solves for each
//! of its steps. `lbfgs` improves the unbounded coordinates alone. `objective` says what these need
//! from a likelihood. `simplex` is the simplex method.

mod lbfgs;
mod newton;
mod objective;
mod simplex;
mod squarem;
mod step;

pub use lbfgs::{lbfgs, LbfgsEnd};
pub use newton::{newton, Convergence, Stopping};
pub use objective::{Domain, SmoothObjective, Traced};
pub use simplex::{Programme, Tableau};
pub use squarem::{squarem, Em};

/// Starts agree if their log-likelihoods differ by no more than this.
pub const AGREEMENT: f64 = 1e-3;
