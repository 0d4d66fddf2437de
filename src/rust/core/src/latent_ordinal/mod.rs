//! The latent ordinal model of Halliday, Mazumder and Wong (2019), and the ordered logit.
//!
//! Only the latent outcomes and the cut points are drawn given the family effects. All else is
//! drawn with those integrated out, and then they are drawn anew.

mod chain;
mod cuts;
mod families;
mod logit;
mod model;
mod regression;
mod rows;
mod truncated;
mod variances;

pub use chain::{sample, Draws};
pub use logit::{ordered_logit, Logit, LogitRows};
pub use model::{Cuts, Generation, Model, Priors};
