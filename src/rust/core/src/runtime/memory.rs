//! Asks for memory before the work that needs it, because Rust aborts when an allocation fails.

use crate::{Error, Result};

/// Bytes for whatever a routine's own estimate leaves out.
const MARGIN: f64 = 40e6;
const FEW: usize = 10_000;

/// Fails with [`Error::Memory`] unless the system would now grant this many eight-byte `numbers`.
pub fn reserve(numbers: usize) -> Result<()> {
    // Some routines are called thousands of times on a few numbers.
    if numbers < FEW {
        return Ok(());
    }
    let bytes = 8.0 * numbers as f64 + MARGIN;
    let mut block: Vec<u8> = Vec::new();
    let granted = block.try_reserve_exact(bytes as usize);
    // The compiler would otherwise drop an allocation that nothing uses.
    std::hint::black_box(&block);
    granted.map_err(|_| Error::Memory(bytes))
}

/// How many of this many `tasks` can be under way at once.
pub fn at_once(tasks: usize) -> usize {
    tasks.min(rayon::current_num_threads())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_can_be_had_is_granted() {
        assert_eq!(reserve(1000), Ok(()));
        assert!(matches!(reserve(1 << 58), Err(Error::Memory(_))));
    }
}
