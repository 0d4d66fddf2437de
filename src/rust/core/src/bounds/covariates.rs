//! Level sets, monotonicity and stationarity (Propositions 6-8).
//!
//! Each group is bounded alone, and shares its bounds with its level set. Groups are pooled into
//! monotone sets, one for each value of the monotone covariate, which pass bounds along its order.
//! Those are pooled into strata, whose bounds stationarity intersects.
//!
//! With an allowance for sampling error, each part's own bounds are widened before it shares them.
//! A group of a few records then says next to nothing about the others.
//!
//! The paper pools by P(x). That is not the weight of p(x) in p, which is P(x | true origin) and
//! is itself only bounded, so the programme's method takes the worst weights that errors allow.

use super::conflict::{Conflict, Restriction};
use super::rules::{Bounds, ObservedTable, Rules, TOLERANCE};
use super::spec::{BoundsSpec, Groups};
use super::{published, sharp};
use crate::runtime::control::Control;
use crate::Result;

/// Some groups taken together.
#[derive(Clone)]
struct PooledGroups {
    first_group: usize,
    bounds: Bounds,
    /// The observed weighted count of each origin, and the most that an origin can gain or lose.
    rows: Vec<f64>,
    cap: f64,
    fixed_margins: bool,
}

/// The bounds under the restrictions: of the whole table, or of each group.
pub(super) struct Restricted {
    pub bounds: Bounds,
    /// If they are by group, the bounds that each has without the restrictions.
    pub alone: Option<Bounds>,
}

struct Pooling<'a> {
    spec: &'a BoundsSpec,
    groups: &'a Groups,
    weighted_counts: &'a [f64],
    panels: Vec<f64>,
    control: &'a Control,
}

impl Groups {
    pub(super) fn restrict(
        &self,
        spec: &BoundsSpec,
        weighted_counts: &[f64],
        conflicts: &mut Vec<Conflict>,
        control: &Control,
    ) -> Result<Restricted> {
        let rules = &spec.rules;
        let mut panels = vec![0.0; self.count()];
        for (&panel, table) in self.panel.iter().zip(weighted_counts.chunks(rules.cells())) {
            panels[panel as usize] += table.iter().sum::<f64>();
        }
        let pooling = Pooling { spec, groups: self, weighted_counts, panels, control };
        let alone = |group: u32| pooling.part(&[group], true, conflicts);
        let mut parts = (0..self.count() as u32).map(alone).collect::<Result<Vec<_>>>()?;
        let alone = spec.by_group.then(|| end_to_end(&parts));
        let equal =
            |group: usize| self.level_sets[group].iter().map(move |&other| (group, other as usize));
        let pairs: Vec<_> = (0..self.count()).flat_map(equal).collect();
        share(spec, &mut parts, &pairs, Restriction::LevelSet, conflicts);

        let mut monotone_sets = Vec::new();
        for groups in &self.monotone_sets {
            monotone_sets.push(pooling.pool(groups, groups, &parts)?);
        }
        let ordered = |set: usize| self.below[set].iter().map(move |&low| (set, low as usize));
        let pairs: Vec<_> = (0..monotone_sets.len()).flat_map(ordered).collect();
        share(spec, &mut monotone_sets, &pairs, Restriction::Monotone, conflicts);

        let mut strata = Vec::new();
        for members in &self.strata {
            let groups = members.iter().flat_map(|&set| self.monotone_sets[set as usize].clone());
            strata.push(pooling.pool(&groups.collect::<Vec<_>>(), members, &monotone_sets)?);
        }
        let count = strata.len();
        let pairs = (0..count * count).map(|pair| (pair / count, pair % count));
        let pairs: Vec<_> = pairs.filter(|_| self.stationary).collect();
        share(spec, &mut strata, &pairs, Restriction::Stationary, conflicts);
        if spec.by_group {
            self.hand_down(&strata, &monotone_sets, &mut parts);
            return Ok(Restricted { bounds: end_to_end(&parts), alone });
        }
        let all = |count: usize| (0..count as u32).collect::<Vec<_>>();
        let whole = pooling.pool(&all(self.count()), &all(count), &strata)?;
        Ok(Restricted { bounds: whole.bounds, alone })
    }

