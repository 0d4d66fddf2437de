//! The probability of each candidate pair, given that no record has two partners.
//!
//! A set of links has a probability in proportion to the product of its pairs' odds. Belief
//! propagation (Bayati and Nair 2006) is exact where candidates form no loop. In a tight loop, such
//! as two namesakes in each file, it is too sure, so small loops are summed exactly.

/// A pair ties its records into a knot if its odds, against their other candidates, reach this.
const TIGHT: f64 = 0.02;
/// The most records on the smaller side of a knot that is summed exactly, and on the larger.
const MOST_EXACT: [usize; 2] = [8, 40];

#[derive(Default)]
pub struct Graph {
    /// Where the pairs of each record of the first file end.
    ends: Vec<u32>,
    others: Vec<u32>,
    pub odds: Vec<f32>,
    /// Each pair's odds, net of the first record's other candidates.
    claims: Vec<f32>,
    /// For each record of the second file, one plus the claims on it.
    demand: Vec<f64>,
    pub probability: Vec<f32>,
}

fn root(parents: &mut [u32], mut node: u32) -> u32 {
    while parents[node as usize] != node {
        parents[node as usize] = parents[parents[node as usize] as usize];
        node = parents[node as usize];
    }
    node
}

impl Graph {
    /// `counts` are the pairs of each record of the first file, and `others` their second records,
    /// of which the file has `size`.
    pub fn new(counts: impl Iterator<Item = u32>, others: Vec<u32>, size: usize) -> Self {
        let ends = counts.scan(0, |end, count| {
            *end += count;
            Some(*end)
        });
        let [odds, claims, probability] = [(); 3].map(|_| vec![0.0; others.len()]);
        Graph { ends: ends.collect(), others, odds, claims, demand: vec![1.0; size], probability }
    }

    pub fn records(&self) -> usize {
        self.ends.len()
    }

    pub fn pairs(&self, record: usize) -> std::ops::Range<usize> {
        let start = if record == 0 { 0 } else { self.ends[record - 1] };
        start as usize..self.ends[record] as usize
    }

    pub fn other(&self, pair: usize) -> usize {
        self.others[pair] as usize
    }

    /// The pair's odds, net of the other claims on its second record.
    #[inline]
    fn offer(&self, pair: usize) -> f64 {
        let rest = self.demand[self.other(pair)] - f64::from(self.claims[pair]);
        f64::from(self.odds[pair]) / rest.max(1.0)
    }

    /// What is left of `odds` for a pair that is not in the graph, given both records' candidates.
    pub fn net_odds(&self, record: usize) -> impl Fn(usize, f32) -> f64 + '_ {
        let total = 1.0 + self.pairs(record).map(|pair| self.offer(pair)).sum::<f64>();
        move |other, odds| f64::from(odds) / (total * self.demand[other].max(1.0))
    }

    /// One round of belief propagation.
    pub fn propagate(&mut self) {
        let mut offers = Vec::new();
        for record in 0..self.records() {
            offers.clear();
            offers.extend(self.pairs(record).map(|pair| self.offer(pair)));
            let total = 1.0 + offers.iter().sum::<f64>();
            for (pair, offer) in self.pairs(record).zip(&offers) {
                let claim = self.odds[pair] / (total - offer).max(1.0) as f32;
                self.demand[self.others[pair] as usize] +=
                    f64::from(claim) - f64::from(self.claims[pair]);
                self.claims[pair] = claim;
                self.probability[pair] = (offer / total) as f32;
            }
        }
    }

    /// Replaces the probabilities within each small knot that has a loop by exact ones.
    pub fn untie_knots(&mut self) {
        let records = self.records() as u32;
        let mut parents: Vec<u32> = (0..records + self.demand.len() as u32).collect();
        let mut tight = Vec::new();
        let best_claims = self.best_odds_of_second_records();
        for record in 0..records {
            let pairs = self.pairs(record as usize);
            let best = self.odds[pairs.clone()].iter().fold(1.0, |a: f32, &b| a.max(b));
            for pair in pairs {
                let rivals = f64::from(best) * f64::from(best_claims[self.other(pair)]);
                if f64::from(self.odds[pair]) >= TIGHT * rivals.sqrt() {
                    let ends = [record, records + self.others[pair]];
                    let [own, other] = ends.map(|node| root(&mut parents, node));
                    parents[other as usize] = own;
                    tight.push((0, record, pair as u32));
                }
            }
        }
        tight.iter_mut().for_each(|pair| pair.0 = root(&mut parents, pair.1));
        tight.sort_unstable();
        for knot in tight.chunk_by(|a, b| a.0 == b.0) {
            if (4..=MOST_EXACT[0] * MOST_EXACT[1]).contains(&knot.len()) {
                self.untie(knot);
            }
        }
    }

    fn best_odds_of_second_records(&self) -> Vec<f32> {
        let mut best = vec![1.0f32; self.demand.len()];
        for (&other, &odds) in self.others.iter().zip(&self.odds) {
            best[other as usize] = best[other as usize].max(odds);
        }
        best
    }

    fn untie(&mut self, knot: &[(u32, u32, u32)]) {
        let mut members: [Vec<usize>; 2] = [
            knot.iter().map(|pair| pair.1 as usize).collect(),
            knot.iter().map(|pair| self.other(pair.2 as usize)).collect(),
        ];
        for own in &mut members {
            own.sort_unstable();
            own.dedup();
        }
        let sizes = members.each_ref().map(Vec::len);
        let short = usize::from(sizes[1] < sizes[0]);
        if sizes[short] < 2 || sizes[short] > MOST_EXACT[0] || sizes[1 - short] > MOST_EXACT[1] {
            return;
        }
        // A record may also stay alone or pair outside the knot, with these total odds.
        let mut outside =
            [vec![1.0; sizes[0]], members[1].iter().map(|&b| self.demand[b]).collect()];
        let mut inside = Vec::new();
        for (own, &record) in members[0].iter().enumerate() {
            for pair in self.pairs(record) {
                if let Ok(other) = members[1].binary_search(&self.other(pair)) {
                    outside[1][other] -= f64::from(self.claims[pair]);
                    inside.push((pair, [own, other]));
                } else {
                    outside[0][own] += self.offer(pair);
                }
            }
        }
        let mut odds = vec![vec![0.0; sizes[short]]; sizes[1 - short]];
        for &(pair, at) in &inside {
            odds[at[1 - short]][at[short]] =
                f64::from(self.odds[pair]) / (outside[0][at[0]] * outside[1][at[1]].max(1.0));
        }
        let exact = exact_probabilities(&odds);
        for (pair, at) in inside {
            self.probability[pair] = exact[at[1 - short]][at[short]] as f32;
        }
    }
}

