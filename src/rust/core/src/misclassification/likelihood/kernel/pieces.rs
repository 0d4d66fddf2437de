//! Cuts a large table into pieces for threads.

/// A large table is swept in this many pieces. Fixed, so that sums never depend on the threads.
pub const PIECES: usize = 8;
/// From here threads pay, in a kernel whose cost is the patterns alone.
pub const PATTERNS_FOR_THREADS: usize = 50_000;

/// Cuts `values` into consecutive pieces that stop at `ends`.
pub fn split_at_ends<T>(mut values: &mut [T], ends: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    let mut start = 0;
    let cut = |end: usize| {
        let (piece, rest) = std::mem::take(&mut values).split_at_mut(end - start);
        (values, start) = (rest, end);
        piece
    };
    ends.map(cut).collect()
}

/// Splits the runs that stop at `ends` into `pieces` ranges of about as many patterns each.
pub fn balance(ends: &[u32], pieces: usize) -> Vec<std::ops::Range<usize>> {
    let total = ends.last().map_or(0, |&end| end as usize);
    let cut = |piece: usize| {
        ends.partition_point(|&end| piece > 0 && end as usize * pieces <= total * piece)
    };
    (0..pieces).map(|piece| cut(piece)..cut(piece + 1)).filter(|runs| !runs.is_empty()).collect()
}

/// Where the run before `run` stops.
pub fn start_of(ends: &[u32], run: usize) -> usize {
    run.checked_sub(1).map_or(0, |before| ends[before] as usize)
}
