//! Finds the pairs of a block in which both names agree and the ages are near.

use super::chance::FieldChance;
use super::comparison::*;
use super::names::{Agreement, Lexicon, AGREEMENTS};
use super::neighbours::{NameCounts, NameIndex};
use super::records::{CleanRecord, Sides, NO_NAME};
use crate::runtime::control::Control;
use crate::Result;
use rayon::prelude::*;

/// The most candidates that a record keeps.
const MOST_KEPT: usize = 32;
/// A candidate is dropped if a first guess puts its odds below this, unless it is a record's best.
const LEAST_ODDS: f32 = 3e-4;
const RECORDS_PER_TASK: usize = 4096;

/// A first guess at the share of true pairs at each gap in age.
pub const GAP_GUESS: [f64; GAPS] =
    [0.008, 0.012, 0.02, 0.055, 0.18, 0.45, 0.18, 0.055, 0.02, 0.012, 0.008];

#[derive(Clone, Copy)]
pub struct CandidatePair {
    /// A position among the second file's records.
    pub other: u32,
    pub comparison: Comparison,
}

/// The candidates, or the controls, of some consecutive records of the first file.
#[derive(Default)]
pub struct Found {
    /// How many each record has.
    pub counts: Vec<u8>,
    pub candidates: Vec<CandidatePair>,
}

/// One of the second file's records whose surname agrees with the one in hand.
struct NearNamesake {
    position: u32,
    age: i32,
    /// Positions among the block's first names and among the agreeing surnames.
    first: u32,
    surname: u32,
    middle: u32,
}

struct NameBlock<'a> {
    sides: &'a Sides,
    people: [&'a [CleanRecord]; 2],
    larger: usize,
    firsts: [NameCounts; 2],
    /// For each first name of the first file, those of the second that agree with it.
    first_matches: Vec<Vec<(u32, NameMatch)>>,
    /// For each of the second file's records, the position of its first name.
    first_positions: Vec<u32>,
    surnames: NameCounts,
    /// Where each surname starts among the second file's records.
    surname_starts: Vec<u32>,
}

fn compare_middles(given: &Lexicon, own: u32, other: u32) -> Middle {
    match (own, other) {
        (NO_NAME, NO_NAME) => Middle::Neither,
        (NO_NAME, _) | (_, NO_NAME) => Middle::One,
        _ if given.is_initial(own) || given.is_initial(other) => {
            let [a, b] = [own, other].map(|name| given.spelling(name).as_bytes()[0]);
            if a == b {
                Middle::SameInitial
            } else {
                Middle::Different
            }
        }
        _ if given.are_one_name(own, other) => Middle::SameName,
        _ => Middle::Different,
    }
}