    /// Groups that are all alike have the probabilities of their monotone set (Proposition 8), and
    /// of their stratum if that is no larger.
    fn hand_down(
        &self,
        strata: &[PooledGroups],
        sets: &[PooledGroups],
        parts: &mut [PooledGroups],
    ) {
        for (stratum, members) in strata.iter().zip(&self.strata) {
            for set in members.iter().map(|&set| set as usize) {
                let source = match members.len() {
                    1 if self.stationary && strata.len() > 1 => &stratum.bounds,
                    _ if !self.below[set].is_empty() => &sets[set].bounds,
                    _ => continue,
                };
                if self.are_alike(&self.monotone_sets[set]) {
                    for &group in &self.monotone_sets[set] {
                        parts[group as usize].bounds.narrow_to(source);
                    }
                }
            }
        }
    }
}

fn end_to_end(parts: &[PooledGroups]) -> Bounds {
    let gather = |end: fn(&Bounds) -> &[f64]| {
        parts.iter().flat_map(|part| end(&part.bounds)).copied().collect()
    };
    Bounds { lower: gather(|bounds| &bounds.lower), upper: gather(|bounds| &bounds.upper) }
}

/// For each pair of parts, the first takes on the bounds of the second. Under monotonicity the
/// first is the higher, and each passes the other only the end that the order implies.
///
/// Where bounds then cross, the paper leaves the restriction out for that part and cell.
fn share(
    spec: &BoundsSpec,
    parts: &mut [PooledGroups],
    pairs: &[(usize, usize)],
    restriction: Restriction,
    conflicts: &mut Vec<Conflict>,
) {
    let rules = &spec.rules;
    for cell in (0..rules.cells()).filter(|_| !pairs.is_empty()) {
        let (origin, destination) = rules.place(cell);
        let rises = destination > origin || cell + 1 == rules.cells();
        let falls = destination < origin || cell == 0;
        let own: Vec<[f64; 2]> =
            parts.iter().map(|part| [part.bounds.lower[cell], part.bounds.upper[cell]]).collect();
        // The parts that each one's lower and upper end come from.
        let mut source: Vec<[usize; 2]> = (0..parts.len()).map(|part| [part; 2]).collect();
        for &(first, second) in pairs {
            let [gets_lower, gets_upper] = match restriction {
                Restriction::Monotone if rises => [(first, second), (second, first)],
                Restriction::Monotone if falls => [(second, first), (first, second)],
                Restriction::Monotone => break,
                _ => [(first, second); 2],
            };
            for (end, sign, (taker, giver)) in [(0, 1.0, gets_lower), (1, -1.0, gets_upper)] {
                let current = own[source[taker][end]][end];
                if sign * (own[giver][end] - current) > 0.0 || current.is_nan() {
                    source[taker][end] = giver;
                }
            }
        }
        for (number, [low, high]) in source.into_iter().enumerate() {
            let crossed = own[low][0] > own[high][1] + TOLERANCE;
            if crossed {
                let groups = Some([parts[low].first_group, parts[high].first_group]);
                conflicts.push(Conflict { restriction, cell: Some(cell), groups });
            }
            if !(crossed && spec.published) {
                let bounds = &mut parts[number].bounds;
                (bounds.lower[cell], bounds.upper[cell]) = (own[low][0], own[high][1]);
            }
        }
    }
}

