//! The numerical core of truemobility. It knows nothing of R.
//!
//! A layer imports only from those to its left, and no estimator imports from another.
//! `tests/architecture.rs` checks both rules.
//!
//! ```text
//! runtime < numeric < sample < estimators
//! ```

pub mod numeric;
pub mod runtime;
pub mod sample;

pub mod bounds;
pub mod latent_classes;
pub mod latent_ordinal;
pub mod linking;
pub mod misclassification;
pub mod odds_ratios;

pub use runtime::error::{Error, Result};
