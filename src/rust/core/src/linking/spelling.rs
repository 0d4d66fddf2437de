//! The Jaro-Winkler distance between two spellings.

/// The longest spelling that is measured with a bit for each letter.
const LONGEST: usize = 32;

pub fn distance(a: &str, b: &str) -> f64 {
    1.0 - strsim::jaro_winkler(a, b)
}

/// Which letters a spelling has once, and which it has twice. The bits that two spellings share
/// bound the letters that Jaro's measure can pair, if no letter comes three times.
pub fn letter_bits(spelling: &str) -> u64 {
    spelling.chars().fold(0, |bits, letter| {
        let bit = 1u64 << (letter as u32 % 32);
        bits | bit | (bits & bit) << 32
    })
}

pub fn is_plain(spelling: &str) -> bool {
    spelling.len() <= LONGEST && spelling.bytes().all(|letter| letter.is_ascii_lowercase())
}

/// A spelling that is about to be measured against many.
pub struct Probe<'a> {
    spelling: &'a str,
    /// For each letter, a bit for each place where it stands. Only a plain spelling has these.
    places: Option<[u64; 32]>,
}

impl<'a> Probe<'a> {
    pub fn new(spelling: &'a str) -> Self {
        let places = is_plain(spelling).then(|| {
            let mut places = [0; 32];
            for (place, letter) in spelling.bytes().enumerate() {
                places[usize::from(letter % 32)] |= 1 << place;
            }
            places
        });
        Probe { spelling, places }
    }

    /// A bit for each letter of each spelling that Jaro's measure pairs with one of the other.
    #[inline(always)]
    fn paired(&self, places: &[u64; 32], other: &[u8]) -> [u64; 2] {
        let reach = (self.spelling.len().max(other.len()) / 2).saturating_sub(1);
        let window = (2u64 << (2 * reach)) - 1;
        let (mut own_paired, mut other_paired) = (0u64, 0u64);
        for (place, &letter) in other.iter().enumerate() {
            let open = places[usize::from(letter % 32)] & (window << place >> reach) & !own_paired;
            own_paired |= open & open.wrapping_neg();
            other_paired |= u64::from(open != 0) << place;
        }
        [own_paired, other_paired]
    }

    /// The same as [`distance`]. `plain` says whether `other` is plain.
    #[inline(always)]
    pub fn distance(&self, other: &str, plain: bool) -> f64 {
        let Some(places) = self.places.as_ref().filter(|_| plain) else {
            return distance(other, self.spelling);
        };
        let (own, other) = (self.spelling.as_bytes(), other.as_bytes());
        let [mut own_paired, mut other_paired] = self.paired(places, other);
        let pairs = own_paired.count_ones();
        if pairs == 0 {
            return 1.0;
        }
        let mut crossed = 0;
        while own_paired != 0 {
            let (here, there) = (own_paired.trailing_zeros(), other_paired.trailing_zeros());
            crossed += u32::from(own[here as usize] != other[there as usize]);
            own_paired &= own_paired - 1;
            other_paired &= other_paired - 1;
        }
        let (a, b) = (own.len() as u32, other.len() as u32);
        let jaro = f64::from(pairs * pairs * (a + b) + (pairs - crossed / 2) * a * b)
            / f64::from(3 * a * b * pairs);
        let start = own.iter().zip(other).take(4).take_while(|(a, b)| a == b).count();
        1.0 - if jaro > 0.7 + 1e-12 { jaro + 0.1 * start as f64 * (1.0 - jaro) } else { jaro }
    }
}

#[cfg(test)]
pub(super) fn random_spellings(count: usize) -> Vec<String> {
    use rand::Rng;
    let mut rng = crate::runtime::random::stream(1, &[]);
    let letters = ['a', 'b', 'e', 'l', 'n', 'r', 's', 'i', 'a', 'e', 'l', 'б'];
    let mut spelling = || {
        (0..rng.random_range(1..10usize).pow(1 + u32::from(rng.random_bool(0.1))).min(36))
            .map(|_| letters[rng.random_range(0..letters.len())])
            .collect()
    };
    (0..count).map(|_| spelling()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_measure_agrees_with_the_library() {
        for pair in random_spellings(200_000).chunks(2) {
            let quick = Probe::new(&pair[0]).distance(&pair[1], is_plain(&pair[1]));
            // Where Jaro's similarity is just 0.7, rounding decides the library's bonus.
            let on_edge = (strsim::jaro(&pair[0], &pair[1]) - 0.7).abs() < 1e-12;
            assert!(on_edge || (quick - distance(&pair[0], &pair[1])).abs() < 1e-12, "{pair:?}");
        }
    }
}
