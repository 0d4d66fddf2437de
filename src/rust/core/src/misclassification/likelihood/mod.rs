//! The log-likelihood and its derivatives.
//!
//! `problem` gathers the tables that are fitted together and says which parameters are free, and
//! `estimate` rebuilds a problem from a stored fit. `kernel` has the hot loops. `objective` is what
//! the optimisers maximise, in the coordinates of `reparameterisation` and with any `penalty`.
//! `score` is the plain log-likelihood and its gradient at any stored parameters.

pub mod estimate;
pub mod kernel;
pub mod objective;
pub mod penalty;
pub mod problem;
pub mod reparameterisation;
pub mod score;
