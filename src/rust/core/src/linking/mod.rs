//! Links two sets of records one to one, by name, age and a block such as birthplace.
//!
//! `records` sorts both sets into blocks. `spelling` and `names` compare two names, and
//! `neighbours` finds all that agree with one. `abe` links by a deterministic rule.
//!
//! `fellegi_sunter` links by a probability model. `candidates` lists the pairs, each with its
//! `comparison`, and `chance` counts those to be expected of strangers. `evidence` and `overlap`
//! give each pair its odds, `matching` turns the odds into probabilities, and `calibration` checks
//! them.

mod abe;
mod calibration;
mod candidates;
mod chance;
mod comparison;
mod evidence;
mod fellegi_sunter;
mod matching;
mod names;
mod neighbours;
mod overlap;
mod part;
mod records;
mod spelling;

pub use abe::{abe, unique_name_gaps, RuleLinks};
pub use fellegi_sunter::{fellegi_sunter, Scored};
pub use names::{transliterate, Lexicon, AGREEMENTS};
pub use records::{CleanRecord, Sides, NO_NAME, UNLINKED};
pub use spelling::distance;