impl Pooling<'_> {
    /// The `groups` as one table, with its own bounds if `bounded`.
    fn part(
        &self,
        groups: &[u32],
        bounded: bool,
        conflicts: &mut Vec<Conflict>,
    ) -> Result<PooledGroups> {
        self.control.check()?;
        let (whole, cells) = (&self.spec.rules, self.spec.rules.cells());
        let table = ObservedTable::new(
            whole,
            groups.iter().map(|&group| &self.weighted_counts[group as usize * cells..][..cells]),
        );
        let panel = self.groups.panel[groups[0] as usize];
        let in_panel = self.groups.panel.iter().filter(|&&other| other == panel).count();
        let is_part = groups.len() < in_panel;
        let borrows = is_part && !self.groups.independent && table.weighted_count > 0.0;
        let allowance = match groups {
            &[only] => self.groups.allowances[only as usize],
            _ => self.pooled_allowance(groups).max(whole.allowance),
        };
        let rules = Rules {
            allowance,
            max_error: whole.max_error
                * if borrows { self.panels[panel as usize] / table.weighted_count } else { 1.0 },
            fixed_margins: whole.fixed_margins && (self.spec.published || !borrows),
            shape: whole.shape && self.spec.published,
            ..*whole
        };
        let bounds = if !bounded || table.weighted_count == 0.0 {
            Bounds::new(cells, |_| (f64::NAN, f64::NAN))
        } else if self.spec.published {
            published::bounds(&table, &rules, is_part, conflicts)
        } else {
            sharp::bounds(&table, &rules, None, conflicts, self.control)?.widened(&table, &rules)
        };
        Ok(PooledGroups {
            first_group: groups[0] as usize,
            bounds,
            rows: table.rows.iter().map(|share| share * table.weighted_count).collect(),
            cap: rules.cap(rules.origins) * table.weighted_count,
            fixed_margins: rules.fixed_margins,
        })
    }

    /// The allowance of these `groups` together, were they sampled independently.
    fn pooled_allowance(&self, groups: &[u32]) -> f64 {
        let cells = self.spec.rules.cells();
        let square = |&group: &u32| self.groups.allowances[group as usize].powi(2);
        let size =
            |&group: &u32| self.weighted_counts[group as usize * cells..][..cells].iter().sum();
        let squares: Vec<f64> = groups.iter().map(square).collect();
        weighted_mean(&squares, groups.iter().map(size)).sqrt()
    }

    /// The `members` among `parts` as one, which has these `groups`.
    fn pool(
        &self,
        groups: &[u32],
        members: &[u32],
        parts: &[PooledGroups],
    ) -> Result<PooledGroups> {
        let mut members: Vec<&PooledGroups> =
            members.iter().map(|&member| &parts[member as usize]).collect();
        if let [only] = members[..] {
            return Ok(only.clone());
        }
        let mut pooled = self.part(groups, !self.spec.published, &mut Vec::new())?;
        members.retain(|member| member.rows.iter().any(|&weighted_count| weighted_count > 0.0));
        let rules = &self.spec.rules;
        let averaged = Bounds::new(rules.cells(), |cell| {
            let mean = |sign: f64, end: fn(&Bounds) -> &[f64]| {
                let ends: Vec<f64> =
                    members.iter().map(|part| sign * end(&part.bounds)[cell]).collect();
                sign * if self.spec.published {
                    let sizes = members.iter().map(|part| part.rows.iter().sum());
                    weighted_mean(&ends, sizes)
                } else {
                    greatest_mean(&ends, &members, rules.place(cell).0, pooled.cap)
                }
            };
            (mean(-1.0, |bounds| &bounds.lower), mean(1.0, |bounds| &bounds.upper))
        });
        pooled.bounds.intersect(&averaged);
        Ok(pooled)
    }
}

/// Leaves out the values that are `NaN`.
fn weighted_mean(values: &[f64], weights: impl Iterator<Item = f64>) -> f64 {
    let known = values.iter().zip(weights).filter(|(value, _)| !value.is_nan());
    let (sum, total) = known
        .fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
    sum / total
}

/// The greatest mean of `values`, weighted by each part's true count in `origin`, when the parts
/// can gain `budget` in all and lose as much. The best moves favour the values above that mean.
fn greatest_mean(values: &[f64], parts: &[&PooledGroups], origin: usize, budget: f64) -> f64 {
    let observed = || parts.iter().map(|part| part.rows[origin]);
    let mut mean = weighted_mean(values, observed());
    let mut order: Vec<usize> = (0..parts.len())
        .filter(|&part| !parts[part].fixed_margins && !values[part].is_nan())
        .collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    if mean.is_nan() {
        return order.first().map_or(mean, |&part| values[part]);
    }
    loop {
        let (mut weighted_counts, mut left) = (observed().collect::<Vec<f64>>(), [budget; 2]);
        for &part in order.iter().take_while(|&&part| values[part] > mean) {
            let room = parts[part].rows.iter().sum::<f64>() - weighted_counts[part];
            let gain = room.min(parts[part].cap).min(left[0]);
            (weighted_counts[part], left[0]) = (weighted_counts[part] + gain, left[0] - gain);
        }
        for &part in order.iter().rev().take_while(|&&part| values[part] < mean) {
            let loss = weighted_counts[part].min(parts[part].cap).min(left[1]);
            (weighted_counts[part], left[1]) = (weighted_counts[part] - loss, left[1] - loss);
        }
        match weighted_mean(values, weighted_counts.into_iter()) {
            higher if higher > mean + 1e-14 => mean = higher,
            _ => return mean,
        }
    }
}
