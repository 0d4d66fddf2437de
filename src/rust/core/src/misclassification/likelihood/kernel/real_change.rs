//! Known real change between the true class and a true second link, as the sparse kernel holds it.

use super::class::ClassParameters;
use super::pieces::start_of;

/// The entries of a change matrix that are off its diagonal and not zero, true class by true class.
pub struct RealChange {
    to: Vec<(u32, f64)>,
    ends: Vec<u32>,
}

impl RealChange {
    /// `change` is laid out true class by true class within report.
    pub fn new(change: &[f64], classes: usize) -> Self {
        let mut rows = vec![Vec::new(); classes];
        for (reported, column) in change.chunks_exact(classes).enumerate() {
            for (class, &share) in column.iter().enumerate() {
                if share > 0.0 && class != reported {
                    rows[class].push((reported as u32, share));
                }
            }
        }
        let mut real_change = RealChange { to: Vec::new(), ends: Vec::new() };
        for row in rows {
            real_change.to.extend(row);
            real_change.ends.push(real_change.to.len() as u32);
        }
        real_change
    }

    fn leaving(&self, class: u32) -> &[(u32, f64)] {
        &self.to[start_of(&self.ends, class as usize)..self.ends[class as usize] as usize]
    }

    /// Fills `moved` with the share in a row of the joint table that a true second link finds in
    /// each other class: all of it, and the part whose first link is false.
    pub fn scatter(
        &self,
        classes: &[ClassParameters],
        class_of: &[u32],
        joint: &[f64],
        moved: &mut [[f64; 2]],
    ) {
        moved.fill([0.0; 2]);
        for (&class, &share) in class_of.iter().zip(joint).filter(|entry| *entry.1 != 0.0) {
            let [a, b] = classes[class as usize].rate;
            let linked = share * (1.0 - b);
            for &(reported, change) in self.leaving(class) {
                let target = &mut moved[reported as usize];
                *target = [target[0] + linked * change, target[1] + linked * a * change];
            }
        }
    }

    /// The reverse: sums `by_moved` over where `class` moves to, weighted by `power` of the change.
    #[inline]
    pub fn gather(
        &self,
        class: u32,
        by_moved: &[[f64; 2]],
        power: impl Fn(f64) -> f64,
    ) -> [f64; 2] {
        self.leaving(class).iter().fold([0.0; 2], |moved_gradient, &(reported, change)| {
            let (slopes, change) = (by_moved[reported as usize], power(change));
            [moved_gradient[0] + slopes[0] * change, moved_gradient[1] + slopes[1] * change]
        })
    }
}
