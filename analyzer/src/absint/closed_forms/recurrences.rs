//! Solves the recurrences of a loop in terms of `count`, the number of iterations that have gone back to the head.
//!
//! A term is *settled* if it has no symbol that is younger than `count`. It then has one value for each iteration, and
//! depends on nothing that the loop reads anew or has no closed form for.
//!
//! | An iteration does | The closed form |
//! |---|---|
//! | `x += e` | a [sum](super::series) |
//! | `x = max(x, e)`, `min`, or `&&` and `\|\|` on truth values | a symbol that bounds each `e`, and equals one of them or the first `x` |
//! | `x = f(x, e)` | a fold of `f` |
//! | `a[i] = e`, where `i` moves by a constant | an [array](super::arrays) that has `e` in that range |
//!
//! Whatever its form, a value is also what the last iteration has made it. The symbols of the probe stand for that
//! iteration. See Kincaid et al., "Compositional Recurrence Analysis Revisited", for summaries of this kind.

use batman_domains::Int;

use super::run::Run;
use super::series::{Position, Series};
use super::state::{Slot, State};
use crate::smt::{Operator, Range, Term, Terms};

/// The most times that one iteration is taken to apply the same function.
const MOST_REPEATS: usize = 8;

/// How an iteration changes a slot. Its value is `base` plus the terms here.
pub struct Recurrence {
    pub slot: Slot,
    pub base: Term,
    /// The values at the start of an iteration, of the first one, and of the next one.
    pub symbol: Term,
    pub first: Term,
    pub next: Term,
}

pub struct Summary {
    /// The state at the head after `count` iterations.
    pub head: State,
    pub count: Term,
    /// What `count` may be when the loop ends.
    pub guesses: Vec<Term>,
}

impl Run<'_, '_> {
    /// `goes_on` is the condition under which an iteration comes back to the head.
    pub fn solve(&mut self, mut head: State, count: Term, goes_on: Term, mut open: Vec<Recurrence>) -> Summary {
        let (mut series, mut solved, mut wraps) = (Series::new(count), Vec::new(), Vec::new());
        head.assume(self.terms.is_natural(count));
        while let Some((at, value)) = self.next_settled_sum(&open, &solved, &mut series) {
            let it = open.remove(at);
            wraps.extend(self.last_before_wrapping(&it));
            solved.push((it.symbol, value));
            self.set(&mut head, &it, value);
        }
        let goes_on = self.terms.substitute(goes_on, &solved);
        let before = [(count, self.terms.plus(count, -1))];
        // What holds if there has been no iteration, and what holds after the last one.
        let (mut at_first, mut at_last) = (Vec::new(), vec![self.terms.substitute(goes_on, &before)]);
        for it in &open {
            let next = self.terms.substitute(it.next, &solved);
            if it.slot.offset.is_none() {
                let array = self.array(it, next, &series).unwrap_or_else(|| self.arbitrary(it.slot));
                head.memory.insert(it.slot, array);
                continue;
            }
            let (value, last) = (self.scalar(&mut head, it, next, &mut series), self.terms.substitute(next, &before));
            self.set(&mut head, it, value);
            at_first.push(self.terms.equal(value, it.first));
            at_last.push(self.terms.equal(value, last));
        }
        let cases = [self.terms.is_zero(count), self.terms.and(&at_first), self.terms.and(&at_last)];
        head.assume(self.terms.either(cases[0], cases[1], cases[2]));
        series.bounds(self.terms).into_iter().for_each(|bound| head.assume(bound));
        let mut settled = self.terms.conjuncts(goes_on);
        settled.retain(|condition| series.is_settled(self.terms, *condition));
        let guesses = self.guesses(&settled, count);
        self.assume_for_each_iteration(&mut head, &settled, &series, &[&guesses[..], &wraps].concat());
        Summary { head, count, guesses }
    }

    fn range(&self, it: &Recurrence) -> Option<Range> {
        self.terms.range(it.symbol).cloned()
    }

    fn set(&mut self, head: &mut State, it: &Recurrence, value: Term) {
        let offset = self.hidden(head, value);
        head.memory.insert(it.slot, self.terms.add(it.base, offset));
        if let Some(range) = self.range(it) {
            head.assume(self.terms.within(value, &range));
        }
    }

    /// What an iteration adds, and the range in which the sum wraps around, if it may.
    fn change(&mut self, it: &Recurrence, next: Term) -> (Term, Option<Range>) {
        let change = self.terms.subtract(next, it.symbol);
        let Some((low, high)) = self.range(it) else { return (change, None) };
        let simpler = self.terms.modulo(change, &(&high - &low + Int::ONE));
        (simpler, (simpler != change).then_some((low, high)))
    }

    fn sum(&mut self, it: &Recurrence, next: Term, series: &mut Series) -> Option<Term> {
        let (change, wraps) = self.change(it, next);
        let total = series.total(self.terms, change)?;
        let sum = self.terms.add(it.first, total);
        Some(wraps.map_or(sum, |range| self.terms.wrap(sum, &range)))
    }

