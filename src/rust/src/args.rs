//! Reads the named lists that R passes.

use extendr_api::prelude::*;
use truemobility_core::numeric::optimize::Stopping;
use truemobility_core::numeric::sampler::Schedule;
use truemobility_core::numeric::sparse::{Shape, Sparse};
use truemobility_core::{Error, Result};

pub struct Args(Vec<(&'static str, Robj)>);

fn malformed(name: &str) -> Error {
    Error::Invalid(format!("argument `{name}`"))
}

impl Args {
    pub fn new(list: &Robj) -> Result<Self> {
        Ok(Args(list.as_list().ok_or_else(|| malformed("args"))?.iter().collect()))
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_ok()
    }

    /// A `NULL` element counts as absent.
    pub fn get(&self, name: &str) -> Result<&Robj> {
        let found = self.0.iter().find(|(key, value)| *key == name && !value.is_null());
        found.map(|(_, value)| value).ok_or_else(|| malformed(name))
    }

    /// What `read` makes of an element, or `None` if it is absent. A malformed one is an error.
    pub fn optional<'a, T>(
        &'a self,
        name: &str,
        read: impl FnOnce(&'a Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.has(name).then(|| read(self, name)).transpose()
    }

    pub fn list(&self, name: &str) -> Result<Args> {
        Args::new(self.get(name)?)
    }

    /// The elements of a list of lists.
    pub fn lists(&self, name: &str) -> Result<Vec<Args>> {
        self.list(name)?.0.iter().map(|(_, value)| Args::new(value)).collect()
    }

    pub fn doubles(&self, name: &str) -> Result<&[f64]> {
        self.get(name)?.as_real_slice().ok_or_else(|| malformed(name))
    }

    pub fn optional_doubles(&self, name: &str) -> Result<Option<&[f64]>> {
        self.optional(name, Self::doubles)
    }

    pub fn bytes(&self, name: &str) -> Result<&[u8]> {
        self.get(name)?.as_raw_slice().ok_or_else(|| malformed(name))
    }

    /// Also reads a factor's codes.
    pub fn integers(&self, name: &str) -> Result<&[i32]> {
        self.get(name)?.as_integer_slice().ok_or_else(|| malformed(name))
    }

    /// R's positions, counted from 0.
    pub fn indices(&self, name: &str) -> Result<Vec<u32>> {
        from_zero(self.get(name)?, name)
    }

    /// A list of vectors of positions.
    pub fn index_lists(&self, name: &str) -> Result<Vec<Vec<u32>>> {
        self.list(name)?.0.iter().map(|(_, value)| from_zero(value, name)).collect()
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        let value = self.get(name)?;
        value.as_real().or(value.as_integer().map(f64::from)).ok_or_else(|| malformed(name))
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        Ok(self.number(name)? as usize)
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.get(name)?.as_bool().ok_or_else(|| malformed(name))
    }

    pub fn flags(&self, name: &str) -> Result<Vec<bool>> {
        let flags = self.get(name)?.as_logical_slice().ok_or_else(|| malformed(name))?;
        Ok(flags.iter().map(Rbool::is_true).collect())
    }

    /// `None` unless the element is one string.
    pub fn word(&self, name: &str) -> Option<&str> {
        self.get(name).ok()?.as_str()
    }

    /// R must have marked them as UTF-8.
    pub fn strings(&self, name: &str) -> Result<Vec<String>> {
        Ok(self
            .get(name)?
            .as_str_iter()
            .ok_or_else(|| malformed(name))?
            .map(str::to_owned)
            .collect())
    }

    pub fn pair(&self, name: &str) -> Result<[f64; 2]> {
        self.doubles(name)?.try_into().map_err(|_| malformed(name))
    }

    pub fn schedule(&self) -> Result<Schedule> {
        Ok(Schedule {
            chains: self.count("chains")?,
            warmup: self.count("warmup")?,
            draws: self.count("draws")?,
            thin: self.count("thin")?,
            seed: self.number("seed")? as u64,
        })
    }

    pub fn stopping(&self) -> Result<Stopping> {
        Ok(Stopping {
            max_iterations: self.count("max_iterations")?,
            tolerance: self.number("tolerance")?,
        })
    }

    /// The triplets in `gradients`, as one vector for each term, and the covariance wanted of them.
    pub fn gradients(&self) -> Result<(Vec<Sparse>, Shape)> {
        let triplets = self.list("gradients")?;
        let mut gradients = vec![Sparse::default(); triplets.count("terms")?];
        let entries = triplets.integers("index")?.iter().zip(triplets.doubles("value")?);
        for (&term, (&index, &value)) in triplets.integers("term")?.iter().zip(entries) {
            let gradient = gradients.get_mut((term as usize).wrapping_sub(1)).filter(|_| index > 0);
            gradient.ok_or_else(|| malformed("gradients"))?.push(index as usize - 1, value);
        }
        Ok((gradients, if self.flag("full")? { Shape::Full } else { Shape::Diagonal }))
    }
}

/// `NA` becomes `u32::MAX`.
fn from_zero(positions: &Robj, name: &str) -> Result<Vec<u32>> {
    let positions = positions.as_integer_slice().ok_or_else(|| malformed(name))?;
    Ok(positions.iter().map(|&position| (position.max(0) as u32).wrapping_sub(1)).collect())
}
