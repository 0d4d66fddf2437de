//! Which parameters on a bound still count as uncertain.
//!
//! Treating them all as known would understate the variance of the others. So a bound stays in the
//! information, and adds its squared gradient: a likelihood that falls away from it at slope g
//! confines the parameter to a variance of 1 / g^2.
//!
//! A bound is known if the data press on it hard, or only a handful of records inform it. So is
//! every bound of a model with few records for each parameter. The information is nearly singular
//! in those directions, and would inflate a variance many times over.

use crate::misclassification::likelihood::objective::Likelihood;
use crate::numeric::optimize::Domain;

/// A gradient of this many standard errors presses hard.
const DECISIVE: f64 = 4.0;
const HANDFUL: f64 = 10.0;
const RECORDS_PER_PARAMETER: f64 = 15.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Known,
    Interior,
    /// On a bound, with this to add to the information's diagonal.
    Pressed(f64),
}

/// The standing of each coordinate of the `point` that the likelihood is `anchored` at. A `large`
/// model has too many parameters for its information to be factorised.
pub fn standings<'a>(
    anchored: &'a Likelihood,
    point: &'a [f64],
    gradient: &'a [f64],
    metric: &'a [f64],
    large: bool,
) -> impl Iterator<Item = Standing> + 'a {
    let records = anchored.problem.mass;
    let thin = large || records < RECORDS_PER_PARAMETER * point.len() as f64;
    let prices = prices(anchored);
    anchored.chart.domain.iter().enumerate().map(move |(slot, &domain)| {
        let (lower, upper) = domain.limits(point[slot]);
        if lower < point[slot] && point[slot] < upper {
            return Standing::Interior;
        }
        let pressure = records * gradient[slot].powi(2);
        // Kish's effective number, among the records whose probability depends on it.
        let informing = records * (prices[slot] + gradient[slot]).powi(2) / metric[slot];
        let decisive = pressure > DECISIVE * DECISIVE * metric[slot];
        if domain == Domain::Fixed || thin || decisive || informing < HANDFUL {
            Standing::Known
        } else {
            Standing::Pressed(pressure)
        }
    })
}

/// What each coordinate's gradient subtracts from the sum of its scores, to keep totals in place.
/// The few parameters of a linkage model draw on all records, which infinity stands for.
fn prices(anchored: &Likelihood) -> Vec<f64> {
    let problem = anchored.problem;
    let mut prices = vec![f64::INFINITY; problem.size()];
    for table in &problem.tables {
        prices[table.joint.clone()].fill(1.0);
        let shares = table.class_totals(&anchored.parameters);
        for part in table.parts.iter().filter(|part| part.model.linkage().is_none()) {
            prices[part.slots.clone()]
                .iter_mut()
                .zip(shares.iter().cycle())
                .for_each(|(price, share)| *price = *share);
        }
    }
    for (simplex, total) in problem.simplexes.iter().zip(&anchored.chart.totals) {
        simplex.slots.iter().for_each(|&slot| prices[slot] /= total);
    }
    prices
}
