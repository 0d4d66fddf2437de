//! The trajectory kernel against a sum over every path of classes and every set of correct links.

use crate::misclassification::*;
use crate::runtime::random::stream;
use rand::Rng;

const CLASSES: usize = 3;
type NestedMatrix = Vec<Vec<f64>>;

fn rows(by_column: &[f64]) -> NestedMatrix {
    let count = by_column.len() / CLASSES;
    let row = |row: usize| (0..CLASSES).map(|k| by_column[row % count + k * count]).collect();
    (0..CLASSES).map(row).collect()
}

fn times(left: &NestedMatrix, right: &NestedMatrix) -> NestedMatrix {
    let entry = |row: &[f64], column: usize| (0..CLASSES).map(|k| row[k] * right[k][column]).sum();
    left.iter().map(|row| (0..CLASSES).map(|column| entry(row, column)).collect()).collect()
}

/// The probability of the `reports`, the child's three and then the parent's two.
fn naive(model: &Trajectory, point: &[f64], reports: &[u32]) -> f64 {
    let (joint, rest) = point.split_at(CLASSES * CLASSES);
    let (change, rates) = rest.split_at(CLASSES * CLASSES);
    let identity = rows(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
    let after =
        |steps| (0..steps).fold(identity.clone(), |so_far, _| times(&so_far, &rows(change)));
    let shows = |report: usize, class: usize| {
        let seen = reports[report] as usize;
        let Some(position) = model.miscoding_rate(report) else { return identity[class][seen] };
        let kernel = rows(&model.miscoding.as_ref().unwrap().kernel);
        (1.0 - rates[position]) * identity[class][seen] + rates[position] * kernel[class][seen]
    };
    let drawn =
        |report, shares: &[f64]| (0..CLASSES).map(|k| shares[k] * shows(report, k)).sum::<f64>();
    let total: f64 = joint.iter().sum();
    let margin = |step: usize, stride: usize| {
        let share = |class| (0..CLASSES).map(|k| joint[class * step + k * stride] / total).sum();
        rows(&(0..CLASSES).map(share).collect::<Vec<f64>>())
    };
    let strangers = |link: &DatedLink, margin: NestedMatrix, steps: usize| match &link.strangers {
        Strangers::Known(shares) => rows(shares),
        Strangers::Population => times(&margin, &after(steps)),
    };
    let since_first = |link: usize| model.links[..=link].iter().map(|own| own.steps).sum();
    let of_child =
        [0, 1, 2].map(|k| strangers(&model.links[k], margin(1, CLASSES), since_first(k)));
    let moves = [1, 2].map(|link| after(model.links[link].steps));
    let link = model.origin_link.as_ref().unwrap();
    let (moved, of_parent) = (after(link.steps), strangers(link, margin(CLASSES, 1), link.steps));
    let seen = |report: usize, value: &dyn Fn() -> f64| {
        if reports[report] == MISSING {
            1.0
        } else {
            value()
        }
    };

    let mut probability = 0.0;
    for code in 0..CLASSES.pow(4) {
        let [origin, path @ ..] = [0, 1, 2, 3].map(|digit| code / CLASSES.pow(digit) % CLASSES);
        let second = || {
            (1.0 - rates[4]) * drawn(4, &moved[origin]) + rates[4] * drawn(4, &of_parent[origin])
        };
        let parent = seen(3, &|| shows(3, origin)) * seen(4, &second);
        let walk = parent * moves[0][path[0]][path[1]] * moves[1][path[1]][path[2]];
        let found = |link: usize| seen(link, &|| shows(link, path[link]));
        for correct in 0..8 {
            let factor = |link: usize| match correct >> link & 1 {
                1 => (1.0 - rates[1 + link]) * found(link),
                _ => rates[1 + link] * seen(link, &|| drawn(link, &of_child[link][origin])),
            };
            probability += (1.0 - rates[0])
                * joint[origin * CLASSES + path[0]]
                * walk
                * (0..3).map(factor).product::<f64>();
        }
        let share: f64 = joint[origin * CLASSES..][..CLASSES].iter().sum();
        probability += rates[0]
            * share
            * of_child[0][origin][path[0]]
            * walk
            * (0..3).map(found).product::<f64>();
    }
    probability
}

#[test]
fn the_chain_matches_the_sum_over_sets_of_correct_links() {
    let mut rng = stream(5, &[]);
    // The size of each link's known strangers, and which rate of miscoding each report has.
    let designs = [
        ([0, 0, 0, 0], [None; 5]),
        ([0, 0, 0, 0], [Some(0), Some(1), Some(0), Some(0), None]),
        ([9, 3, 0, 9], [Some(0), None, None, None, Some(1)]),
        ([3, 9, 9, 3], [Some(0); 5]),
    ];
    for (sizes, rate_of) in designs {
        let mut random =
            |len: usize| (0..len).map(|_| rng.random_range(0.1..0.6)).collect::<Vec<f64>>();
        let mut link = |number: usize, steps: usize| DatedLink {
            steps,
            strangers: match sizes[number] {
                0 => Strangers::Population,
                size => Strangers::Known(random(size)),
            },
        };
        let rates = 5 + rate_of.iter().flatten().max().map_or(0, |last| last + 1);
        let model = Trajectory {
            links: vec![link(0, 0), link(1, 3), link(2, 1)],
            origin_link: Some(link(3, 2)),
            miscoding: Some(Miscoding { kernel: random(9), rate_of: rate_of.to_vec() }),
            rates: vec![Setting::Estimated(None); rates],
            change: Setting::Estimated(None),
            joint: Setting::Estimated(None),
            shared: false,
        };
        let point = random(18 + rates);
        let mut code = |_| Some(rng.random_range(0..4)).filter(|&code| code < 3).unwrap_or(MISSING);
        let patterns: Vec<[u32; 5]> = (0..40).map(|_| std::array::from_fn(&mut code)).collect();
        let columns =
            [0, 1, 2, 3, 4].map(|k| patterns.iter().map(|codes| codes[k]).collect::<Vec<u32>>());
        let counts = Counts {
            table: &[0; 40],
            origin: &[0; 40],
            reports: columns.iter().map(Vec::as_slice).collect(),
            weighted_count: &[2.0; 40],
        };
        let outcome = Outcome {
            origins: CLASSES,
            classes: CLASSES,
            errors: vec![ErrorModel::Trajectory(Box::new(model.clone()))],
            origin_errors: vec![ErrorModel::TrajectoryOrigin(2)],
            joint: None,
        };
        let spec = ModelSpec {
            outcomes: vec![outcome],
            groups: 1,
            dominant: vec![false; 5],
            penalty: 0.0,
        };
        let value = |point: &[f64]| {
            patterns.iter().map(|own| 2.0 * naive(&model, point, own).ln()).sum::<f64>()
        };
        let scores = score(&spec, &counts, &point).unwrap();
        assert!((scores.log_likelihood[0] - value(&point)).abs() < 1e-10);
        for (index, slope) in scores.score.iter().enumerate() {
            let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                let mut moved = point.clone();
                moved[index] += step;
                value(&moved)
            });
            assert!((slope - (ahead - behind) / 2e-6).abs() < 1e-5, "{sizes:?} {index}");
        }
    }
}
