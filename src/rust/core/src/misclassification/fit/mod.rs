//! Maximum likelihood.
//!
//! `start` makes starting values, and `maximise` goes from one to a local maximum, by the steps of
//! `em` and then Newton's. `search` tries starts until enough agree. `relabel` names the latent
//! classes where the model does not, and `summary` assembles the fit.

pub mod em;
pub mod maximise;
pub mod relabel;
pub mod search;
pub mod start;
pub mod summary;
