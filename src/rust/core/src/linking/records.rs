//! The two sets of records, sorted into blocks.

use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;

/// In a list of links, the mark of a record that has none.
pub const UNLINKED: u32 = u32::MAX;

pub struct LinkRecords {
    pub block: Vec<u32>,
    /// Positions among the names.
    pub first: Vec<u32>,
    pub last: Vec<u32>,
    pub age: Vec<i32>,
}

pub struct Sides {
    pub(super) records: [LinkRecords; 2],
    /// In lower case. A first name may have initials after a space.
    pub(super) names: Vec<String>,
}

/// A record's key, its age and its row, in the order by which they sort.
pub type SortedRecord = ([u32; 3], i32, u32);

impl Sides {
    pub fn new(records: [LinkRecords; 2], names: Vec<String>) -> Result<Self> {
        for own in &records {
            let lengths = [own.block.len(), own.first.len(), own.last.len()];
            require(lengths == [own.age.len(); 3], "records")?;
            require(
                own.first.iter().chain(&own.last).all(|&index| (index as usize) < names.len()),
                "names",
            )?;
        }
        reserve(20 * (records[0].age.len() + records[1].age.len() + names.len()))?;
        Ok(Sides { records, names })
    }

    /// Both sides, sorted by their block, the `codes` of their first and last names, and age.
    pub(super) fn sorted(&self, codes: [&[u32]; 2]) -> [Vec<SortedRecord>; 2] {
        let sort = |own: &LinkRecords| {
            let entry = |row: usize| {
                let names = [codes[0][own.first[row] as usize], codes[1][own.last[row] as usize]];
                ([own.block[row], names[0], names[1]], own.age[row], row as u32)
            };
            let mut entries: Vec<SortedRecord> = (0..own.age.len()).map(entry).collect();
            entries.sort_unstable();
            entries
        };
        rayon::join(|| sort(&self.records[0]), || sort(&self.records[1])).into()
    }
}

/// The runs of both sides that have the same key.
pub fn blocks([a, b]: &[Vec<SortedRecord>; 2]) -> impl Iterator<Item = [&[SortedRecord]; 2]> {
    let mut others = b.chunk_by(|x, y| x.0 == y.0).peekable();
    a.chunk_by(|x, y| x.0 == y.0).filter_map(move |own| {
        while others.next_if(|other| other[0].0 < own[0].0).is_some() {}
        others.next_if(|other| other[0].0 == own[0].0).map(|other| [own, other])
    })
}

/// The positions in a block of those within `years` of `age`.
pub fn near(block: &[SortedRecord], age: i32, years: i32) -> std::ops::Range<usize> {
    block.partition_point(|entry| entry.1 < age - years)
        ..block.partition_point(|entry| entry.1 <= age + years)
}
