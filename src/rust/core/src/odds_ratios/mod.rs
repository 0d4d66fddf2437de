//! Modalsli's multinomial logit of the destination on the origin and any controls (eq. 3).
//!
//! The first class is the reference. Coefficients run over the other classes within each column of
//! the design, which is sparse and is stored once for all classes.
//!
//! `design` holds that matrix, and `likelihood` makes one pass over it. `fit` takes Newton steps,
//! and `sandwich` gives the variance of the scores under weights and clusters.

mod design;
mod fit;
mod likelihood;
mod sandwich;

pub use design::{compress, Chunk, LogitRecords};
pub use fit::{fit, LogitFit, LogitOptions};
pub use sandwich::{meat, Sampling};
