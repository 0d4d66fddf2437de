//! The deterministic rule of Abramitzky, Boustan and Eriksson (2014).

use super::names;
use super::records::{blocks, near, Sides, SortedRecord, UNLINKED};

const WIDEST: i32 = 2;

/// The one namesake in `others` who is nearest in age, if `own[at]` has none of its own in `band`.
fn choice(own: &[SortedRecord], index: usize, others: &[SortedRecord], band: i32) -> Option<usize> {
    let age = own[index].1;
    let found =
        (0..=WIDEST).map(|years| near(others, age, years)).find(|found| !found.is_empty())?;
    (found.len() == 1 && near(own, age, band).len() == 1).then_some(found.start)
}

/// For the standard and the conservative rule, each first-side row's link. Both records must choose
/// each other. The conservative rule wants each to be unique within two years, and not only in its
/// own.
pub fn abe(sides: &Sides, phonetic: bool) -> [Vec<u32>; 2] {
    let whole = || sides.names.iter().map(String::as_str);
    let (firsts, lasts) = rayon::join(
        || names::codes(whole().map(|name| name.split(' ').next().unwrap_or(name)), phonetic),
        || names::codes(whole(), phonetic),
    );
    let sorted = sides.sorted([&firsts, &lasts]);
    [0, WIDEST].map(|band| {
        let mut links = vec![UNLINKED; sorted[0].len()];
        for [a, b] in blocks(&sorted) {
            for (index, entry) in a.iter().enumerate() {
                let mutual = |&other: &usize| choice(b, other, a, band) == Some(index);
                if let Some(other) = choice(a, index, b, band).filter(mutual) {
                    links[entry.2 as usize] = b[other].2;
                }
            }
        }
        links
    })
}
