//! The deterministic rules of Abramitzky, Boustan and Eriksson (2014), as set out in Abramitzky and
//! others (2021).

use super::names::Lexicon;
use super::records::{shared_runs, CleanRecord, Sides, UNLINKED};
use rayon::prelude::*;
use std::ops::Range;

const WIDEST: i32 = 2;

/// What became of a record of the first file, in the order of `link_reasons` in R.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Linked,
    NoCandidate,
    /// It has one in its own file.
    Namesake,
    SeveralCandidates,
    /// Its candidate is also another record's.
    Rival,
}

pub struct RuleLinks {
    pub link: Vec<u32>,
    pub fate: Vec<Fate>,
}

/// The positions among namesakes of those within `years` of `age`.
fn near(namesakes: &[CleanRecord], age: i32, years: i32) -> Range<usize> {
    namesakes.partition_point(|person| person.age < age - years)
        ..namesakes.partition_point(|person| person.age <= age + years)
}

/// Whom each of `own` chooses among `others`, who all bear the same name. A record that is alone at
/// its age looks for the same age, then one year off, then two, and passes over those who were
/// claimed in an earlier round. It gives up on finding more than one.
fn choices(own: &[CleanRecord], others: &[CleanRecord]) -> Vec<Result<usize, Fate>> {
    let start = |person: &CleanRecord| match near(own, person.age, 0).len() {
        1 => Err(Fate::NoCandidate),
        _ => Err(Fate::Namesake),
    };
    let mut chosen: Vec<_> = own.iter().map(start).collect();
    let mut claims = vec![0; others.len()];
    for years in 0..=WIDEST {
        let mut claimed = Vec::new();
        for (person, choice) in own.iter().zip(&mut chosen) {
            if *choice != Err(Fate::NoCandidate) {
                continue;
            }
            let mut open = near(others, person.age, years)
                .filter(|&other| (others[other].age - person.age).abs() == years)
                .filter(|&other| claims[other] == 0);
            *choice = match (open.next(), open.next()) {
                (None, _) => continue,
                (Some(other), None) => Ok(other),
                _ => Err(Fate::SeveralCandidates),
            };
            claimed.extend(*choice);
        }
        claimed.into_iter().for_each(|other| claims[other] += 1);
    }
    let settle = |(person, choice): (&CleanRecord, Result<usize, Fate>)| match choice {
        Ok(other) if claims[other] > 1 => Err(Fate::Rival),
        Err(Fate::NoCandidate) if !near(others, person.age, WIDEST).is_empty() => Err(Fate::Rival),
        _ => choice,
    };
    own.iter().zip(chosen).map(settle).collect()
}

/// The conservative rule's reason to refuse a link of the standard one.
fn crowding([a, b]: [&[CleanRecord]; 2], own: usize, other: usize) -> Option<Fate> {
    let crowded = |namesakes, person: CleanRecord| near(namesakes, person.age, WIDEST).len() > 1;
    [
        (crowded(a, a[own]), Fate::Namesake),
        (crowded(b, a[own]), Fate::SeveralCandidates),
        (crowded(a, b[other]) || crowded(b, b[other]), Fate::Rival),
    ]
    .into_iter()
    .find_map(|(found, fate)| found.then_some(fate))
}

/// The links of the standard rule and of the conservative one.
pub fn abe(sides: &Sides, phonetic: bool) -> [RuleLinks; 2] {
    let code = |names: &Lexicon, name: u32| {
        let standard = names.standard[name as usize];
        if phonetic {
            names.sound[standard as usize]
        } else {
            standard
        }
    };
    let mut coded = sides.people.clone();
    coded.par_iter_mut().for_each(|people| {
        for person in people.iter_mut() {
            person.first = code(&sides.given, person.first);
            person.last = code(&sides.surnames, person.last);
        }
        people.sort_unstable();
    });
    let rows = coded[0].len();
    let mut rules = [(); 2]
        .map(|_| RuleLinks { link: vec![UNLINKED; rows], fate: vec![Fate::NoCandidate; rows] });
    for [a, b] in shared_runs(&coded, |person| (person.block, person.last, person.first)) {
        let back = choices(b, a);
        for (own, choice) in choices(a, b).into_iter().enumerate() {
            let standard =
                choice.and_then(
                    |other| if back[other] == Ok(own) { Ok(other) } else { Err(Fate::Rival) },
                );
            let conservative =
                standard.and_then(|other| crowding([a, b], own, other).map_or(Ok(other), Err));
            for (rule, outcome) in rules.iter_mut().zip([standard, conservative]) {
                let row = a[own].row as usize;
                (rule.link[row], rule.fate[row]) =
                    outcome.map_or_else(|fate| (UNLINKED, fate), |at| (b[at].row, Fate::Linked));
            }
        }
    }
    rules
}

/// For each name that just one record bears in each file's block, the second record's age less the
/// first's. Most of these pairs are one person, so they show the years between the files.
pub fn unique_name_gaps(sides: &Sides) -> Vec<i32> {
    shared_runs(&sides.people, |person| (person.block, person.last, person.first))
        .filter(|[a, b]| a.len() == 1 && b.len() == 1)
        .map(|[a, b]| b[0].age - a[0].age)
        .collect()
}
