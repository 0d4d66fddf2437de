//! The distinct names of one field, and the ways in which two of them can agree.

use super::spelling::{is_plain, Probe};
use crate::runtime::error::require;
use crate::Result;
use rayon::prelude::*;
use rphonetic::{Encoder, Nysiis};
use std::collections::HashMap;

/// A pair of names has the first of these that fits it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agreement {
    Same,
    /// Both stand for one name, as Wm and William do.
    Standard,
    /// They may stand for one name, as Al and Albert do, or are surnames with a part in common.
    Listed,
    Initial,
    Close,
    /// One is the start of the other, or a contraction of it.
    Short,
    Sound,
    Similar,
    Loose,
    /// They differ in the first letter alone.
    FirstLetter,
    /// One record's first name is the other's middle name.
    Swapped,
}

/// The name of each kind of agreement, and a first guess at how often two spellings that agree in
/// that way are one person's. The data soon outweigh the guesses.
pub const AGREEMENTS: [(&str, f64); 11] = [
    ("same", 0.8),
    ("standard", 0.3),
    ("listed", 0.1),
    ("initial", 0.03),
    ("close", 0.15),
    ("short", 0.05),
    ("sound", 0.04),
    ("similar", 0.03),
    ("loose", 0.004),
    ("first_letter", 0.01),
    ("swapped", 0.03),
];

/// The greatest Jaro-Winkler distances of close, similar and loose spellings. Distances are
/// fractions that often fall right on a limit.
const LIMITS: [f64; 3] = [0.067, 0.12 + 1e-9, 0.2 + 1e-9];
/// A name with fewer letters says too little without its first.
const SHORTEST_TAIL: usize = 3;

pub struct Lexicon {
    /// In lower case, and sorted.
    pub(super) spellings: Vec<String>,
    /// The position of the name that each stands for, which is most often its own.
    pub(super) standard: Vec<u32>,
    /// Sorted pairs of a name and the number of something that it may stand for.
    forms: Vec<(u32, u32)>,
    has_forms: Vec<bool>,
    /// The number of each name's NYSIIS code.
    pub(super) sound: Vec<u32>,
    pub(super) plain: Vec<bool>,
}

fn tail(spelling: &str) -> &str {
    let mut letters = spelling.chars();
    letters.next();
    letters.as_str()
}

fn differ_in_first_letter(a: &str, b: &str) -> bool {
    let same = |a: &str, b: &str| a == b && a.chars().count() >= SHORTEST_TAIL;
    same(tail(a), tail(b)) || same(tail(a), b) || same(a, tail(b))
}

/// Like Will or Wm for William.
#[inline(always)]
fn is_short_for(short: &str, long: &str) -> bool {
    let contracted = || {
        let mut letters = long.chars();
        short.chars().last() == long.chars().last()
            && short.chars().all(|letter| letters.any(|other| other == letter))
    };
    short.bytes().zip(long.bytes()).all(|(a, b)| a == b)
        || (short.len() <= 4 && short.len() + 2 <= long.len() && contracted())
}

/// How two different names with the same first letter agree by their spellings alone. `probe` is
/// that of `own`, and `plain` says whether `other` is plain.
#[inline(always)]
pub(super) fn by_spelling(probe: &Probe, own: &str, other: &str, plain: bool) -> Option<Agreement> {
    let (short, long) = if own.len() < other.len() { (own, other) } else { (other, own) };
    if short.len() == 1 {
        return Some(Agreement::Initial);
    }
    match probe.distance(other, plain) {
        distance if distance <= LIMITS[0] => Some(Agreement::Close),
        _ if is_short_for(short, long) => Some(Agreement::Short),
        distance if distance <= LIMITS[1] => Some(Agreement::Similar),
        distance => (distance <= LIMITS[2]).then_some(Agreement::Loose),
    }
}

