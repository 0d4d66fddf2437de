//! Millimet, Li and Roychowdhury's bounds on a transition matrix, given a cap on the share of
//! records that are in the wrong cell of the table.
//!
//! `rules` and `spec` hold the assumptions, and `conflict` records those that the data refute. One
//! table is bounded by `sharp`, with the linear programmes of `polytope`, or by the paper's
//! formulas in `published`. `covariates` passes bounds between groups, and `estimate` puts these
//! steps together. `resample` draws the tables that confidence intervals need.
//!
//! Tables are stored origin by origin within destination, and then group by group.

mod conflict;
mod covariates;
mod estimate;
mod polytope;
mod published;
mod resample;
mod rules;
mod sharp;
mod spec;

pub use conflict::{Conflict, Restriction};
pub use estimate::{bound, conflicts, extremes, TableBounds};
pub use resample::{resample, Quantiles, Sample, Scheme};
pub use rules::{Bounds, Rules};
pub use spec::{BoundsSpec, Groups};
