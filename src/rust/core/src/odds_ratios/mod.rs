//! Modalsli's multinomial logit of the destination on the origin and any controls (eq. 3).
//!
//! The first class is the reference. Coefficients run over the other classes within each column of
//! the design, which is sparse and is stored once for all classes. The intercept is the first
//! column, and the origin's dummies follow it.
//!
//! `design` holds that matrix, `likelihood` makes one pass over it, and `factor` solves with the
//! information. `fit` takes Newton steps, and `firth` does so under Firth's penalty. `average` gives
//! each origin's predictions over the sample's controls, and `homogeneity` tests whether the odds
//! ratios differ with those. `sandwich` gives the variance under weights and clusters, and
//! `leverage` says how far each coefficient rests on few clusters.

mod average;
mod design;
mod factor;
mod firth;
mod fit;
mod homogeneity;
mod leverage;
mod likelihood;
mod sandwich;

pub use average::{average, Averages};
pub use design::{compress, Chunk, LogitRecords};
pub use firth::{fit_firth, FirthFit};
pub use fit::{fit, LogitFit, LogitOptions};
pub use homogeneity::{homogeneity, Interactions};
pub use leverage::{cluster_leverage, ClusterLeverage};
pub use sandwich::{meat, sandwich, Sampling};