fn hash(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

impl Lexicon {
    pub fn new(spellings: Vec<String>, standard: Vec<u32>, forms: [Vec<u32>; 2]) -> Result<Self> {
        let count = spellings.len();
        let known = standard.iter().chain(&forms[0]).all(|&name| (name as usize) < count);
        let sorted = spellings.windows(2).all(|pair| pair[0] < pair[1]);
        let filled = spellings.iter().all(|spelling| !spelling.is_empty());
        require(known && sorted && filled && standard.len() == count, "names")?;
        let mut forms: Vec<_> = forms[0].iter().copied().zip(forms[1].iter().copied()).collect();
        forms.sort_unstable();
        let mut has_forms = vec![false; count];
        forms.iter().for_each(|form| has_forms[form.0 as usize] = true);
        let plain = spellings.iter().map(|spelling| is_plain(spelling)).collect();
        Ok(Lexicon { spellings, standard, forms, has_forms, sound: Vec::new(), plain })
    }

    /// Numbers the NYSIIS codes. A name in another script, or an initial, is its own code.
    pub(super) fn find_sounds(&mut self) {
        let nysiis = Nysiis::new(false);
        let encode = |name: &String| {
            if name.is_ascii() && name.len() > 1 {
                nysiis.encode(name)
            } else {
                name.clone()
            }
        };
        let codes: Vec<String> = self.spellings.par_iter().map(encode).collect();
        let mut numbers = HashMap::new();
        let number = |code| {
            let next = numbers.len() as u32;
            *numbers.entry(code).or_insert(next)
        };
        self.sound = codes.iter().map(number).collect();
    }

    pub(super) fn spelling(&self, name: u32) -> &str {
        &self.spellings[name as usize]
    }

    pub(super) fn is_initial(&self, name: u32) -> bool {
        self.spelling(name).len() == 1
    }

    fn forms(&self, name: u32) -> impl Iterator<Item = u32> + '_ {
        let start = if self.has_forms[name as usize] {
            self.forms.partition_point(|form| form.0 < name)
        } else {
            self.forms.len()
        };
        self.forms[start..].iter().take_while(move |form| form.0 == name).map(|form| form.1)
    }

    /// Two names that agree either share one of these keys, or share their first letter and most
    /// of the others.
    pub(super) fn keys(&self, name: u32) -> impl Iterator<Item = u64> + '_ {
        let (at, spelling) = (name as usize, self.spelling(name));
        let numbers = [u64::from(self.standard[at]), 1 << 32 | u64::from(self.sound[at])];
        let endings = [spelling, tail(spelling)].into_iter();
        let endings = endings.filter(|text| text.len() >= SHORTEST_TAIL).map(hash);
        self.forms(name).map(|form| 2 << 32 | u64::from(form)).chain(numbers).chain(endings)
    }

    /// `probe` is that of `own`.
    #[inline]
    pub(super) fn agreement(&self, probe: &Probe, own: u32, other: u32) -> Option<Agreement> {
        let (a, b) = (own as usize, other as usize);
        if self.standard[a] == self.standard[b] {
            return Some(if a == b { Agreement::Same } else { Agreement::Standard });
        }
        if self.forms(own).any(|form| self.forms(other).any(|theirs| theirs == form)) {
            return Some(Agreement::Listed);
        }
        let (mine, theirs) = (self.spelling(own), self.spelling(other));
        let by_sound = (self.sound[a] == self.sound[b]).then_some(Agreement::Sound);
        if mine.chars().next() != theirs.chars().next() {
            let first_letter = differ_in_first_letter(mine, theirs);
            return by_sound.or(first_letter.then_some(Agreement::FirstLetter));
        }
        by_spelling(probe, mine, theirs, self.plain[b]).into_iter().chain(by_sound).min()
    }

    /// A stricter test than `agreement`, for which James and John are not alike by sound alone.
    pub(super) fn are_one_name(&self, own: u32, other: u32) -> bool {
        let (mine, theirs) = (self.spelling(own), self.spelling(other));
        let probe = Probe::new(mine);
        match self.agreement(&probe, own, other) {
            Some(Agreement::Sound) => {
                probe.distance(theirs, self.plain[other as usize]) <= LIMITS[2]
            }
            Some(Agreement::Loose | Agreement::FirstLetter) | None => false,
            Some(_) => true,
        }
    }
}

/// Latin letters of any language in plain ASCII. Other scripts are left as they are.
pub fn transliterate(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter as u32 {
            // Accents that were stored apart from their letters.
            0x300..=0x36F if plain.ends_with(|last: char| last.is_ascii()) => {}
            // The library writes the schwa of Azerbaijani as "@".
            0x18F | 0x259 => plain.push('a'),
            0x80..=0x2FF
            | 0x1E00..=0x1EFF
            | 0x2000..=0x206F
            | 0x2C60..=0x2C7F
            | 0xA720..=0xA7FF
            | 0xFB00..=0xFB06
            | 0xFF01..=0xFF5E => plain.push_str(deunicode::deunicode_char(letter).unwrap_or("")),
            _ => plain.push(letter),
        }
    }
    plain.to_lowercase()
}
