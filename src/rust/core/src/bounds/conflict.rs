//! The restrictions that data can refute, and the record of a refutation.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Restriction {
    Shape,
    LevelSet,
    Monotone,
    Stationary,
    /// The restrictions on covariates, with the rest of the assumptions.
    Together,
}

/// A restriction that the data refute.
#[derive(Debug, Clone, Copy)]
pub struct Conflict {
    pub restriction: Restriction,
    pub cell: Option<usize>,
    /// A group from each of two parts whose bounds do not meet.
    pub groups: Option<[usize; 2]>,
}

impl Restriction {
    /// Every value in order, with the name that the caller knows it by.
    pub const NAMED: [(&str, Self); 5] = [
        ("shape", Self::Shape),
        ("level_set", Self::LevelSet),
        ("monotone", Self::Monotone),
        ("stationary", Self::Stationary),
        ("together", Self::Together),
    ];
}
