//! The assumptions about one table, the table, and bounds on its transition probabilities.

use crate::numeric::vector::add_scaled;

/// Bounds that cross by less than this are taken to meet.
pub const TOLERANCE: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub origins: usize,
    pub destinations: usize,
    /// The most mass that is in the wrong entry (Assumption 2).
    pub max_error: f64,
    /// Whether each row and column of both the true and the observed table has an equal part of it.
    pub uniform: bool,
    /// Whether no class is reported too low (Assumption 3).
    pub upward: bool,
    /// Whether the true table has the observed margins.
    pub fixed_margins: bool,
    /// Whether probabilities fall away from the diagonal (Assumption 4).
    pub shape: bool,
}

impl Rules {
    pub fn entries(&self) -> usize {
        self.origins * self.destinations
    }

    /// The origin and destination of `entry`.
    pub fn place(&self, entry: usize) -> (usize, usize) {
        (entry % self.origins, entry / self.origins)
    }

    /// The most mass that can enter or leave one of this many `lines`.
    pub fn cap(&self, lines: usize) -> f64 {
        self.max_error / if self.uniform { lines as f64 } else { 1.0 }
    }

    /// The neighbours of `entry` one step nearer the diagonal: in its row, and in its column.
    pub fn inward(&self, entry: usize) -> Option<[usize; 2]> {
        let (origin, destination) = self.place(entry);
        match origin.cmp(&destination) {
            std::cmp::Ordering::Less => Some([entry - self.origins, entry + 1]),
            std::cmp::Ordering::Greater => Some([entry + self.origins, entry - 1]),
            std::cmp::Ordering::Equal => None,
        }
    }
}

/// Observed shares with their margins, and the `mass` that they are shares of.
pub struct Table {
    pub shares: Vec<f64>,
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    pub mass: f64,
}

impl Table {
    /// The sum of `parts`.
    pub fn new<'a>(rules: &Rules, parts: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let mut shares = vec![0.0; rules.entries()];
        parts.into_iter().for_each(|part| add_scaled(&mut shares, 1.0, part));
        let mass: f64 = shares.iter().sum();
        let (mut rows, mut columns) = (vec![0.0; rules.origins], vec![0.0; rules.destinations]);
        for (entry, share) in shares.iter_mut().enumerate() {
            *share /= mass.max(f64::MIN_POSITIVE);
            let (origin, destination) = rules.place(entry);
            rows[origin] += *share;
            columns[destination] += *share;
        }
        Table { shares, rows, columns, mass }
    }
}

/// `NaN` marks an origin that cannot occur. The minimum and maximum of floats pass over it.
#[derive(Debug, Clone, PartialEq)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// From the ends that `of_entry` gives, cut off at 0 and 1.
    pub fn new(entries: usize, of_entry: impl FnMut(usize) -> (f64, f64)) -> Self {
        let ends = (0..entries).map(of_entry);
        let (lower, upper) = ends.map(|(a, b)| (a.clamp(0.0, 1.0), b.clamp(0.0, 1.0))).unzip();
        Bounds { lower, upper }
    }

    pub fn intersect(&mut self, other: &Bounds) {
        self.lower.iter_mut().zip(&other.lower).for_each(|(own, &other)| *own = own.max(other));
        self.upper.iter_mut().zip(&other.upper).for_each(|(own, &other)| *own = own.min(other));
    }

    pub fn crosses(&self, entry: usize) -> bool {
        self.lower[entry] > self.upper[entry] + TOLERANCE
    }

    /// Proposition 5: an entry is no larger than those between it and the diagonal.
    pub fn shaped(&self, rules: &Rules) -> Bounds {
        let mut shaped = self.clone();
        for (entry, line) in (0..rules.entries()).flat_map(|entry| [(entry, 0), (entry, 1)]) {
            let mut inner = entry;
            while let Some(next) = rules.inward(inner) {
                inner = next[line];
                if !(self.lower[entry].is_nan() || self.lower[inner].is_nan()) {
                    shaped.lower[inner] = shaped.lower[inner].max(self.lower[entry]);
                    shaped.upper[entry] = shaped.upper[entry].min(self.upper[inner]);
                }
            }
        }
        shaped
    }
}
