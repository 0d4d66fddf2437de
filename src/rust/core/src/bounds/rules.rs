//! The assumptions about one table, the table, and bounds on its transition probabilities.

use crate::numeric::vector::add_scaled;

/// Bounds that cross by less than this are taken to meet.
pub const TOLERANCE: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub origins: usize,
    pub destinations: usize,
    /// The largest share of the records that is in the wrong cell (Assumption 2).
    pub max_error: f64,
    /// Whether errors are spread evenly. With K classes, no row or column of the true or the
    /// observed table then holds more than `max_error / K` of the misclassified records.
    pub uniform: bool,
    /// Whether no class is reported too low (Assumption 3).
    pub upward: bool,
    /// Whether the true table has the observed margins.
    pub fixed_margins: bool,
    /// Whether probabilities fall away from the diagonal (Assumption 4).
    pub shape: bool,
    /// How far sampling error may have carried the table past a restriction, in the standard errors
    /// of independent records. With 0 the table is taken as the population.
    pub allowance: f64,
}

impl Rules {
    pub fn cells(&self) -> usize {
        self.origins * self.destinations
    }

    /// The origin and destination of `cell`.
    pub fn place(&self, cell: usize) -> (usize, usize) {
        (cell % self.origins, cell / self.origins)
    }

    /// The largest share that can enter or leave one of this many `lines`.
    pub fn cap(&self, lines: usize) -> f64 {
        self.max_error / if self.uniform { lines as f64 } else { 1.0 }
    }

    /// The neighbours of `cell` one step nearer the diagonal: in its row, and in its column.
    pub fn inward(&self, cell: usize) -> Option<[usize; 2]> {
        let (origin, destination) = self.place(cell);
        match origin.cmp(&destination) {
            std::cmp::Ordering::Less => Some([cell - self.origins, cell + 1]),
            std::cmp::Ordering::Greater => Some([cell + self.origins, cell - 1]),
            std::cmp::Ordering::Equal => None,
        }
    }
}

/// Observed shares with their margins, and the `weighted_count` that they are shares of.
pub struct ObservedTable {
    pub shares: Vec<f64>,
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    pub weighted_count: f64,
}

impl ObservedTable {
    /// The sum of `parts`.
    pub fn new<'a>(rules: &Rules, parts: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let mut shares = vec![0.0; rules.cells()];
        parts.into_iter().for_each(|part| add_scaled(&mut shares, 1.0, part));
        let weighted_count: f64 = shares.iter().sum();
        let (mut rows, mut columns) = (vec![0.0; rules.origins], vec![0.0; rules.destinations]);
        for (cell, share) in shares.iter_mut().enumerate() {
            *share /= weighted_count.max(f64::MIN_POSITIVE);
            let (origin, destination) = rules.place(cell);
            rows[origin] += *share;
            columns[destination] += *share;
        }
        ObservedTable { shares, rows, columns, weighted_count }
    }
}

/// `NaN` marks an origin that cannot occur. The minimum and maximum of floats pass over it.
#[derive(Debug, Clone, PartialEq)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// From the ends that `of_cell` gives, cut off at 0 and 1.
    pub fn new(cells: usize, of_cell: impl FnMut(usize) -> (f64, f64)) -> Self {
        let ends = (0..cells).map(of_cell);
        let (lower, upper) = ends.map(|(a, b)| (a.clamp(0.0, 1.0), b.clamp(0.0, 1.0))).unzip();
        Bounds { lower, upper }
    }

    pub fn intersect(&mut self, other: &Bounds) {
        self.lower.iter_mut().zip(&other.lower).for_each(|(own, &other)| *own = own.max(other));
        self.upper.iter_mut().zip(&other.upper).for_each(|(own, &other)| *own = own.min(other));
    }

    /// Like [`Bounds::intersect`], but only in the cells where the two meet.
    pub fn narrow_to(&mut self, other: &Bounds) {
        let mut both = self.clone();
        both.intersect(other);
        for cell in (0..both.lower.len()).filter(|&cell| !both.crosses(cell)) {
            (self.lower[cell], self.upper[cell]) = (both.lower[cell], both.upper[cell]);
        }
    }

    pub fn crosses(&self, cell: usize) -> bool {
        self.lower[cell] > self.upper[cell] + TOLERANCE
    }

    /// These bounds of `table`, with each end moved out by the rules' allowance for sampling error.
    ///
    /// An end is the observed probability plus a step that is inversely proportional to the
    /// origin's share. Both are estimates, and their errors are uncorrelated.
    pub fn widened(&self, table: &ObservedTable, rules: &Rules) -> Bounds {
        Bounds::new(rules.cells(), |cell| {
            let row = table.rows[rules.place(cell).0];
            if rules.allowance == 0.0 || row == 0.0 {
                return (self.lower[cell], self.upper[cell]);
            }
            let spread = rules.allowance.powi(2) / (row * table.weighted_count);
            let reach = |end: f64, observed: f64| {
                let of_step = (end - observed) * (spread * (1.0 - row).max(0.0)).sqrt();
                wilson_reach(observed, spread).max(wilson_reach(end, spread)).hypot(of_step)
            };
            let (lower, upper, observed) =
                (self.lower[cell], self.upper[cell], table.shares[cell] / row);
            (lower - reach(1.0 - lower, 1.0 - observed), upper + reach(upper, observed))
        })
    }

    /// Proposition 5: a cell is no larger than those between it and the diagonal.
    pub fn shaped(&self, rules: &Rules) -> Bounds {
        let mut shaped = self.clone();
        for (cell, line) in (0..rules.cells()).flat_map(|cell| [(cell, 0), (cell, 1)]) {
            let mut inner = cell;
            while let Some(next) = rules.inward(inner) {
                inner = next[line];
                if !(self.lower[cell].is_nan() || self.lower[inner].is_nan()) {
                    shaped.lower[inner] = shaped.lower[inner].max(self.lower[cell]);
                    shaped.upper[cell] = shaped.upper[cell].min(self.upper[inner]);
                }
            }
        }
        shaped
    }
}

/// How far above `share` Wilson's limit is, where `spread` is the squared critical value over the
/// number of records. The correction for continuity is half a record at a critical value of 2.8,
/// and vanishes with it.
fn wilson_reach(share: f64, spread: f64) -> f64 {
    let from = (share + spread / 16.0).clamp(0.0, 1.0);
    let half_width = (spread * from * (1.0 - from) + spread * spread / 4.0).sqrt();
    (from + spread / 2.0 + half_width) / (1.0 + spread) - share
}
