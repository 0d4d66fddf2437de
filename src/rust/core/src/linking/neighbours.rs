//! For one name field of one block, the second file's names that agree with a given name.

use super::names::{by_spelling, Agreement, Lexicon};
use super::spelling::{letter_bits, Probe};
use crate::numeric::simd::{dispatch, Simd, SimdTask};
use std::cmp::Ordering;
use std::ops::Range;

/// The distinct names of some records, sorted, with the number of records that bear each.
pub struct NameCounts {
    pub names: Vec<u32>,
    pub counts: Vec<u32>,
}

impl NameCounts {
    pub fn new(names: impl Iterator<Item = u32>) -> Self {
        let mut all: Vec<u32> = names.collect();
        all.sort_unstable();
        let runs = all.chunk_by(|a, b| a == b);
        let (names, counts) = runs.map(|run| (run[0], run.len() as u32)).unzip();
        NameCounts { names, counts }
    }

    pub fn position(&self, name: u32) -> Option<usize> {
        self.names.binary_search(&name).ok()
    }

    pub fn count(&self, name: u32) -> u32 {
        self.position(name).map_or(0, |position| self.counts[position])
    }
}

pub struct NameIndex<'a> {
    lexicon: &'a Lexicon,
    names: &'a [u32],
    /// The spellings side by side, because each is read for many names, and where each starts.
    text: String,
    starts: Vec<u32>,
    plain: Vec<bool>,
    letters: Vec<u64>,
    lengths: Vec<u8>,
    /// Sorted pairs of a key and a position among the names.
    keys: Vec<(u64, u32)>,
}

fn length(spelling: &str) -> u8 {
    spelling.chars().count().min(255) as u8
}

/// Finds the names in `range` that are spelt like `spelling`.
///
/// Most are ruled out by their letters alone. If m letters pair off between names of lengths a and
/// b, Jaro's similarity is at most (m/a + m/b + 1) / 3, so m/a + m/b must reach `thirtieths` / 30.
/// A name that is all within the other may be short for it, and always passes.
struct Sieve<'a> {
    index: &'a NameIndex<'a>,
    spelling: &'a str,
    probe: &'a Probe<'a>,
    range: Range<usize>,
    thirtieths: u32,
    found: &'a mut Vec<(u32, Agreement)>,
}

impl SimdTask for Sieve<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Sieve { index, spelling, probe, range, thirtieths, found } = self;
        let (bits, own) = (letter_bits(spelling), u32::from(length(spelling)));
        let uncounted = own.saturating_sub(bits.count_ones());
        let (letters, lengths) = (&index.letters[range.clone()], &index.lengths[range.clone()]);
        let pieces = letters.chunks(256).zip(lengths.chunks(256));
        for (start, (letters, lengths)) in (range.start..).step_by(256).zip(pieces) {
            let mut passes = [0u8; 256];
            for ((pass, &theirs), &other) in passes.iter_mut().zip(letters).zip(lengths) {
                let (shared, other) = ((bits & theirs).count_ones() + uncounted, u32::from(other));
                let enough = 30 * shared * (own + other) >= thirtieths * own * other;
                *pass = u8::from(enough | (shared >= own.min(other)));
            }
            let (mut passed, mut count) = ([0u8; 257], 0);
            for (place, &pass) in passes[..letters.len()].iter().enumerate() {
                passed[count] = place as u8;
                count += usize::from(pass);
            }
            for &place in &passed[..count] {
                let position = start + usize::from(place);
                let (other, plain) = (index.spelling(position), index.plain[position]);
                if let Some(agreement) = by_spelling(probe, spelling, other, plain) {
                    found.push((position as u32, agreement));
                }
            }
        }
    }
}

