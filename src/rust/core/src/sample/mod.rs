//! From records to counts, and how those counts vary between samples.
//!
//! `tabulate` counts rows into patterns. `design` gives sandwich variances and bootstrap resamples
//! under weights and clusters, and `crossings` makes both allow for cuts at estimated quantiles.
//! `domains` measures how few and how unequal the clusters are in each part of the sample.
//! `rake` gives a table new margins.

pub mod crossings;
pub mod design;
pub mod domains;
pub mod rake;
pub mod tabulate;
