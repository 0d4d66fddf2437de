//! The ways in which a computation can fail.

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("cancelled")]
    Cancelled,
    #[error("could not start threads: {0}")]
    Threads(String),
    #[error("could not get {0} bytes")]
    Memory(f64),
    /// An optimiser broke down, as opposed to stopping short of a maximum.
    #[error("the optimiser failed: {0}")]
    Optimiser(String),
    /// The model gives probability zero to a pattern that occurs, whatever its parameters.
    #[error("the model rules out some of the data")]
    Impossible,
    /// The caller broke a precondition.
    #[error("invalid input: {0}")]
    Invalid(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Fails with [`Error::Invalid`] unless `holds`.
pub fn require(holds: bool, what: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Invalid(what.to_owned()))
    }
}