impl<'a> NameIndex<'a> {
    pub fn new(lexicon: &'a Lexicon, names: &'a [u32]) -> Self {
        let spellings = || names.iter().map(|&name| lexicon.spelling(name));
        let keyed = |(position, &name)| lexicon.keys(name).map(move |key| (key, position));
        let mut keys: Vec<_> = (0..).zip(names).flat_map(keyed).collect();
        keys.sort_unstable();
        let (mut text, mut starts) = (String::new(), vec![0]);
        for spelling in spellings() {
            text.push_str(spelling);
            starts.push(text.len() as u32);
        }
        NameIndex {
            lexicon,
            names,
            text,
            starts,
            plain: names.iter().map(|&name| lexicon.plain[name as usize]).collect(),
            letters: spellings().map(letter_bits).collect(),
            lengths: spellings().map(length).collect(),
            keys,
        }
    }

    #[inline(always)]
    fn spelling(&self, position: usize) -> &str {
        &self.text[self.starts[position] as usize..self.starts[position + 1] as usize]
    }

    /// The positions in `range` of the names that share the first `letters` of `spelling`.
    fn starting_like(&self, spelling: &str, letters: usize, range: Range<usize>) -> Range<usize> {
        let end = spelling.char_indices().nth(letters).map_or(spelling.len(), |letter| letter.0);
        let start = &spelling.as_bytes()[..end];
        let count = |past: Ordering| {
            let (mut low, mut high) = (range.start, range.end);
            while low < high {
                let middle = (low + high) / 2;
                let theirs = self.spelling(middle).bytes().take(end);
                if theirs.cmp(start.iter().copied()) < past {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
            low
        };
        count(Ordering::Equal)..count(Ordering::Greater)
    }

    /// The position of each name that agrees with `name`, in order, and how it agrees.
    pub fn neighbours(&self, name: u32) -> Vec<(u32, Agreement)> {
        let spelling = self.lexicon.spelling(name);
        let wide = self.starting_like(spelling, 1, 0..self.names.len());
        let narrow = self.starting_like(spelling, 2, wide.clone());
        let (probe, mut found) = (&Probe::new(spelling), Vec::with_capacity(256));
        // A distance of 0.2 needs a similarity of 7/9 with one first letter in common, and of 0.7
        // with more.
        let (before, after) = (wide.start..narrow.start, narrow.end..wide.end);
        for (range, thirtieths) in [(before, 40), (narrow, 33), (after, 40)] {
            dispatch(Sieve { index: self, spelling, probe, range, thirtieths, found: &mut found });
        }
        let spelt_alike = found.len();
        for key in self.lexicon.keys(name) {
            let from = self.keys.partition_point(|other| other.0 < key);
            for &(_, position) in self.keys[from..].iter().take_while(|other| other.0 == key) {
                let agreement = self.lexicon.agreement(probe, name, self.names[position as usize]);
                let known = found[..spelt_alike].binary_search_by_key(&position, |own| own.0);
                match (agreement, known) {
                    (Some(agreement), Ok(known)) => found[known].1 = agreement,
                    (Some(agreement), Err(_)) => found.push((position, agreement)),
                    (None, _) => {}
                }
            }
        }
        if found.len() > spelt_alike {
            found.sort();
            found.dedup();
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::super::spelling::random_spellings;
    use super::*;

    #[test]
    fn the_search_finds_every_name_that_agrees() {
        let mut spellings = random_spellings(2000);
        spellings.sort();
        spellings.dedup();
        let names: Vec<u32> = (0..spellings.len() as u32).collect();
        let standard = names.iter().map(|&name| if name % 50 == 0 { 0 } else { name }).collect();
        let forms = [vec![3, 900, 900, 1200], vec![1, 1, 2, 2]];
        let mut lexicon = Lexicon::new(spellings, standard, forms).unwrap();
        lexicon.find_sounds();
        let (index, mut kinds) = (NameIndex::new(&lexicon, &names), [0; 10]);
        for &name in &names {
            let probe = Probe::new(lexicon.spelling(name));
            let compare = |&other: &u32| Some((other, lexicon.agreement(&probe, name, other)?));
            let all: Vec<_> = names.iter().filter_map(compare).collect();
            assert_eq!(index.neighbours(name), all, "{}", lexicon.spelling(name));
            all.iter().for_each(|found| kinds[found.1 as usize] += 1);
        }
        assert!(kinds.iter().all(|&count| count > 0), "{kinds:?}");
    }
}
