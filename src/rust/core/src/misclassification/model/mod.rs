//! The model, its data, and where its parameters are.
//!
//! `spec` describes the model and the counts, and `layout` the order of the stored parameters.
//! `table` holds one outcome's patterns in one group, and `support` the cells that a sparse joint
//! table keeps. `dominance` is the constraint that the true class is the likeliest to be reported.
//! `custom` evaluates and differentiates the user's own models. `trajectory` describes real change
//! between links that can fail together.

pub mod custom;
pub mod dominance;
pub mod layout;
pub mod spec;
pub mod support;
pub mod table;
pub mod trajectory;
