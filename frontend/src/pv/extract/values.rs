//! The values that a thread can work out by itself: from constants, `self`, its locals and its own choices.

use std::collections::{BTreeMap, BTreeSet};

use super::survey::{Survey, variable_of};
use crate::ir::{Expr, Initial, Int, Place, Storage, VariableId};

/// With more possible values than this, an expression is not followed. Nor is an array with more elements.
const MOST_VALUES: usize = 256;

/// All that an expression can be, each of which can really occur. `None` if that is not known.
pub type Values = Option<BTreeSet<Int>>;

/// By variable and index. What is missing is not known.
pub type Locals = BTreeMap<(VariableId, u64), Int>;

#[derive(Clone, Copy)]
pub struct Evaluator<'a> {
    pub survey: &'a Survey<'a>,
    /// The value of `self`.
    pub copy: usize,
}

impl Evaluator<'_> {
    pub fn values(self, expr: &Expr, locals: &Locals) -> Values {
        let of = |expr: &Expr| self.values(expr, locals);
        let one = |value: Int| Some(BTreeSet::from([value]));
        let truth = |expr: &Expr| each(of(expr), |value| one((!value.is_zero()).into()));
        let both = |left, right, combine: &dyn Fn(&Int, &Int) -> Values| {
            let right = of(right)?;
            each(of(left), |left| each(Some(right.clone()), |right| combine(&left, &right)))
        };
        match expr {
            Expr::Constant(value) => one(value.clone()),
            Expr::ThreadIndex => one(self.copy.into()),
            Expr::Load(place) => {
                each(of(&place.offset), |index| one(self.load(variable_of(place)?, index.try_into().ok()?, locals)?))
            }
            Expr::Input(low, high) => both(low, high, &|low, high| {
                let count = usize::try_from(high - low + 1).ok().filter(|count| (1..=MOST_VALUES).contains(count))?;
                Some((0..count).map(|step| low + step).collect())
            }),
            Expr::Binary(op, left, right) => {
                both(left, right, &|left, right| one(op.apply(left, right).filter(|it| i64::try_from(it).is_ok())?))
            }
            Expr::Compare(comparison, left, right) => {
                both(left, right, &|left, right| one(comparison.accepts(left.cmp(right)).into()))
            }
            Expr::Not(value) => each(of(value), |value| one(value.is_zero().into())),
            Expr::And(left, right) => each(of(left), |left| if left.is_zero() { one(left) } else { truth(right) }),
            Expr::Or(left, right) => each(truth(left), |left| if left.is_zero() { truth(right) } else { one(left) }),
            Expr::If(test, then, otherwise) => each(truth(test), |it| of(if it.is_zero() { otherwise } else { then })),
            Expr::Within { value, low, high, .. } => {
                of(value).filter(|all| all.iter().all(|it| low <= it && it <= high))
            }
            Expr::NonZero(value, _) => of(value).filter(|all| !all.contains(&Int::ZERO)),
            _ => None,
        }
    }

    /// The value, if it is one alone and not negative.
    pub fn natural(self, expr: &Expr, locals: &Locals) -> Option<u64> {
        self.values(expr, locals).filter(|values| values.len() == 1)?.pop_first()?.try_into().ok()
    }

    /// The value with which an element of a global starts.
    pub fn initial(self, variable: VariableId, index: u64) -> Option<Int> {
        let Initial::Values(values) = &self.survey.program.variables[variable].initial else { return None };
        match values.binary_search_by_key(&index, |(index, ..)| *index) {
            Ok(found) => values[found].2.as_constant().cloned(),
            Err(_) => Some(Int::ZERO),
        }
    }

    fn load(self, variable: VariableId, index: u64, locals: &Locals) -> Option<Int> {
        let declared = &self.survey.program.variables[variable];
        let is_constant = !self.survey.written.contains(&variable) && declared.clock_cap.is_none();
        match declared.storage {
            Storage::Local => locals.get(&(variable, index)).cloned(),
            _ => self.initial(variable, index).filter(|_| is_constant),
        }
    }

    /// What the locals can be after the write.
    pub fn store(self, place: &Place, values: Values, mut locals: Locals) -> Vec<Locals> {
        match (variable_of(place), self.natural(&place.offset, &locals)) {
            (Some(variable), Some(index)) => return self.set(variable, index, values, locals),
            (variable, _) => locals.retain(|(known, _), _| Some(*known) != variable),
        }
        vec![locals]
    }

    pub fn set(self, variable: VariableId, index: u64, values: Values, mut locals: Locals) -> Vec<Locals> {
        locals.remove(&(variable, index));
        let Some(values) = values.filter(|_| self.follows(variable)) else { return vec![locals] };
        let with = |value| locals.clone().into_iter().chain([((variable, index), value)]).collect();
        values.into_iter().map(with).collect()
    }

    /// What the locals can be when a function starts. `None` if there are too many cases.
    pub fn declare(self, variables: &[VariableId], given: &[(VariableId, Values)]) -> Option<Vec<Locals>> {
        let (mut cases, zero) = (vec![Locals::new()], Expr::constant(0));
        for &variable in variables.iter().filter(|variable| self.follows(**variable)) {
            let declared = &self.survey.program.variables[variable];
            for index in 0..declared.size {
                let values = |locals: &Locals| match (given.iter().find(|(to, _)| *to == variable), &declared.initial) {
                    (Some((_, values)), _) => values.clone(),
                    (_, Initial::Values(all)) => self.values(all.get(index as usize).map_or(&zero, |it| &it.2), locals),
                    (_, Initial::Arbitrary) => None,
                };
                cases = cases.into_iter().flat_map(|it| self.set(variable, index, values(&it), it)).collect();
                if cases.len() > MOST_VALUES {
                    return None;
                }
            }
        }
        Some(cases)
    }

    fn follows(self, variable: VariableId) -> bool {
        let declared = &self.survey.program.variables[variable];
        declared.storage == Storage::Local
            && declared.size <= MOST_VALUES as u64
            && self.survey.followed.contains(&variable)
    }
}

fn each(values: Values, outcomes: impl Fn(Int) -> Values) -> Values {
    let mut all = BTreeSet::new();
    for value in values? {
        all.append(&mut outcomes(value)?);
    }
    Some(all).filter(|all| all.len() <= MOST_VALUES)
}
