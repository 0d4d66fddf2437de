//! The two sets of records, sorted into blocks.

use super::names::Lexicon;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;
use rayon::prelude::*;

/// In a list of links, the mark of a record that has none.
pub const UNLINKED: u32 = u32::MAX;
/// The middle name of a record that has none.
pub const NO_NAME: u32 = u32::MAX;

/// The fields are in the order by which records sort.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CleanRecord {
    pub block: u32,
    /// The names are positions in a lexicon.
    pub last: u32,
    pub first: u32,
    pub age: i32,
    pub middle: u32,
    pub row: u32,
}

pub struct Sides {
    pub(super) people: [Vec<CleanRecord>; 2],
    /// First and middle names.
    pub(super) given: Lexicon,
    pub(super) surnames: Lexicon,
}

impl Sides {
    pub fn new(mut people: [Vec<CleanRecord>; 2], mut names: [Lexicon; 2]) -> Result<Self> {
        let [given, surnames] = names.each_ref().map(|names| names.spellings.len() as u32);
        let known = |person: &CleanRecord| {
            person.first < given
                && person.last < surnames
                && (person.middle < given || person.middle == NO_NAME)
        };
        require(people.iter().flatten().all(known), "names")?;
        reserve(30 * (people[0].len() + people[1].len()))?;
        people.par_iter_mut().for_each(|own| own.sort_unstable());
        names.iter_mut().for_each(Lexicon::find_sounds);
        let [given, surnames] = names;
        Ok(Sides { people, given, surnames })
    }
}

/// The runs of both sorted sides that have the same key.
pub fn shared_runs<K: Ord>(
    [a, b]: &[Vec<CleanRecord>; 2],
    key: fn(&CleanRecord) -> K,
) -> impl Iterator<Item = [&[CleanRecord]; 2]> {
    let same = move |x: &CleanRecord, y: &CleanRecord| key(x) == key(y);
    let mut others = b.chunk_by(same).peekable();
    a.chunk_by(same).filter_map(move |own| {
        while others.next_if(|other| key(&other[0]) < key(&own[0])).is_some() {}
        others.next_if(|other| same(&other[0], &own[0])).map(|other| [own, other])
    })
}
