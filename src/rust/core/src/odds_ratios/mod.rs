//! Modalsli's multinomial logit of the destination on the origin and any controls (eq. 3).
//!
//! The first class is the reference. Coefficients run over the other classes within each column of
//! the design, which is sparse and is held once for all classes.

mod design;
mod fit;
mod likelihood;
mod sandwich;

pub use design::{compress, Chunk, Records};
pub use fit::{fit, Fit, Options};
pub use sandwich::{meat, Sampling};
