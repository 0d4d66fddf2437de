//! One chain. A sweep moves any custom parameters with the true classes summed out, deals each
//! pattern's records among the true classes, and draws the other parameters given those.

use super::conjugate::Tally;
use super::ridge::slide;
use crate::misclassification::fit::start::{blend, start};
use crate::misclassification::likelihood::kernel::{Factors, Pass, Rows, Weights};
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::table::Table;
use crate::numeric::optimize::Em;
use crate::numeric::sampler::Metropolis;
use crate::runtime::random::{multinomial, Stream};
use rand::{Rng, SeedableRng};

/// How far towards a random start each chain begins, so that R-hat has differences to see.
const DISPERSION: f64 = 0.3;

/// The custom parameters of one table, which are proposed together.
struct Walker {
    table: usize,
    slots: Vec<usize>,
    sampler: Metropolis,
    log_prior: f64,
}

pub struct Chain<'a> {
    /// Its parameters are the state.
    likelihood: Likelihood<'a>,
    concentration: f64,
    rng: Stream,
    walkers: Vec<Walker>,
    /// For each table, the factor rows of each of its patterns.
    rows: Vec<Vec<usize>>,
    factors: Factors,
    dealt: Rows,
    tally: Tally,
    scratch: Vec<f64>,
}

impl<'a> Chain<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        mode: Vec<f64>,
        concentration: f64,
        mut rng: Stream,
    ) -> Self {
        let mut likelihood = Likelihood::new(problem);
        let random = start(problem, Some(Stream::seed_from_u64(rng.random())));
        let mut values = blend(problem, mode, &random, DISPERSION);
        likelihood.repair(&mut values);
        likelihood.chart.enter(&mut values);
        let (_, metric) = likelihood.settle(&mut values);

        let mut walkers = Vec::new();
        for maps in problem.maps.chunk_by(|a, b| a.table == b.table) {
            let slots: Vec<usize> = maps.iter().flat_map(|map| map.inputs.clone()).collect();
            let spreads: Vec<f64> = slots
                .iter()
                .map(|&slot| (problem.mass * metric[slot]).sqrt().recip().min(1.0))
                .collect();
            let from: Vec<f64> = slots.iter().map(|&slot| values[slot]).collect();
            let log_prior =
                maps.iter().map(|map| map.apply(&mut likelihood.parameters, problem.control)).sum();
            walkers.push(Walker {
                table: maps[0].table,
                slots,
                sampler: Metropolis::new(&from, &spreads),
                log_prior,
            });
        }
        let rows_of = |table: &Table| {
            table
                .source
                .iter()
                .flat_map(|&k| Factors::rows_of(table.outcome, problem.counts, k as usize))
                .collect()
        };
        Chain {
            likelihood,
            concentration,
            rng,
            walkers,
            rows: problem.tables.iter().map(rows_of).collect(),
            factors: Factors::default(),
            dealt: Rows::default(),
            tally: Tally::new(problem),
            scratch: values,
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.likelihood.parameters
    }

    pub fn log_likelihood(&mut self) -> f64 {
        self.likelihood.problem.tables.iter().map(|table| self.of_table(table)).sum()
    }

    /// The part of [`Self::log_likelihood`] that concerns only the Poisson totals of the tables.
    pub fn log_likelihood_of_sizes(&self) -> f64 {
        let problem = self.likelihood.problem;
        let part = |table: &Table| {
            let total: f64 = self.values()[table.joint.clone()].iter().sum();
            table.mass() * (total.max(f64::MIN_POSITIVE).ln() + 1.0) - total
        };
        problem.mass * problem.tables.iter().map(part).sum::<f64>()
    }

    fn of_table(&mut self, table: &Table) -> f64 {
        let Likelihood { parameters, probabilities, problem, .. } = &mut self.likelihood;
        let (probabilities, mass) = (&mut probabilities[table.patterns.clone()], problem.mass);
        let pass = Pass {
            table,
            parameters,
            weights: Weights::None,
            probabilities,
            gradient: &mut self.scratch,
        };
        problem.kernels[table.index].sweep(pass, &mut self.factors);
        mass * self.likelihood.of_table(table)
    }

    pub fn sweep(&mut self, adapt: bool) {
        let problem = self.likelihood.problem;
        (0..self.walkers.len()).for_each(|walker| self.walk(walker, adapt));
        self.tally.clear();
        for (number, table) in problem.tables.iter().enumerate() {
            self.deal(number, table);
            self.tally.add(table, &self.dealt, &self.likelihood.parameters, &mut self.rng);
        }
        self.tally.draw(
            problem,
            self.concentration,
            &mut self.likelihood.parameters,
            &mut self.rng,
        );
        slide(problem, self.concentration, &mut self.likelihood.parameters, &mut self.rng);
    }

    /// Fills `dealt` with the records of each true class that each factor row stands for.
    fn deal(&mut self, number: usize, table: &Table) {
        let counts = self.likelihood.problem.counts;
        self.factors.load(table, &self.likelihood.parameters);
        self.dealt.clear(table.outcome);
        let product = &mut self.scratch[..table.classes];
        for (rows, &pattern) in
            self.rows[number].chunks_exact(1 + table.parts.len()).zip(&table.source)
        {
            self.factors.rows.multiply(rows.iter().copied(), product);
            multinomial(
                counts.mass[pattern as usize] as u64,
                product,
                &mut self.rng,
                |class, records| {
                    rows.iter().for_each(|&row| self.dealt.row_mut(row)[class] += records as f64);
                },
            );
        }
    }

    fn walk(&mut self, number: usize, adapt: bool) {
        let problem = self.likelihood.problem;
        let owner = self.walkers[number].table;
        let table = &problem.tables[owner];
        let before = self.likelihood.parameters[table.block.clone()].to_vec();
        let here = self.of_table(table) + self.walkers[number].log_prior;
        let state = |walker: &Walker, values: &[f64]| {
            walker.slots.iter().map(|&slot| values[slot]).collect::<Vec<f64>>()
        };

        let (walker, values) = (&self.walkers[number], &mut self.likelihood.parameters);
        let proposal = walker.sampler.propose(&state(walker, values), &mut self.rng);
        walker.slots.iter().zip(proposal).for_each(|(&slot, value)| values[slot] = value);
        let maps = problem.maps.iter().filter(|map| map.table == owner);
        let log_prior: f64 = maps.map(|map| map.apply(values, problem.control)).sum();
        let accepted = Metropolis::accepts(self.of_table(table) + log_prior - here, &mut self.rng);

        let (walker, values) = (&mut self.walkers[number], &mut self.likelihood.parameters);
        if accepted {
            walker.log_prior = log_prior;
        } else {
            values[table.block.clone()].copy_from_slice(&before);
        }
        if adapt {
            walker.sampler.adapt(&state(walker, values), accepted);
        }
    }
}
