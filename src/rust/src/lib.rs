//! The R bindings: convert, call, wrap. The statistics are in the core crate.
//!
//! Every routine takes one named list, and returns `list(value = )` or `list(failure = , detail = )`.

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
