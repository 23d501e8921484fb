//! The transfer functions: the abstract meaning of a step, which the modular and the product engine share.
//!
//! Evaluation returns *cases*: where a condition, a pointer or an index has a few outcomes, each gets its own numeric
//! value, and they are joined as late as possible.

mod arithmetic;
mod calls;
mod command_line;
mod condition;
mod evaluate;
mod loads;
mod locate;
mod log;
mod marks;
mod pools;
mod premises;
mod queues;
mod read_write;
mod regions;
mod segments;
mod spans;
mod state;
mod step;
mod sums;
mod synchronise;
mod windows;

use batman_domains::{Dim, Domain, Int, Interval, Linear, Numeric};
use batman_frontend::ir::{CheckId, CheckKind, Expr, Program};
use smallvec::SmallVec;

use crate::absint::layout::{FIRST_SCRATCH, Layout};
use crate::facts::context_graph::{FrameId, PointId, ThreadId};
use crate::facts::points_to::PointsTo;
pub use log::{Awaited, Exits, Log, LoggedAccess, LoggedWait, Need, Rest};
pub use marks::element_index;
pub use state::{AbstractState, Control, HeldLock, WrittenDims};
pub use step::AbstractSuccessor;
pub use synchronise::RUNNING;

type Cases<T> = SmallVec<[(Numeric, T); 2]>;
pub type Disjuncts = SmallVec<[Numeric; 2]>;

/// Runs one step, or evaluates one property.
pub struct Transfer<'a> {
    layout: &'a Layout<'a>,
    facts: &'a PointsTo<'a>,
    program: &'a Program,
    /// Whether a write to shared memory keeps the old value beside the new one, so that the step yields an
    /// interference.
    keeps_old: bool,
    log: Option<&'a mut Log>,
    frame: Option<FrameId>,
    /// The step under way, and the state before it.
    at: Option<(PointId, &'a AbstractState)>,
    /// The values of the `Count` expressions of a property.
    counts: &'a [(&'a Expr, Linear)],
    scratch_used: u32,
    /// See [`Exits::last_failure`].
    last_failure: Option<CheckId>,
}

/// The value of an expression: the integer `number` if `base` is 0, else the address at offset `number` in the object
/// whose code is `base`.
#[derive(Clone, Debug, PartialEq, Eq)]
struct AbstractValue {
    base: Linear,
    number: Linear,
}

impl AbstractValue {
    fn integer(number: Linear) -> Self {
        Self { base: Linear::constant(0), number }
    }

    fn is_plain_integer(&self) -> bool {
        self.base.as_constant().is_some_and(|base| base.is_zero())
    }
}

impl<'a> Transfer<'a> {
    pub fn new(layout: &'a Layout<'a>, keeps_old: bool, log: Option<&'a mut Log>) -> Self {
        let (facts, program) = (layout.facts, layout.facts.program);
        Self {
            layout,
            facts,
            program,
            keeps_old,
            log,
            frame: None,
            at: None,
            counts: &[],
            scratch_used: 0,
            last_failure: None,
        }
    }

    /// Lets [`Self::decide`] evaluate a condition of the step at `point`.
    pub fn at_point(self, point: PointId) -> Self {
        Self { frame: Some(self.facts.context_graph.points[point].frame), ..self }
    }

    /// The parts of `values` where a property's condition can hold, and where it can fail.
    pub fn decide(
        mut self,
        values: Numeric,
        condition: &Expr,
        counts: &'a [(&'a Expr, Linear)],
    ) -> (Disjuncts, Disjuncts) {
        self.counts = counts;
        let (mut holds, mut fails) = self.test(values, condition);
        for values in holds.iter_mut().chain(&mut fails) {
            self.drop_scratch(values);
        }
        (holds, fails)
    }

    fn thread(&self) -> ThreadId {
        self.facts.context_graph.frames[self.frame.expect("only code in a function has a thread")].thread
    }

    fn scratch(&mut self) -> Dim {
        self.scratch_used += 1;
        Dim(FIRST_SCRATCH.0 + self.scratch_used - 1)
    }

    fn drop_scratch(&self, values: &mut Numeric) {
        if self.scratch_used > 0 {
            values.forget(
                &(0..self.scratch_used).map(|used| Dim(FIRST_SCRATCH.0 + used)).collect::<SmallVec<[Dim; 8]>>(),
            );
        }
    }

    /// A form for an arbitrary integer of `range`, related to nothing.
    fn any_of(&mut self, values: &mut Numeric, range: &Interval) -> Linear {
        if let Some(only) = range.as_point() {
            return Linear::constant(only.clone());
        }
        let dim = self.scratch();
        values.restrict(dim, range);
        Linear::dim(dim)
    }

    /// Copies `value` into scratch dimensions, which later writes leave alone.
    fn pinned(&mut self, values: &mut Numeric, value: &AbstractValue) -> AbstractValue {
        let mut pin = |form: &Linear| match form.as_constant() {
            Some(_) => form.clone(),
            None => {
                let dim = self.scratch();
                values.assign(dim, form);
                Linear::dim(dim)
            }
        };
        AbstractValue { base: pin(&value.base), number: pin(&value.number) }
    }

    fn note_check(&mut self, check: Option<CheckId>, can_fail: bool) {
        if let (Some(log), Some(check)) = (&mut self.log, check) {
            if can_fail
                && self.program.checks[check].kind == CheckKind::Lock
                && let Some((point, _)) = self.at
            {
                log.unproved_unlocks.insert((check, point));
            }
            if can_fail && self.program.checks[check].kind.ends_execution() {
                self.last_failure = Some(check);
            }
            let failure = log.checks.entry(check).or_default();
            *failure = failure.or(can_fail.then_some(self.at.map(|(point, _)| point)));
        }
    }

    fn note_unsupported(&mut self, what: &str) {
        if let (Some(log), Some((point, _))) = (&mut self.log, self.at) {
            log.unsupported.entry(point).or_insert_with(|| what.to_owned());
        }
    }
}

/// The part of `values` where the constraint holds, unless there is none.
pub fn guarded(mut values: Numeric, constraint: &batman_domains::Constraint) -> Option<Numeric> {
    values.guard(constraint);
    (!values.is_bottom()).then_some(values)
}

/// The part of `values` where the form is in the range, unless there is none.
pub fn confined(mut values: Numeric, form: &Linear, range: &Interval) -> Option<Numeric> {
    use batman_domains::Constraint;
    let known = values.bounds(form);
    if known.meet(range).is_empty() {
        return None;
    }
    if let Some(low) = range.low().filter(|low| known.low().is_none_or(|known| known < *low)) {
        values.guard(&Constraint::le(Linear::constant(low.clone()), form.clone()));
    }
    if let Some(high) = range.high().filter(|high| known.high().is_none_or(|known| known > *high)) {
        values.guard(&Constraint::le(form.clone(), Linear::constant(high.clone())));
    }
    (!values.is_bottom()).then_some(values)
}

/// Divides `form` by `divisor`. `None` unless that is exact for each coefficient.
fn divided(form: &Linear, divisor: i64) -> Option<Linear> {
    let exact = |number: &Int| (number % Int::from(divisor)).is_zero().then(|| number / divisor);
    let start = Linear::constant(exact(form.offset())?);
    form.terms().iter().try_fold(start, |sum, (dim, factor)| Some(sum + Linear::dim(*dim).scale(&exact(factor)?)))
}
