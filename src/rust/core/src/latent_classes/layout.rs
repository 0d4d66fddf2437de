//! The order of the stored parameters. Saved fits depend on it.

use crate::numeric::layout::MatrixLayout;

/// The joint tables of all the groups come first, and then each indicator's parameters. A t model
/// ends with the weight of the tails of each class of each continuous indicator.
#[derive(Debug, Clone, PartialEq)]
pub struct LatentLayout {
    /// The first group's table, with a row for each parent's class and a column for each child's.
    /// Its cells are shares of the whole sample.
    pub joint: MatrixLayout,
    /// The distance from one group's table to the next.
    pub group_step: usize,
    /// Each has a row for each class of its generation, and a column for each category. A
    /// continuous indicator has two columns: the means, and the variances above the floor.
    pub indicators: Vec<MatrixLayout>,
}

impl LatentLayout {
    /// Each of `indicators` is a generation, and a number of categories unless it is continuous.
    pub fn new(
        classes: [usize; 2],
        groups: usize,
        indicators: impl IntoIterator<Item = (usize, Option<usize>)>,
    ) -> Self {
        let joint = MatrixLayout::by_column(0, classes[0], classes[1]);
        let group_step = joint.end();
        let mut end = groups * group_step;
        let place = |(generation, categories): (usize, Option<usize>)| {
            let matrix = MatrixLayout::by_column(end, classes[generation], categories.unwrap_or(2));
            end = matrix.end();
            matrix
        };
        LatentLayout { joint, group_step, indicators: indicators.into_iter().map(place).collect() }
    }

    /// Where the tables and the indicators' matrices end.
    pub fn end(&self, groups: usize) -> usize {
        self.indicators.last().map_or(groups * self.group_step, |matrix| matrix.end())
    }
}
