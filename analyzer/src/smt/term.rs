//! The table of terms. Equal terms are stored once, so a [`Term`] is compared by its number.

use batman_domains::Int;
use dashu_int::ops::BitTest;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::budget::Budget;

/// The deepest term. Substitution and the solver recurse, so a deeper one ends the work.
const MOST_DEPTH: u32 = 600;
/// The longest number in a term or a range. Repeated squaring would otherwise take time that nothing counts.
const MOST_BITS: usize = 512;
/// The work charged for building a term, and for each of its operands.
const TERM_WORK: u64 = 25;

/// An integer or a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(u32);

/// The least and the greatest value.
pub type Range = (Int, Int);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// A function of the operands, of which only the range is known. With no operands it is a *symbol*. A later one has a
    /// greater `age`.
    Unknown {
        age: u32,
        range: Option<Range>,
    },
    /// What a binder binds. A new binder takes a level above all in its body, and the terms that are put into a body
    /// later have no free variable of its level or a lower one. So no variable is ever captured.
    Variable {
        level: u32,
    },
    /// The sum of the constant and of each operand times its factor. No operand is `Linear` itself.
    Linear {
        factors: Vec<Int>,
        constant: Int,
    },
    Product,
    /// Of a condition and two integers.
    If,
    /// By this positive number, rounding down.
    Quotient(Int),
    /// What that division leaves.
    Residue(Int),
    /// Of `[index, body, end]`: the sum of `body` from index 0 up to `end`. Below 0, it is that from `end` up to 0, negated.
    Sum,
    /// Of `[index, value, body, initial, start, end]`: the value after `body` has replaced it for each index in turn.
    Fold,
    /// Of `[index, body]`.
    ForAll,
    Not,
    /// With no operands it is true.
    And,
    IsNatural,
    IsZero,
}