impl<'a> NameBlock<'a> {
    fn new(
        sides: &'a Sides,
        people: [&'a [CleanRecord]; 2],
        control: &Control,
    ) -> Result<(Self, FieldChance)> {
        let larger = people[0].len().max(people[1].len());
        let firsts = people.map(|own| NameCounts::new(own.iter().map(|person| person.first)));
        let index = NameIndex::new(&sides.given, &firsts[1].names);
        let matches = |(&name, &count): (&u32, &u32)| {
            control.check()?;
            let describe = |(other, agreement): (u32, Agreement)| {
                let bearers = [count, firsts[1].counts[other as usize]];
                (other, NameMatch::new(agreement, bearers, larger))
            };
            Ok(index.neighbours(name).into_iter().map(describe).collect())
        };
        let own = firsts[0].names.par_iter().zip(&firsts[0].counts).with_min_len(256);
        let first_matches: Vec<Vec<_>> = own.map(matches).collect::<Result<_>>()?;
        let mut chance = FieldChance::default();
        for (matches, &count) in first_matches.iter().zip(&firsts[0].counts) {
            for &(other, found) in matches {
                chance.count(found, [count, firsts[1].counts[other as usize]]);
            }
        }
        let position = |person: &CleanRecord| firsts[1].position(person.first).unwrap_or(0) as u32;
        let first_positions = people[1].iter().map(position).collect();
        let surnames = NameCounts::new(people[1].iter().map(|person| person.last));
        let ends = surnames.counts.iter().scan(0, |end, count| {
            *end += count;
            Some(*end)
        });
        let surname_starts = std::iter::once(0).chain(ends).collect();
        let block = NameBlock {
            sides,
            people,
            larger,
            firsts,
            first_matches,
            first_positions,
            surnames,
            surname_starts,
        };
        block.count_swaps(&mut chance);
        Ok((block, chance))
    }

    /// The match of a name that is one record's first name and the other's middle name.
    fn swapped(&self, name: u32) -> NameMatch {
        let bearers = self.firsts.each_ref().map(|firsts| firsts.count(name));
        NameMatch::new(Agreement::Swapped, [1, bearers[0].max(bearers[1])], self.larger)
    }

    fn count_swaps(&self, chance: &mut FieldChance) {
        for side in 0..2 {
            let middles = self.people[side].iter().map(|person| self.full_middle(person));
            let middles = NameCounts::new(middles.filter(|&name| name != NO_NAME));
            for (&name, &count) in middles.names.iter().zip(&middles.counts) {
                let firsts = self.firsts[1 - side].count(name);
                if firsts > 0 {
                    chance.count(self.swapped(name), [count, firsts]);
                }
            }
        }
    }

    fn full_middle(&self, person: &CleanRecord) -> u32 {
        if person.middle == NO_NAME || self.sides.given.is_initial(person.middle) {
            NO_NAME
        } else {
            person.middle
        }
    }

    /// The candidates of `people`, who are all the first file's bearers of some surnames.
    fn scan(
        &self,
        people: &[CleanRecord],
        index: &NameIndex,
        control: &Control,
    ) -> Result<([Found; 2], Tally, FieldChance)> {
        let (mut found, mut tally, mut chance) = <([Found; 2], Tally, FieldChance)>::default();
        let mut firsts: Vec<Option<NameMatch>> = vec![None; self.firsts[1].names.len()];
        let (mut relatives, mut surnames, mut kept) = (Vec::new(), Vec::new(), Default::default());
        for family in people.chunk_by(|a, b| a.last == b.last) {
            relatives.clear();
            surnames.clear();
            for (name, agreement) in index.neighbours(family[0].last) {
                let bearers = [family.len() as u32, self.surnames.counts[name as usize]];
                let surname = NameMatch::new(agreement, bearers, self.larger);
                chance.count(surname, bearers);
                self.gather(name as usize, surnames.len() as u32, &mut relatives);
                surnames.push(surname);
            }
            for namesakes in family.chunk_by(|a, b| a.first == b.first) {
                let own = self.firsts[0].position(namesakes[0].first).unwrap_or(0);
                let matches = &self.first_matches[own];
                matches.iter().for_each(|&(other, found)| firsts[other as usize] = Some(found));
                for person in namesakes {
                    control.check()?;
                    self.compare(person, &relatives, &firsts, &surnames, &mut tally, &mut kept);
                    for (kept, found) in kept.iter_mut().zip(&mut found) {
                        keep_likeliest(kept, self.larger, found);
                    }
                }
                matches.iter().for_each(|&(other, _)| firsts[other as usize] = None);
            }
        }
        Ok((found, tally, chance))
    }

    fn gather(&self, name: usize, surname: u32, relatives: &mut Vec<NearNamesake>) {
        relatives.extend((self.surname_starts[name]..self.surname_starts[name + 1]).map(
            |position| {
                let person = &self.people[1][position as usize];
                let first = self.first_positions[position as usize];
                NearNamesake { position, age: person.age, first, surname, middle: person.middle }
            },
        ));
    }

    #[inline]
    fn compare(
        &self,
        person: &CleanRecord,
        relatives: &[NearNamesake],
        firsts: &[Option<NameMatch>],
        surnames: &[NameMatch],
        tally: &mut Tally,
        kept: &mut [Vec<CandidatePair>; 2],
    ) {
        let given = &self.sides.given;
        // Neither stands for a name when it is out of range.
        let as_first = self.firsts[1].position(self.full_middle(person)).unwrap_or(usize::MAX);
        let as_middle = if given.is_initial(person.first) { NO_NAME - 1 } else { person.first };
        for other in relatives {
            let their_first = || self.firsts[1].names[other.first as usize];
            let (first, middles) = match firsts[other.first as usize] {
                Some(first) => (first, [person.middle, other.middle]),
                None if other.middle == as_middle => {
                    (self.swapped(person.first), [person.middle, their_first()])
                }
                None if other.first as usize == as_first => {
                    (self.swapped(person.middle), [person.first, other.middle])
                }
                None => continue,
            };
            let gap = other.age - person.age;
            if gap.abs() > CONTROL_REACH {
                continue;
            }
            let last = surnames[other.surname as usize];
            let kind = kind([first.level(), last.level()], usize::from(first.band + last.band));
            let middle = compare_middles(given, middles[0], middles[1]);
            let is_control = gap.abs() > REACH;
            let comparison = Comparison {
                rarity: first.rarity * last.rarity,
                kind: kind as u16,
                classes: [first.class, last.class],
                gap: (if is_control { REACH } else { gap + REACH }) as u8,
                middle: middle as u8,
            };
            if is_control {
                tally.count_control(&comparison);
            } else {
                tally.count(&comparison, 1.0);
            }
            kept[usize::from(is_control)].push(CandidatePair { other: other.position, comparison });
        }
    }
}

/// Moves the likeliest of one record's `candidates` into `found`.
fn keep_likeliest(candidates: &mut Vec<CandidatePair>, records: usize, found: &mut Found) {
    // The guess is for even odds of being in both files, and ages that span twenty years.
    let odds = |candidate: &CandidatePair| {
        let pair = &candidate.comparison;
        let [first, last] = pair.classes.map(|class| AGREEMENTS[usize::from(class) / SIZES].1);
        let middle = [1.0, 1.0, 0.3, 5.0, 20.0][usize::from(pair.middle)];
        (40.0 * first * last * middle * GAP_GUESS[usize::from(pair.gap)]) as f32 * pair.rarity
    };
    let best = candidates.iter().map(odds).fold(0.0, f32::max);
    let least = best.min(LEAST_ODDS * records as f32);
    candidates.retain(|candidate| odds(candidate) >= least);
    if candidates.len() > MOST_KEPT {
        let order = |a: &CandidatePair, b: &CandidatePair| {
            odds(b).total_cmp(&odds(a)).then(a.other.cmp(&b.other))
        };
        candidates.select_nth_unstable_by(MOST_KEPT, order);
        candidates.truncate(MOST_KEPT);
        candidates.sort_unstable_by_key(|candidate| candidate.other);
    }
    found.counts.push(candidates.len() as u8);
    found.candidates.append(candidates);
}

/// Cuts sorted records into pieces of at least `least`, never between two that are `together`.
fn pieces<T>(mut items: &[T], least: usize, together: impl Fn(&T, &T) -> bool) -> Vec<&[T]> {
    let mut pieces = Vec::new();
    while !items.is_empty() {
        let end = (least..items.len()).find(|&end| !together(&items[end - 1], &items[end]));
        let (piece, rest) = items.split_at(end.unwrap_or(items.len()));
        pieces.push(piece);
        items = rest;
    }
    pieces
}

/// The candidates and the controls of a block's records, in order. All are added to `tally`.
pub fn find_candidates(
    sides: &Sides,
    people: [&[CleanRecord]; 2],
    tally: &mut Tally,
    control: &Control,
) -> Result<(Vec<[Found; 2]>, [FieldChance; 2])> {
    let (block, first_chance) = NameBlock::new(sides, people, control)?;
    let index = NameIndex::new(&sides.surnames, &block.surnames.names);
    let scan = |people: &[CleanRecord]| {
        let scanned = block.scan(people, &index, control);
        control.advance_by(people.len());
        scanned
    };
    let tasks = pieces(people[0], RECORDS_PER_TASK, |a, b| a.last == b.last);
    let scanned: Vec<_> = tasks.into_par_iter().with_max_len(1).map(scan).collect::<Result<_>>()?;
    let mut last_chance = FieldChance::default();
    let collect = |(found, own_tally, own_chance)| {
        tally.add(&own_tally);
        last_chance.add(&own_chance);
        found
    };
    let found = scanned.into_iter().map(collect).collect();
    Ok((found, [first_chance, last_chance]))
}
