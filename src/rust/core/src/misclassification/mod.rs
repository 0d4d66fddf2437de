//! Mattheis's misclassification model: a regressor, and repeated reports of a latent class.
//!
//! Within a group, P(x, y1, y2) = sum over j of P(x, j) P(y1 | j) P(y2 | j) (eq. 1). The origin may be
//! latent too. P(x, j) is then the sum over i of P(i, j) P(x1 | i) P(x2 | i).
//!
//! `model` says what is fitted, `likelihood` evaluates it, and `fit` maximises it. `inference`
//! gives the uncertainty of that maximum, and `bayes` samples the posterior. Each imports only from
//! those named before it.

mod bayes;
mod fit;
mod inference;
mod likelihood;
mod model;

#[cfg(test)]
mod tests;

pub use bayes::{constrain, log_probabilities, sample, PosteriorDraws};
pub use fit::maximise::Status;
pub use fit::search::SearchOptions;
pub use fit::summary::{fit, MisclassificationFit, SearchSummary};
pub use inference::bootstrap::bootstrap;
pub use inference::information::MOST_FACTORISED_PARAMETERS;
pub use inference::predict::class_probabilities;
pub use inference::profile::profile;
pub use inference::variance::{covariance, design_effect};
pub use likelihood::estimate::Estimate;
pub use likelihood::score::{score, Scores};
pub use model::layout::{block_offsets, BlockLayout, ErrorLayout};
pub use model::spec::{
    Counts, Custom, Draw, ErrorModel, Linkage, ModelSpec, Outcome, Rate, Relative, MISSING,
};
pub use model::support::MOST_DENSE_CLASSES;
pub use model::trajectory::{DatedLink, Miscoding, Setting, Strangers, Trajectory};
