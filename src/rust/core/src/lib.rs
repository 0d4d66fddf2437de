//! The numerical core of truemobility: estimators over shared ground. It knows nothing of R.

pub mod bounds;
pub mod cholesky;
pub mod control;
pub mod design;
pub mod elementary;
pub mod error;
pub mod latent_classes;
pub mod latent_ordinal;
pub mod linking;
pub mod memory;
pub mod misclassification;
pub mod normal;
pub mod odds_ratios;
pub mod optimize;
pub mod rake;
pub mod random;
pub mod sampler;
pub mod simd;
pub mod sparse;
pub mod tabulate;
pub mod tasks;

pub use error::{Error, Result};
