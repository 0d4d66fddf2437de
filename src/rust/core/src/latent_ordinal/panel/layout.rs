//! Arranges the rows by person and time, and the people by family, for vector instructions.
//!
//! A filter runs along one person's rows, so sixteen people with about as many rows go abreast.
//! Families go four abreast, and each person has a slot among their family's.

use super::structure::SharePriors;
use crate::latent_ordinal::model::OrdinalModel;
use crate::numeric::simd::{flat_mut, width, Lanes, LANES};
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;

/// Independent vectors in a step, which hide the wait for each one's last result.
pub const WIDE: usize = 4;
pub const ABREAST: usize = WIDE * LANES;

/// One row of each of sixteen people.
pub type LaneStep = [Lanes; WIDE];

/// Whose each of a generation's rows is, and when it was reported.
pub struct People<'a> {
    pub person: Vec<u32>,
    /// In the unit to which the persistence refers.
    pub time: Option<&'a [f64]>,
}

/// Sixteen people. Where there are fewer, the rest have a slot that is in no family.
pub struct Cohort {
    pub steps: Range<usize>,
    pub slots: [u32; ABREAST],
}

/// One generation's rows. After a person's last one come blanks, whose columns are zero.
pub struct Series {
    pub cohorts: Vec<Cohort>,
    /// A blank's is `u8::MAX`.
    pub category: Vec<[u8; ABREAST]>,
    /// The index in `gaps` of the time to the person's next row. It is zero if no noise carries on.
    pub gap: Vec<[u32; ABREAST]>,
    pub gaps: Vec<Lanes>,
    /// Whether any noise carries on from one row to the next.
    pub is_serial: bool,
    /// The design. Its last column is 1 in every row but a blank.
    pub columns: Vec<Vec<LaneStep>>,
    /// For every four families, the vectors of slots that hold their people.
    pub households: Vec<Range<usize>>,
    pub person_slots: Vec<u32>,
}

pub struct PanelModel<'a> {
    pub(super) base: &'a OrdinalModel<'a>,
    pub(super) shares: SharePriors,
    pub(super) series: [Series; 2],
    /// Each family's place in the order of `households`.
    pub(super) places: Vec<usize>,
    pub(super) most_parents: usize,
}

/// A person's family, and their rows in the order of time.
struct Person {
    family: usize,
    rows: Vec<u32>,
}

fn gather(family: &[u32], people: &People) -> Result<Vec<Person>> {
    let rows = family.len();
    require(people.person.len() == rows, "person")?;
    require(people.person.iter().all(|&person| (person as usize) < rows), "person")?;
    let time = people.time.unwrap_or_default();
    require(people.time.is_none() || time.len() == rows, "time")?;
    require(time.iter().all(|time| time.is_finite()), "time")?;
    let mut order: Vec<u32> = (0..rows as u32).collect();
    let person = |row: &u32| people.person[*row as usize];
    let when = |row: &u32| time.get(*row as usize).copied().unwrap_or(0.0);
    order.sort_by(|a, b| person(a).cmp(&person(b)).then(when(a).total_cmp(&when(b))));
    let each = order.chunk_by(|a, b| person(a) == person(b)).map(|rows| {
        let own = family[rows[0] as usize];
        require(rows.iter().all(|&row| family[row as usize] == own), "person")?;
        Ok(Person { family: own as usize, rows: rows.to_vec() })
    });
    each.collect()
}

/// The `households` and `person_slots` of a generation whose families have these `sizes`.
fn seat(people: &[Person], sizes: &[usize], places: &[usize]) -> (Vec<Range<usize>>, Vec<u32>) {
    let mut most = vec![0; width(places.len())];
    for (&size, &place) in sizes.iter().zip(places) {
        most[place / LANES] = size.max(most[place / LANES]);
    }
    let households: Vec<Range<usize>> = consecutive(most).collect();
    let mut seated = vec![0; places.len()];
    let slots = people.iter().map(|person| {
        let place = places[person.family];
        seated[place] += 1;
        ((households[place / LANES].start + seated[place] - 1) * LANES + place % LANES) as u32
    });
    let slots = slots.collect();
    (households, slots)
}

fn consecutive(lengths: impl IntoIterator<Item = usize>) -> impl Iterator<Item = Range<usize>> {
    lengths.into_iter().scan(0, |end, length| {
        *end += length;
        Some(*end - length..*end)
    })
}

