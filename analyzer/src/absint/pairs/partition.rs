//! Keeps views apart by the signs of some forms: the order of two ids or two tickets, whether a scan has come to the
//! other thread, and the outcomes of the tests of the threads' own values. Any choice of forms is sound.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use batman_domains::{Dim, Domain, Int, Interval, Linear, Numeric};
use batman_frontend::ir::Scalar;

use super::slots::{Field, FieldKind, Slots};
use super::survey::{Survey, dims_of};
use crate::absint::transfer::confined;

pub struct Partition {
    forms: Vec<Linear>,
}

/// The signs of the forms, each with its position. One with a dead variable is left out.
pub type Signs = Vec<(u32, Ordering)>;

impl Partition {
    /// `None` if such a partition would be of no use.
    pub fn new(slots: &Slots, survey: &Survey) -> Option<Self> {
        let indices: BTreeSet<Dim> = survey.indices.values().flatten().flat_map(dims_of).collect();
        let tickets = tickets(slots, survey, &indices);
        if indices.is_empty() && tickets.is_empty() {
            return None;
        }
        let mut forms: Vec<Linear> = slots.tracks_ids.then(|| slots.id_order()).into_iter().collect();
        for one in &tickets {
            forms.extend(tickets.iter().map(|other| Linear::dim(one.dims[0]) - Linear::dim(other.dims[1])));
        }

        // How an index or an id compares with a constant or with the thread's own id says nothing of the other thread.
        let is_position = |dim: Dim| dim == slots.id(0) || indices.contains(&dim) && !slots.is_shared(dim);
        let is_idle = |form: &Linear| dims_of(form).all(is_position) || dims_of(form).eq([slots.id(1)]);
        let tests = survey.comparisons.iter().filter(|form| !is_idle(form)).cloned();
        forms.extend(tests.filter(|form| !dims_of(form).any(|dim| slots.is_shared(dim))));
        let both_ways = forms.into_iter().flat_map(|form| [slots.swapped_form(&form), form]);
        let forms: BTreeSet<Linear> = both_ways.map(with_positive_lead).collect();
        Some(Self { forms: forms.into_iter().collect() })
    }

    pub fn split(&self, values: Numeric) -> Vec<(Signs, Numeric)> {
        let live = values.dims();
        let mut parts = vec![(Signs::new(), values)];
        for (form, position) in self.forms.iter().zip(0..) {
            if !dims_of(form).all(|dim| live.binary_search(&dim).is_ok()) {
                continue;
            }
            for (signs, values) in std::mem::take(&mut parts) {
                for (sign, values) in by_sign(values, form) {
                    parts.push(([&signs[..], &[(position, sign)]].concat(), values));
                }
            }
        }
        parts
    }

    /// The part of `values` with these signs, which a widening may have lost.
    pub fn confine(&self, values: Numeric, signs: &Signs) -> Option<Numeric> {
        signs
            .iter()
            .try_fold(values, |values, (form, sign)| confined(values, &self.forms[*form as usize], &side(*sign)))
    }
}

/// The parts of `values` where the form is negative, zero and positive.
pub fn by_sign(values: Numeric, form: &Linear) -> Vec<(Ordering, Numeric)> {
    const SIGNS: [Ordering; 3] = [Ordering::Less, Ordering::Equal, Ordering::Greater];
    let range = values.bounds(form);
    let Some((low, high)) = (!range.is_empty()).then(|| (range.low(), range.high())) else { return Vec::new() };
    let first = low.map_or(Ordering::Less, |low| low.cmp(&Int::ZERO));
    let last = high.map_or(Ordering::Greater, |high| high.cmp(&Int::ZERO));
    if first == last {
        return vec![(first, values)];
    }
    let signs = SIGNS.into_iter().filter(|sign| (first..=last).contains(sign));
    signs.filter_map(|sign| Some((sign, confined(values.clone(), form, &side(sign))?))).collect()
}

fn side(sign: Ordering) -> Interval {
    match sign {
        Ordering::Less => Interval::new(None, Some(Int::NEG_ONE)),
        Ordering::Equal => Interval::point(0),
        Ordering::Greater => Interval::new(Some(Int::ONE), None),
    }
}

pub fn with_positive_lead(form: Linear) -> Linear {
    if form.terms().first().is_some_and(|(_, factor)| *factor < Int::ZERO) { -form } else { form }
}

/// The fields that may hold a ticket: elements that are compared with other values, and where tickets are drawn, all
/// that is not an index, a flag or a count of rounds. Those are compared only with constants.
fn tickets<'s>(slots: &'s Slots, survey: &Survey, indices: &BTreeSet<Dim>) -> Vec<&'s Field> {
    let may_be_ticket = |field: &&Field| {
        let own = field.dims[0];
        let tests: Vec<_> = survey.comparisons.iter().filter(|form| dims_of(form).any(|dim| dim == own)).collect();
        let is_ordered = tests.iter().any(|form| form.terms().len() > 1);
        let is_drawn = !survey.dispensers.is_empty() && (is_ordered || tests.is_empty());
        let is_number = field.scalar != Scalar::Bool && !indices.contains(&own);
        is_number && (is_drawn || is_ordered && field.kind == FieldKind::Element)
    };
    slots.fields[1..].iter().filter(may_be_ticket).collect()
}
