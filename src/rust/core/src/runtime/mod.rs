//! What every computation runs on.
//!
//! `control` starts threads, reports progress and cancels. `tasks` runs independent work on those
//! threads or on other processes. `memory` asks for memory before it is used, `random` gives each
//! task its own random stream, and `error` lists the ways to fail.

pub mod control;
pub mod error;
pub mod memory;
pub mod random;
pub mod tasks;