impl Series {
    fn new(
        model: &OrdinalModel,
        own: usize,
        people: &[Person],
        time: Option<&[f64]>,
        (households, person_slots): (Vec<Range<usize>>, Vec<u32>),
    ) -> Result<Self> {
        let generation = &model.generations[own];
        let mut order: Vec<usize> = (0..people.len()).collect();
        order.sort_by_key(|&person| Reverse(people[person].rows.len()));
        let spare = (households.last().map_or(0, |last| last.end) * LANES) as u32;
        let lengths = order.chunks(ABREAST).map(|cohort| people[cohort[0]].rows.len());
        let mut cohorts: Vec<Cohort> =
            consecutive(lengths).map(|steps| Cohort { steps, slots: [spare; ABREAST] }).collect();
        let steps = cohorts.last().map_or(0, |last| last.steps.end);
        reserve(steps * ABREAST * (model.means(own).len() + 4))?;

        let categories: Vec<u8> = generation
            .categories()
            .flat_map(|(category, rows)| rows.map(move |_| category as u8))
            .collect();
        let (mut category, mut gap) = (vec![[u8::MAX; ABREAST]; steps], vec![[0; ABREAST]; steps]);
        let mut columns = vec![vec![LaneStep::default(); steps]; model.means(own).len()];
        let (mut distinct, mut known) = (vec![0.0], HashMap::new());
        for (rank, &number) in order.iter().enumerate() {
            let (cohort, lane) = (&mut cohorts[rank / ABREAST], rank % ABREAST);
            let Person { family, rows } = &people[number];
            cohort.slots[lane] = person_slots[number];
            for (index, (step, &row)) in cohort.steps.clone().zip(rows).enumerate() {
                category[step][lane] = categories[row as usize];
                let mut within = generation.covariates();
                for (column, means) in columns.iter_mut().zip(model.means(own)) {
                    flat_mut(&mut column[step])[lane] =
                        means[*family] + within.next().map_or(0.0, |own| own[row as usize]);
                }
                if let Some((time, &next)) = time.zip(rows.get(index + 1)) {
                    let length = time[next as usize] - time[row as usize];
                    gap[step][lane] = *known.entry(length.to_bits()).or_insert_with(|| {
                        distinct.push(length);
                        distinct.len() as u32 - 1
                    });
                }
            }
        }
        let mut gaps = vec![Lanes::default(); width(distinct.len())];
        flat_mut(&mut gaps)[..distinct.len()].copy_from_slice(&distinct);
        let is_serial = distinct.len() > 1;
        Ok(Series { cohorts, category, gap, gaps, is_serial, columns, households, person_slots })
    }

    /// Zero for each row.
    pub fn rows(&self) -> Vec<LaneStep> {
        vec![LaneStep::default(); self.category.len()]
    }

    /// Zero for each slot, with a last vector that is in no family.
    pub fn slots(&self) -> Vec<Lanes> {
        vec![Lanes::default(); self.households.last().map_or(0, |last| last.end) + 1]
    }

    pub fn present(&self) -> &[LaneStep] {
        self.columns.last().expect("there is an intercept")
    }

    /// The most rows that a person has.
    pub fn longest(&self) -> usize {
        self.cohorts[0].steps.len()
    }
}

impl Cohort {
    /// Puts each person's value in their slot.
    #[inline(always)]
    pub fn scatter(&self, values: &LaneStep, slots: &mut [Lanes]) {
        let slots = flat_mut(slots);
        for (lane, &slot) in self.slots.iter().enumerate() {
            slots[slot as usize] = values[lane / LANES].0[lane % LANES];
        }
    }
}

/// The `values` at sixteen `indices`.
#[inline(always)]
pub fn look_up<I: Copy + Into<u64>>(values: &[f64], indices: &[I; ABREAST]) -> LaneStep {
    let mut step = LaneStep::default();
    for (lane, &index) in indices.iter().enumerate() {
        step[lane / LANES].0[lane % LANES] = values[index.into() as usize];
    }
    step
}

impl<'a> PanelModel<'a> {
    pub fn new(
        base: &'a OrdinalModel<'a>,
        people: [People; 2],
        shares: SharePriors,
    ) -> Result<Self> {
        require(base.generations[0].counts.len() < u8::MAX.into(), "categories")?;
        reserve(8 * base.rows())?;
        let [parents, children] =
            [0, 1].map(|own| gather(&base.generations[own].family, &people[own]));
        let members = [parents?, children?];
        let sizes = members.each_ref().map(|members| {
            let mut sizes = vec![0; base.families()];
            members.iter().for_each(|person| sizes[person.family] += 1);
            sizes
        });
        let mut order: Vec<usize> = (0..base.families()).collect();
        order.sort_by_key(|&family| (sizes[1][family], sizes[0][family]));
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &family)| places[family] = place);
        let [parents, children] = [0, 1].map(|own| {
            let seats = seat(&members[own], &sizes[own], &places);
            Series::new(base, own, &members[own], people[own].time, seats)
        });
        let most_parents = sizes[0].iter().copied().max().unwrap_or(1);
        Ok(PanelModel { base, shares, series: [parents?, children?], places, most_parents })
    }
}