    /// An open scalar to which each iteration adds a settled term, with its closed form.
    fn next_settled_sum(
        &mut self,
        open: &[Recurrence],
        solved: &[(Term, Term)],
        series: &mut Series,
    ) -> Option<(usize, Term)> {
        for (at, it) in open.iter().enumerate().filter(|(_, it)| it.slot.offset.is_some()) {
            let next = self.terms.substitute(it.next, solved);
            let (change, _) = self.change(it, next);
            if series.is_settled(self.terms, change)
                && let Some(value) = self.sum(it, next, series)
            {
                return Some((at, value));
            }
        }
        None
    }

    /// The last iteration before a counter wraps around. That it does not go on shows that the counter never does.
    fn last_before_wrapping(&mut self, it: &Recurrence) -> Option<Term> {
        let (change, wraps) = self.change(it, it.next);
        let (step, (_, highest)) =
            self.terms.as_constant(change).filter(|step| **step > Int::ZERO).cloned().zip(wraps)?;
        let highest = self.terms.constant(highest);
        let room = self.terms.subtract(highest, it.first);
        Some(self.terms.quotient(room, &step))
    }

    /// The value of a scalar that is no settled sum.
    fn scalar(&mut self, head: &mut State, it: &Recurrence, next: Term, series: &mut Series) -> Term {
        let sum = self.sum(it, next, series);
        let (change, _) = self.change(it, next);
        if !self.terms.contains(change, it.symbol)
            && let Some(sum) = sum
        {
            return sum;
        }
        let rest = self.terms.substitute(next, &[(it.symbol, Terms::ARGUMENT)]);
        let value = match series.is_settled(self.terms, rest) && rest != next {
            true => self.extremum(head, it, next, series).unwrap_or_else(|| self.fold(it, next, series)),
            false => self.terms.symbol(self.range(it)),
        };
        // What moves between two scalars is the same unknown sum in both, and so cancels in their total.
        if let Some(sum) = sum.filter(|_| self.terms.contains(next, it.symbol)) {
            head.assume(self.terms.equal(value, sum));
        }
        value
    }

    /// The greatest or the least of the first value and of a settled term, if that is what the scalar keeps.
    fn extremum(&mut self, head: &mut State, it: &Recurrence, next: Term, series: &Series) -> Option<Term> {
        let (low, high) = self.range(it)?;
        for (neutral, sign) in [(low, 1), (high, -1)] {
            let neutral = self.terms.constant(neutral);
            let candidate = self.terms.substitute(next, &[(it.symbol, neutral)]);
            let [old, new, offered, first] =
                [it.symbol, next, candidate, it.first].map(|term| self.terms.times(term, sign));
            let greater = self.terms.maximum(old, offered);
            let is_kept = self.terms.equal(new, greater);
            if !self.proves(&State::default(), is_kept) {
                continue;
            }
            let (best, when) = (self.terms.symbol(None), self.terms.symbol(None));
            let is_bound = self.terms.at_most(offered, best);
            head.assume(series.for_each_iteration(self.terms, is_bound));
            head.assume(self.terms.at_most(first, best));
            let offered = self.terms.substitute(offered, &[(series.count, when)]);
            let is_reached = [self.terms.between(Terms::ZERO, when, series.count), self.terms.equal(best, offered)];
            let origins = [self.terms.equal(best, first), self.terms.and(&is_reached)];
            head.assume(self.terms.or(&origins));
            return Some(self.terms.times(best, sign));
        }
        None
    }

    fn fold(&mut self, it: &Recurrence, next: Term, series: &Series) -> Term {
        let (step, repeats) =
            if self.terms.contains(next, series.count) { (next, 1) } else { self.root(it.symbol, next) };
        let Position { index, body, start, end } = series.position(self.terms, step, false);
        let value = self.terms.variable_above(&[index]);
        let (body, end) = (self.terms.substitute(body, &[(it.symbol, value)]), self.terms.times(end, repeats));
        self.terms.fold([index, value, body, it.first, start, end])
    }

    /// A function of `symbol` that gives `next` when it is applied so many times, so that an unrolled loop has the fold
    /// of the plain one.
    fn root(&mut self, symbol: Term, next: Term) -> (Term, usize) {
        for part in self.terms.parts(&[next]) {
            if !matches!(self.terms.operator(part), Operator::Unknown { .. } | Operator::Residue(_))
                || !self.terms.contains(part, symbol)
            {
                continue;
            }
            let mut power = part;
            for repeats in 2..=MOST_REPEATS {
                if self.terms.is_spent() {
                    break;
                }
                power = self.terms.substitute(part, &[(symbol, power)]);
                if power == next {
                    return (part, repeats);
                }
            }
        }
        (next, 1)
    }
}
