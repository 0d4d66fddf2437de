//! The trajectory model: a true class that changes between dates, seen through links that can fail
//! together.
//!
//! The joint table holds the child's class at the first link, and that class then moves by a Markov
//! matrix, the *change*. With one probability every link finds the same wrong person, whose class
//! moves in the same way. Otherwise each link fails alone, and finds a stranger of its own. The
//! parent may be reported again, through one more link. Any report may then be miscoded.
//!
//! The model stores the change as its matrix, and its rates as its parameters: that of the shared
//! false link, that of each of the child's links, that of the parent's link, and those of
//! miscoding.

use crate::runtime::error::require;
use crate::Result;
use std::ops::Range;

/// The position of the shared false link among the rates.
pub const SAME_FALSE_LINK: usize = 0;

/// The distribution of the true class of the people whom a link finds by mistake.
#[derive(Debug, Clone, PartialEq)]
pub enum Strangers {
    /// That of the table's own generation, at the date of the link.
    Population,
    /// Known shares, stored by column, with one row or with a row for each origin.
    Known(Vec<f64>),
}

/// A link to a person at a later date.
#[derive(Debug, Clone, PartialEq)]
pub struct DatedLink {
    /// The steps of change since the person's previous report.
    pub steps: usize,
    pub strangers: Strangers,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Miscoding {
    /// The class that a miscoded report shows, with true classes in rows, stored by column.
    pub kernel: Vec<f64>,
    /// Which of the rates of miscoding each report has, if any: the child's and then the parent's.
    pub rate_of: Vec<Option<usize>>,
}

/// Values that are known, or else estimated.
#[derive(Debug, Clone, PartialEq)]
pub enum Setting<T> {
    Known(T),
    /// With any value for the first start.
    Estimated(Option<T>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Trajectory {
    pub links: Vec<DatedLink>,
    pub origin_link: Option<DatedLink>,
    pub miscoding: Option<Miscoding>,
    pub rates: Vec<Setting<f64>>,
    /// With the earlier class in rows, stored by column.
    pub change: Setting<Vec<f64>>,
    /// Shares that sum to one, stored by row.
    pub joint: Setting<Vec<f64>>,
    /// Whether all groups have the same rates.
    pub shared: bool,
}

impl<T> Setting<T> {
    pub fn known(&self) -> Option<&T> {
        match self {
            Setting::Known(value) => Some(value),
            Setting::Estimated(_) => None,
        }
    }

    /// What the first start takes, if that is given.
    pub fn first(&self) -> Option<&T> {
        match self {
            Setting::Known(value) => Some(value),
            Setting::Estimated(value) => value.as_ref(),
        }
    }
}

impl Trajectory {
    /// The position among the rates of the child's link with this number.
    pub fn link_rate(&self, link: usize) -> usize {
        SAME_FALSE_LINK + 1 + link
    }

    /// The rates of the child's links, which all outcomes read through them have in common.
    pub fn link_rates(&self) -> Range<usize> {
        SAME_FALSE_LINK..self.link_rate(self.links.len())
    }

    /// The position of the rate of the parent's link, if there is one.
    pub fn origin_rate(&self) -> usize {
        self.link_rates().end
    }

    /// The position of the rate at which `report` is miscoded, if it can be.
    pub fn miscoding_rate(&self, report: usize) -> Option<usize> {
        let first = self.origin_rate() + usize::from(self.origin_link.is_some());
        Some(first + (*self.miscoding.as_ref()?.rate_of.get(report)?)?)
    }

    /// The number of reports of both generations.
    pub fn reports(&self) -> usize {
        self.links.len() + 1 + usize::from(self.origin_link.is_some())
    }

    /// The number of times that the rate at `position` applies to one record.
    pub fn trials(&self, position: usize) -> usize {
        let miscoded = |&report: &usize| self.miscoding_rate(report) == Some(position);
        (0..self.reports()).filter(miscoded).count().max(1)
    }

    /// How many people a record's false links draw from the table's own population, on average.
    pub fn drawn_from_population(&self, rates: &[f64]) -> f64 {
        let drawn = |link: &DatedLink| f64::from(link.strangers == Strangers::Population);
        let alone = self.links.iter().enumerate();
        let alone: f64 = alone.map(|(k, link)| drawn(link) * rates[self.link_rate(k)]).sum();
        let together = rates[SAME_FALSE_LINK];
        let parent = self.origin_link.iter().map(|link| drawn(link) * rates[self.origin_rate()]);
        together * drawn(&self.links[0]) + (1.0 - together) * alone + parent.sum::<f64>()
    }

    /// Whether the strangers of some link of the child depend on the origin.
    pub fn depends_on_origin(&self, classes: usize) -> bool {
        let by_origin = |link: &DatedLink| match &link.strangers {
            Strangers::Known(shares) => shares.len() > classes,
            Strangers::Population => false,
        };
        self.links.iter().any(by_origin)
    }

    /// Whether the parent is reported once, and never miscoded.
    pub fn has_exact_origin(&self) -> bool {
        self.origin_link.is_none() && self.miscoding_rate(self.links.len()).is_none()
    }

    /// Whether a class that none of the child's reports shows can still matter.
    pub fn has_unreported_classes(&self) -> bool {
        let known = self.change.known().or(self.joint.known());
        self.miscoding.is_some() || self.origin_link.is_some() || known.is_some()
    }

    /// Sets `metric` to the information that the change and the rates would have if the true classes
    /// and the false links were seen, kept finite at their bounds. `values` holds those parameters,
    /// and `shares` the share of the records in each class.
    pub fn metric(&self, values: &[f64], shares: &[f64], metric: &mut [f64]) {
        let (classes, records) = (shares.len(), shares.iter().sum::<f64>());
        let (change, rates) = values.split_at(classes * classes);
        let steps: usize = self.links.iter().chain(&self.origin_link).map(|link| link.steps).sum();
        // A class that is empty at the first link may be reached later.
        let visits =
            |class: usize| steps as f64 * (shares[class] + 0.01 * records / classes as f64);
        for (index, share) in change.iter().enumerate() {
            metric[index] = visits(index % classes) / (share + 0.1 / classes as f64);
        }
        for (position, rate) in rates.iter().enumerate() {
            metric[change.len() + position] =
                self.trials(position) as f64 * records / (rate * (1.0 - rate)).max(0.1);
        }
    }

    /// About the most numbers that the sums over the chain hold, for this many `patterns`.
    pub fn scratch_entries(&self, origins: usize, classes: usize, patterns: usize) -> usize {
        let endings = |links: usize| patterns.min((classes + 1).saturating_pow(links as u32));
        let candidates = if self.miscoding_rate(self.links.len()).is_some() {
            origins * endings(self.links.len())
        } else {
            patterns
        };
        let rows = if self.depends_on_origin(classes) { origins } else { 1 };
        let nodes: usize =
            (1..self.links.len()).map(|links| candidates.min(rows * endings(links))).sum();
        candidates + nodes * classes + 5 * self.reports() * origins.max(classes).pow(2)
    }

    pub fn validate(&self, origins: usize, classes: usize) -> Result<()> {
        require(self.links.first().is_some_and(|link| link.steps == 0), "steps")?;
        let fits = |link: &DatedLink| match &link.strangers {
            Strangers::Known(shares) => [classes, origins * classes].contains(&shares.len()),
            Strangers::Population => true,
        };
        require(self.links.iter().chain(&self.origin_link).all(fits), "draw")?;
        require(self.change.first().iter().all(|all| all.len() == classes * classes), "change")?;
        require(self.joint.first().iter().all(|all| all.len() == origins * classes), "joint")?;
        let sized = |miscoding: &Miscoding| {
            miscoding.kernel.len() == classes * classes && miscoding.rate_of.len() == self.reports()
        };
        require(self.miscoding.iter().all(sized), "miscoding")?;
        let last = (0..self.reports()).filter_map(|report| self.miscoding_rate(report)).max();
        let linking = self.origin_rate() + usize::from(self.origin_link.is_some());
        require(self.rates.len() == last.map_or(linking, |last| last + 1), "rates")?;
        require(self.has_exact_origin() || origins == classes, "the parent's classes")
    }
}
