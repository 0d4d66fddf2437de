//! The pairs within one block, each as its pattern of agreement. No pair is ever stored.

use super::names::{Probe, LEVELS};
use super::records::{near, Sides, SortedRecord};
use crate::runtime::control::Control;
use crate::Result;

/// Pairs are from 0 to 5 years apart.
pub const AGES: usize = 6;
/// The levels of the first name, the last name and the age. The last moves fastest in a pattern.
pub const FIELDS: [usize; 3] = [LEVELS, LEVELS, AGES];
pub const PATTERNS: usize = LEVELS * LEVELS * AGES;

/// One name field of a block. Each distinct pair of spellings is measured once.
struct Field {
    /// For each side, each record's position among that side's distinct spellings.
    spelling: [Vec<u32>; 2],
    /// For each spelling of the first side, those of the second that are not far, with their level.
    close: Vec<Vec<(u32, u8)>>,
    others: usize,
}

pub struct Candidates<'a> {
    pub entries: [&'a [SortedRecord]; 2],
    fields: [Field; 2],
}

impl Field {
    fn new(names: [Vec<u32>; 2], spellings: &[String], control: &Control) -> Result<Self> {
        let distinct = names.clone().map(|mut names| {
            names.sort_unstable();
            names.dedup();
            names
        });
        // Copied side by side, because each is read once for every name of the first side.
        let (mut letters, mut ends) = (Vec::new(), vec![0]);
        for &other in &distinct[1] {
            letters.extend(spellings[other as usize].chars());
            ends.push(letters.len());
        }
        let close = |&own: &u32| {
            control.check()?;
            let own: Vec<char> = spellings[own as usize].chars().collect();
            let probe = Probe::new(&own);
            let level = |ends: &[usize]| probe.level(&letters[ends[0]..ends[1]]) as u8;
            Ok((0..)
                .zip(ends.windows(2).map(level))
                .filter(|pair| usize::from(pair.1) < LEVELS - 1)
                .collect())
        };
        let spelling = [0, 1].map(|side| {
            names[side]
                .iter()
                .map(|name| distinct[side].partition_point(|other| other < name) as u32)
                .collect()
        });
        let close = distinct[0].iter().map(close).collect::<Result<_>>()?;
        Ok(Field { spelling, close, others: distinct[1].len() })
    }

    fn close_to(&self, record: usize) -> &[(u32, u8)] {
        &self.close[self.spelling[0][record] as usize]
    }
}

impl<'a> Candidates<'a> {
    pub fn new(entries: [&'a [SortedRecord]; 2], sides: &Sides, control: &Control) -> Result<Self> {
        let field = |number: usize| {
            let names = [0, 1].map(|side| {
                let column = [&sides.records[side].first, &sides.records[side].last][number];
                entries[side].iter().map(|entry| column[entry.2 as usize]).collect()
            });
            Field::new(names, &sides.names, control)
        };
        Ok(Candidates { entries, fields: [field(0)?, field(1)?] })
    }

    /// Passes `visit` the positions of each pair in the block, and its pattern.
    #[inline]
    pub fn scan(
        &self,
        control: &Control,
        mut visit: impl FnMut(usize, usize, usize),
    ) -> Result<()> {
        let (far, [first, last]) = (LEVELS as u8 - 1, &self.fields);
        let mut levels = self.fields.each_ref().map(|field| vec![far; field.others]);
        for (own, entry) in self.entries[0].iter().enumerate() {
            control.check()?;
            for (field, levels) in self.fields.iter().zip(&mut levels) {
                field
                    .close_to(own)
                    .iter()
                    .for_each(|&(index, level)| levels[index as usize] = level);
            }
            for other in near(self.entries[1], entry.1, AGES as i32 - 1) {
                let names = levels[0][first.spelling[1][other] as usize] * LEVELS as u8
                    + levels[1][last.spelling[1][other] as usize];
                let years = entry.1.abs_diff(self.entries[1][other].1) as usize;
                visit(own, other, usize::from(names) * AGES + years);
            }
            for (field, levels) in self.fields.iter().zip(&mut levels) {
                field.close_to(own).iter().for_each(|&(index, _)| levels[index as usize] = far);
            }
        }
        Ok(())
    }
}