impl Operator {
    /// How many of the first operands are a binder's variables and its body.
    pub fn bound_operands(&self) -> usize {
        match self {
            Self::Sum | Self::ForAll => 2,
            Self::Fold => 3,
            _ => 0,
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Node {
    operator: Operator,
    operands: SmallVec<[Term; 3]>,
}

/// The maxima over all that a term contains, and its range.
struct Summary {
    age: u32,
    level: u32,
    depth: u32,
    range: Option<Range>,
}

pub struct Terms<'a> {
    nodes: IndexSet<Node, FxBuildHasher>,
    summaries: Vec<Summary>,
    next_age: u32,
    budget: Budget<'a>,
    pub(super) work: u64,
    is_too_large: bool,
    /// What an operator has made of a term, where that takes a walk through its branches.
    pub(super) cache: FxHashMap<(Operator, Term), Term>,
}

impl<'a> Terms<'a> {
    pub const TRUE: Term = Term(0);
    pub const FALSE: Term = Term(1);
    pub const ZERO: Term = Term(2);
    pub const ONE: Term = Term(3);
    /// The variable by which a term stands for a function of one argument, such as an array. No binder binds it.
    pub const ARGUMENT: Term = Term(4);

    pub fn new(budget: Budget<'a>) -> Self {
        let (nodes, summaries, cache) = Default::default();
        let mut terms = Self { nodes, summaries, next_age: 1, budget, work: 0, is_too_large: false, cache };
        terms.intern(Operator::And, &[]);
        terms.intern(Operator::Not, &[Self::TRUE]);
        terms.constant(0);
        terms.constant(1);
        terms.intern(Operator::Variable { level: 1 }, &[]);
        terms
    }

    pub fn charge(&mut self, work: u64) {
        self.work += work;
    }

    pub fn is_spent(&self) -> bool {
        self.work > self.budget.work || self.is_too_large || self.budget.stop.is_requested()
    }

    pub(super) fn budget(&self) -> Budget<'a> {
        Budget::new(self.budget.stop, self.budget.work.saturating_sub(self.work))
    }

    /// The term as it is written, with no normalisation.
    pub(super) fn intern(&mut self, operator: Operator, operands: &[Term]) -> Term {
        self.work += TERM_WORK * (1 + operands.len() as u64);
        let (index, is_new) = self.nodes.insert_full(Node { operator, operands: operands.into() });
        let term = Term(index as u32);
        if is_new {
            let most = |of: fn(&Summary) -> u32| operands.iter().map(|it| of(self.summary(*it))).max().unwrap_or(0);
            let (mut age, mut level, depth) = (most(|it| it.age), most(|it| it.level), most(|it| it.depth) + 1);
            match *self.operator(term) {
                Operator::Unknown { age: own, .. } => age = age.max(own),
                Operator::Variable { level: own } => level = own,
                _ => {}
            }
            let is_long = |number: &Int| number.bit_len() > MOST_BITS;
            let has_long_number = matches!(self.operator(term), Operator::Linear { factors, constant }
                if factors.iter().chain([constant]).any(is_long));
            self.is_too_large |= has_long_number || depth > MOST_DEPTH;
            let range = self.range_from_operands(term).filter(|(low, high)| !is_long(low) && !is_long(high));
            self.summaries.push(Summary { age, level, depth, range });
        }
        term
    }

    fn summary(&self, term: Term) -> &Summary {
        &self.summaries[term.0 as usize]
    }

    pub fn operator(&self, term: Term) -> &Operator {
        &self.nodes[term.0 as usize].operator
    }

    pub fn operands(&self, term: Term) -> SmallVec<[Term; 3]> {
        self.nodes[term.0 as usize].operands.clone()
    }

    /// The age of the latest unknown function in the term.
    pub fn age(&self, term: Term) -> u32 {
        self.summary(term).age
    }

    /// Bounds that follow from the term's form alone.
    pub fn range(&self, term: Term) -> Option<&Range> {
        self.summary(term).range.as_ref()
    }

    pub fn is_within(&self, term: Term, (low, high): &Range) -> bool {
        self.range(term).is_some_and(|(least, most)| low <= least && most <= high)
    }

    /// A quick test that is false only if `part` is not in `term`.
    pub(super) fn may_contain(&self, term: Term, part: Term) -> bool {
        let (whole, wanted) = (self.summary(term), self.summary(part));
        term >= part && whole.age >= wanted.age && whole.level >= wanted.level
    }

    /// An age that no function has yet.
    pub fn new_age(&mut self) -> u32 {
        self.next_age += 1;
        self.next_age
    }

    pub fn unknown(&mut self, age: u32, range: Option<Range>, arguments: &[Term]) -> Term {
        self.intern(Operator::Unknown { age, range }, arguments)
    }

    pub fn symbol(&mut self, range: Option<Range>) -> Term {
        let age = self.new_age();
        self.unknown(age, range, &[])
    }

    /// A variable that a binder around these terms can bind.
    pub fn variable_above(&mut self, terms: &[Term]) -> Term {
        let highest = terms.iter().chain([&Self::ARGUMENT]).map(|term| self.summary(*term).level).max();
        self.intern(Operator::Variable { level: highest.unwrap_or(0) + 1 }, &[])
    }

    fn range_from_operands(&self, term: Term) -> Option<Range> {
        let Node { operator, operands } = &self.nodes[term.0 as usize];
        let times = |(a, b): &Range, (c, d): &Range| {
            let mut corners = [a * c, a * d, b * c, b * d];
            corners.sort();
            let [least, _, _, most] = corners;
            (least, most)
        };
        match operator {
            Operator::Unknown { range, .. } => range.clone(),
            Operator::Linear { factors, constant } => {
                let (mut low, mut high) = (constant.clone(), constant.clone());
                for (operand, factor) in operands.iter().zip(factors) {
                    let (least, most) = times(self.range(*operand)?, &(factor.clone(), factor.clone()));
                    (low, high) = (low + least, high + most);
                }
                Some((low, high))
            }
            Operator::Product => {
                operands.iter().try_fold((Int::ONE, Int::ONE), |all, it| Some(times(&all, self.range(*it)?)))
            }
            Operator::If => {
                let ((a, b), (c, d)) = (self.range(operands[1])?, self.range(operands[2])?);
                Some((a.min(c).clone(), b.max(d).clone()))
            }
            Operator::Quotient(divisor) => {
                let (low, high) = self.range(operands[0])?;
                Some((super::arithmetic::floor(low, divisor), super::arithmetic::floor(high, divisor)))
            }
            Operator::Residue(modulus) => Some((Int::ZERO, modulus - Int::ONE)),
            _ => None,
        }
    }
}
