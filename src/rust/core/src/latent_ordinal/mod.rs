//! The latent ordinal model of Halliday, Mazumder and Wong (2019), and the ordered logit.
//!
//! Only the latent outcomes and the cut points are drawn given the family effects. All else is
//! drawn with those integrated out, and then they are drawn anew.
//!
//! `model` holds the data and the priors, and `chain` runs the moves in order. `rows` draws the
//! latent outcomes with the steps of `truncated`. `cuts` draws the cut points, `regression` the
//! coefficients, `variances` the variances, and `families` the family effects. `draws` runs
//! the chains and keeps what they give.
//!
//! That is the plain model, whose rows are independent given one effect for each generation of a
//! family. `panel` is the sampler for relatives who differ and for noise that persists. `logit` is
//! the ordered logit.

mod chain;
mod cuts;
mod draws;
mod families;
mod logit;
mod model;
mod panel;
mod regression;
mod rows;
mod truncated;
mod variances;

pub use chain::sample;
pub use draws::OrdinalDraws;
pub use logit::{ordered_logit, OrderedLogitFit, OrderedLogitRows};
pub use model::{Cuts, Generation, OrdinalModel, Priors};
pub use panel::{sample_panel, PanelModel, People, SharePriors};
