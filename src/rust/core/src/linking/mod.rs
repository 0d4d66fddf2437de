//! Links two sets of records one to one, by name, age and a block such as birthplace.
//!
//! `records` sorts both sets into blocks, and `names` compares two names. `abe` links by a
//! deterministic rule. `fellegi_sunter` links by a probability model of the pairs that `candidates`
//! lists.

mod abe;
mod candidates;
mod fellegi_sunter;
mod names;
mod records;

pub use abe::abe;
pub use candidates::FIELDS;
pub use fellegi_sunter::{fellegi_sunter, Scored};
pub use names::distance;
pub use records::{LinkRecords, Sides, UNLINKED};
