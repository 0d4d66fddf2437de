//! One chain. A sweep moves any custom parameters with the true classes summed out, allocates each
//! pattern's records among the true classes, and draws the other parameters given those.

use super::conjugate::CompleteCounts;
use super::hierarchy::Hierarchy;
use super::ridge::move_along_ridge;
use super::rounding::round_at_random;
use crate::misclassification::fit::start::{blend, start};
use crate::misclassification::likelihood::kernel::{
    FactorRows, Factors, OriginFactors, Pass, Weights,
};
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
struct MetropolisBlock {
    table: usize,
    indices: Vec<usize>,
    sampler: Metropolis,
    log_prior: f64,
}

pub struct AugmentationChain<'a> {
    /// Its parameters are the state.
    likelihood: Likelihood<'a>,
    prior: Hierarchy,
    rng: Stream,
    metropolis_blocks: Vec<MetropolisBlock>,
    /// For each table, the factor rows of each of its patterns.
    rows: Vec<Vec<usize>>,
    /// The whole records of each pattern of the table that is being allocated.
    records: Vec<u64>,
    factors: Factors,
    allocated: FactorRows,
    allocated_origins: OriginFactors,
    complete_counts: CompleteCounts,
    scratch: Vec<f64>,
}

impl<'a> AugmentationChain<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        mode: Vec<f64>,
        concentration: f64,
        hierarchical: bool,
        mut rng: Stream,
    ) -> Self {
        let mut likelihood = Likelihood::new(problem);
        let random = start(problem, Some(Stream::seed_from_u64(rng.random())));
        let mut values = blend(problem, mode, &random, DISPERSION);
        // A chain that began where a custom prior is zero might never leave. R has checked that it
        // is positive at the user's own start.
        for map in &problem.maps {
            if !map.apply(&mut values, problem.control).is_finite() {
                let plain = start(problem, None);
                values[map.inputs.clone()].copy_from_slice(&plain[map.inputs.clone()]);
            }
        }
        likelihood.enforce_constraints(&mut values);
        likelihood.reparameterisation.encode(&mut values);
        let (_, metric) = likelihood.snap_to_bounds(&mut values);

        let mut metropolis_blocks = Vec::new();
        for maps in problem.maps.chunk_by(|a, b| a.table == b.table) {
            let indices: Vec<usize> = maps.iter().flat_map(|map| map.inputs.clone()).collect();
            let sds: Vec<f64> = indices
                .iter()
                .map(|&index| (problem.weighted_count * metric[index]).sqrt().recip().min(1.0))
                .collect();
            let from: Vec<f64> = indices.iter().map(|&index| values[index]).collect();
            let log_prior =
                maps.iter().map(|map| map.apply(&mut likelihood.parameters, problem.control)).sum();
            metropolis_blocks.push(MetropolisBlock {
                table: maps[0].table,
                indices,
                sampler: Metropolis::new(&from, &sds),
                log_prior,
            });
        }
        let rows_of = |table: &Table| {
            table
                .source
                .iter()
                .flat_map(|&k| Factors::rows_of(table, problem.counts, k as usize))
                .collect()
        };
        AugmentationChain {
            prior: Hierarchy::new(problem, concentration, hierarchical, &likelihood.parameters),
            likelihood,
            rng,
            metropolis_blocks,
            rows: problem.tables.iter().map(rows_of).collect(),
            records: Vec::new(),
            factors: Factors::default(),
            allocated: FactorRows::default(),
            allocated_origins: OriginFactors::default(),
            complete_counts: CompleteCounts::new(problem),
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
            table.total_share() * (total.max(f64::MIN_POSITIVE).ln() + 1.0) - total
        };
        problem.weighted_count * problem.tables.iter().map(part).sum::<f64>()
    }

    fn of_table(&mut self, table: &Table) -> f64 {
        let Likelihood { parameters, probabilities, problem, .. } = &mut self.likelihood;
        let (probabilities, weighted_count) =
            (&mut probabilities[table.patterns.clone()], problem.weighted_count);
        let pass = Pass {
            table,
            counts: problem.counts,
            parameters,
            weights: Weights::None,
            probabilities,
            gradient: &mut self.scratch,
        };
        problem.kernels[table.index].sweep(pass, &mut self.factors);
        weighted_count * self.likelihood.of_table(table)
    }

    pub fn sweep(&mut self, adapt: bool) {
        let problem = self.likelihood.problem;
        (0..self.metropolis_blocks.len()).for_each(|block| self.metropolis_step(block, adapt));
        self.complete_counts.clear();
        for (number, table) in problem.tables.iter().enumerate() {
            self.allocate(number, table);
            let latent = table.outcome.has_latent_origin();
            if latent {
                self.allocate_origins(table);
            }
            self.complete_counts.add(
                table,
                &self.allocated,
                latent.then_some(&self.allocated_origins),
                &self.likelihood.parameters,
                &mut self.rng,
            );
        }
        let (values, rng) = (&mut self.likelihood.parameters, &mut self.rng);
        self.prior.update(problem, &self.complete_counts, values, rng);
        self.complete_counts.draw(problem, self.prior.shapes(), values, rng);
        move_along_ridge(problem, &self.prior.shapes().of_parameter, values, rng);
    }

    /// Fills `allocated` with the records of each true class that each factor row stands for.
    fn allocate(&mut self, number: usize, table: &Table) {
        let counts = self.likelihood.problem.counts;
        self.factors.load(table, counts, &self.likelihood.parameters);
        self.allocated.reset_like(&self.factors.rows);
        let weighted = table.source.iter().map(|&pattern| counts.weighted_count[pattern as usize]);
        round_at_random(weighted, &mut self.records, &mut self.rng);
        let product = &mut self.scratch[..table.classes];
        for (rows, &records) in
            self.rows[number].chunks_exact(1 + table.outcome.errors.len()).zip(&self.records)
        {
            self.factors.rows.multiply(rows.iter().copied(), product);
            multinomial(records, product, &mut self.rng, |class, records| {
                rows.iter().for_each(|&row| self.allocated.row_mut(row)[class] += records as f64);
            });
        }
    }

    /// Shares the records of each true class and each run of the parent's reports among the true
    /// origins.
    fn allocate_origins(&mut self, table: &Table) {
        let (factors, allocated) = (&self.factors.origin, &mut self.allocated_origins);
        allocated.reset_like(factors);
        let (chances, rest) = self.scratch.split_at_mut(table.outcome.origins);
        let weights = &mut rest[..chances.len()];
        for (run, rows) in factors.runs().enumerate() {
            factors.reports.multiply(rows.iter().copied(), chances);
            let occupied = self.allocated.row(run).iter().enumerate().filter(|own| *own.1 > 0.0);
            for (class, &records) in occupied {
                for (origin, weight) in weights.iter_mut().enumerate() {
                    *weight = chances[origin] * factors.joint.row(origin)[class];
                }
                multinomial(records as u64, weights, &mut self.rng, |origin, records| {
                    allocated.joint.row_mut(origin)[class] += records as f64;
                    for &row in rows {
                        allocated.reports.row_mut(row)[origin] += records as f64;
                    }
                });
            }
        }
    }

    fn metropolis_step(&mut self, number: usize, adapt: bool) {
        let problem = self.likelihood.problem;
        let owner = self.metropolis_blocks[number].table;
        let table = &problem.tables[owner];
        let before = self.likelihood.parameters[table.block.clone()].to_vec();
        let here = self.of_table(table) + self.metropolis_blocks[number].log_prior;
        let state = |block: &MetropolisBlock, values: &[f64]| {
            block.indices.iter().map(|&index| values[index]).collect::<Vec<f64>>()
        };

        let (block, values) = (&self.metropolis_blocks[number], &mut self.likelihood.parameters);
        let proposal = block.sampler.propose(&state(block, values), &mut self.rng);
        block.indices.iter().zip(proposal).for_each(|(&index, value)| values[index] = value);
        let maps = problem.maps.iter().filter(|map| map.table == owner);
        let log_prior: f64 = maps.map(|map| map.apply(values, problem.control)).sum();
        let accepted = Metropolis::accepts(self.of_table(table) + log_prior - here, &mut self.rng);

        let (block, values) =
            (&mut self.metropolis_blocks[number], &mut self.likelihood.parameters);
        if accepted {
            block.log_prior = log_prior;
        } else {
            values[table.block.clone()].copy_from_slice(&before);
        }
        if adapt {
            block.sampler.adapt(&state(block, values), accepted);
        }
    }
}
