//! The R bindings: convert, call, wrap. The statistics are in the core crate.
//!
//! Every routine takes one named list, and returns `list(value = )` or `list(failure = , detail =
//! )`.
//!
//! `args` reads that list, and `session` guards a call and runs it on threads. `layout` reports
//! constants and parameter layouts, and `table` has the routines on counts. Each of the other files
//! serves the estimator of its name.

use extendr_api::prelude::*;

mod args;
mod bounds;
mod latent_classes;
mod latent_ordinal;
mod layout;
mod linking;
mod misclassification;
mod odds_ratios;
mod session;
mod table;
mod trajectory;

extendr_module! {
    mod truemobility;
    use bounds;
    use latent_classes;
    use latent_ordinal;
    use layout;
    use linking;
    use misclassification;
    use odds_ratios;
    use table;
}
