//! How alike two names are, by spelling and by sound.

use rphonetic::{Encoder, Nysiis};
use std::collections::HashMap;

/// The greatest distance in each level of agreement but the last.
const LIMITS: [f64; 3] = [0.067, 0.12, 0.25];
pub const LEVELS: usize = LIMITS.len() + 1;

/// The Jaro-Winkler distance.
pub fn distance(a: &str, b: &str) -> f64 {
    1.0 - strsim::jaro_winkler(a, b)
}

/// A name that is about to be measured against many.
pub struct Probe<'a> {
    letters: &'a [char],
    /// A bit for each place where a letter stands. Some letters share an entry.
    places: [u64; 32],
}

impl<'a> Probe<'a> {
    pub fn new(letters: &'a [char]) -> Self {
        let mut places = [0; 32];
        for (index, &letter) in letters.iter().take(32).enumerate() {
            places[letter as usize % 32] |= 1 << index;
        }
        Probe { letters, places }
    }

    /// Whether Jaro's similarity is surely under 0.7, where Winkler's bonus starts. That is much
    /// quicker than measuring, and decides most pairs.
    fn is_far(&self, other: &[char]) -> bool {
        let (own, longest) = (self.letters.len(), self.letters.len().max(other.len()));
        if longest > 32 {
            return false;
        }
        let reach = (longest / 2).saturating_sub(1);
        let (window, mut free, mut pairs) = ((2u64 << (2 * reach)) - 1, u64::MAX, 0);
        for (index, &letter) in other.iter().enumerate() {
            let open = self.places[letter as usize % 32] & (window << index >> reach) & free;
            free ^= open & open.wrapping_neg();
            pairs += usize::from(open != 0);
        }
        10 * pairs * (own + other.len()) < 11 * own * other.len()
    }

    /// From 0 for the closest.
    #[inline]
    pub fn level(&self, other: &[char]) -> usize {
        if self.is_far(other) {
            return LEVELS - 1;
        }
        level(1.0 - strsim::generic_jaro_winkler(&Letters(self.letters), &Letters(other)))
    }
}

/// strsim takes only a sized type, which a slice is not.
struct Letters<'a>(&'a [char]);

impl<'a> IntoIterator for &Letters<'a> {
    type Item = &'a char;
    type IntoIter = std::slice::Iter<'a, char>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

fn level(distance: f64) -> usize {
    // Distances are fractions that often fall right on a limit.
    LIMITS.iter().filter(|&&limit| distance > limit + 1e-9).count()
}

/// Numbers the distinct `names`. If `phonetic`, those with the same NYSIIS code count as one.
pub fn codes<'a>(names: impl Iterator<Item = &'a str>, phonetic: bool) -> Vec<u32> {
    let (mut numbers, nysiis) = (HashMap::new(), Nysiis::new(false));
    let number = |name: &str| {
        let code =
            if phonetic && name.is_ascii() { nysiis.encode(name) } else { name.replace(' ', "") };
        let next = numbers.len() as u32;
        *numbers.entry(code).or_insert(next)
    };
    names.map(number).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;

    #[test]
    fn the_shortcut_never_changes_a_level() {
        let mut rng = crate::runtime::random::stream(1, &[]);
        let letters = ['a', 'b', 'e', 'l', 'n', 'r', 's', ' ', 'é', 'i'];
        let mut name = || {
            (0..rng.random_range(1..10usize).pow(rng.random_range(1..3)).min(36))
                .map(|_| letters[rng.random_range(0..10)])
                .collect::<String>()
        };
        for _ in 0..100_000 {
            let (a, b) = (name(), name());
            let letters = [&a, &b].map(|name| name.chars().collect::<Vec<char>>());
            assert_eq!(
                Probe::new(&letters[0]).level(&letters[1]),
                level(distance(&a, &b)),
                "{a} {b}"
            );
        }
    }
}
