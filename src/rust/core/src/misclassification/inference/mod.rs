//! Uncertainty and prediction, given a maximum-likelihood fit.
//!
//! `information` forms and inverts the information matrix, and `boundary` says how parameters on a
//! bound enter it. `variance` is the delta method, `bootstrap` refits to resamples, and `profile`
//! traces a profile likelihood. `predict` gives each record's probabilities of the true classes.

pub mod bootstrap;
pub mod boundary;
pub mod information;
pub mod predict;
pub mod profile;
pub mod variance;