/// Sums over every set of links, row by row, by the set of columns that are taken.
fn exact_probabilities(odds: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let (columns, sets) = (odds[0].len(), 1usize << odds[0].len());
    let free = |set: usize| (0..columns).filter(move |column| set >> column & 1 == 0);
    // The total odds of the rows from each on, given the columns that earlier rows took.
    let mut later = vec![vec![1.0; sets]; odds.len() + 1];
    for (row, odds) in odds.iter().enumerate().rev() {
        for set in 0..sets {
            let next = &later[row + 1];
            let linked: f64 = free(set).map(|column| odds[column] * next[set | 1 << column]).sum();
            later[row][set] = next[set] + linked;
        }
    }
    let mut earlier = vec![0.0; sets];
    earlier[0] = 1.0 / later[0][0];
    let each_row = |(odds, later): (&Vec<f64>, &Vec<f64>)| {
        let mut probabilities = vec![0.0; columns];
        for set in (0..sets).rev() {
            for column in free(set) {
                let reached = earlier[set] * odds[column];
                probabilities[column] += reached * later[set | 1 << column];
                earlier[set | 1 << column] += reached;
            }
        }
        probabilities
    };
    odds.iter().zip(&later[1..]).map(each_row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    /// The total odds of all sets of links among the rows, without the columns that are `taken`.
    fn total(rows: &[&Vec<f64>], taken: usize) -> f64 {
        let Some((row, rest)) = rows.split_first() else { return 1.0 };
        let free = (0..row.len()).filter(|column| taken >> column & 1 == 0);
        total(rest, taken) + free.map(|at| row[at] * total(rest, taken | 1 << at)).sum::<f64>()
    }

    fn largest_error(odds: &[Vec<f64>], untie: bool) -> f64 {
        let columns = odds[0].len();
        let filled = |row: usize| (0..columns).filter(move |&column| odds[row][column] > 0.0);
        let pairs: Vec<_> =
            (0..odds.len()).flat_map(|row| filled(row).map(move |column| (row, column))).collect();
        let counts = (0..odds.len()).map(|row| filled(row).count() as u32);
        let mut graph = Graph::new(counts, pairs.iter().map(|at| at.1 as u32).collect(), columns);
        graph.odds = pairs.iter().map(|at| odds[at.0][at.1] as f32).collect();
        (0..50).for_each(|_| graph.propagate());
        if untie {
            graph.untie_knots();
        }
        let all: Vec<_> = odds.iter().collect();
        let error = |(&(row, column), &found): (&(usize, usize), &f32)| {
            let rest = [&all[..row], &all[row + 1..]].concat();
            (odds[row][column] * total(&rest, 1 << column) / total(&all, 0) - f64::from(found))
                .abs()
        };
        pairs.iter().zip(&graph.probability).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn propagation_is_exact_without_loops() {
        let odds = [vec![30.0, 2.0, 0.0], vec![0.0, 500.0, 0.1], vec![0.0, 40.0, 0.0]];
        assert!(largest_error(&odds, false) < 1e-6);
    }

    #[test]
    fn two_namesakes_in_each_file_need_the_exact_sum() {
        let odds = [vec![1500.0, 1000.0], vec![1000.0, 1500.0]];
        assert!(largest_error(&odds, false) > 0.2);
        assert!(largest_error(&odds, true) < 1e-6);
    }

    #[test]
    fn random_knots_are_close_to_exact() {
        let mut rng = crate::runtime::random::stream(1, &[]);
        for _ in 0..500 {
            let (rows, columns) = (rng.random_range(1..6), rng.random_range(1..6));
            let mut cell =
                || f64::from(rng.random_bool(0.7)) * 10f64.powf(rng.random_range(-2.0..4.0));
            let odds: Vec<Vec<f64>> =
                (0..rows).map(|_| (0..columns).map(|_| cell()).collect()).collect();
            assert!(largest_error(&odds, true) < 0.05, "{odds:?}");
        }
    }
}
