//! Numerical methods that know nothing of mobility.
//!
//! `vector`, `sparse` and `cholesky` are linear algebra, and `layout` locates a matrix within a
//! vector. `simd` chooses vector instructions at run time, and `elementary` uses them for the
//! exponential and the logarithm. `normal` and `student` have the tails of those distributions.
//! `optimize` maximises, and `sampler` has the steps of Markov chains.

pub mod cholesky;
pub mod elementary;
pub mod layout;
pub mod normal;
pub mod optimize;
pub mod sampler;
pub mod simd;
pub mod sparse;
pub mod student;
pub mod vector;
