//! Builds formulas in normal form. A comparison of one `If` with a constant becomes a formula about its branches, so
//! flags and signs never reach the simplex.

use batman_domains::Int;
use dashu_int::ops::Abs;

use super::arithmetic::Linear;
use super::term::{Operator, Range, Term, Terms};

impl Terms<'_> {
    fn truth(value: bool) -> Term {
        if value { Self::TRUE } else { Self::FALSE }
    }

    pub fn not(&mut self, formula: Term) -> Term {
        match self.operator(formula) {
            Operator::Not => self.operands(formula)[0],
            _ => self.intern(Operator::Not, &[formula]),
        }
    }

    pub fn and(&mut self, formulas: &[Term]) -> Term {
        let mut parts: Vec<Term> = formulas.iter().copied().filter(|it| *it != Self::TRUE).collect();
        parts.sort();
        parts.dedup();
        let is_denied = |part: &Term| {
            *self.operator(*part) == Operator::Not && parts.binary_search(&self.operands(*part)[0]).is_ok()
        };
        match parts[..] {
            _ if parts.contains(&Self::FALSE) || parts.iter().any(is_denied) => Self::FALSE,
            [only] => only,
            _ => self.intern(Operator::And, &parts),
        }
    }

    pub fn or(&mut self, formulas: &[Term]) -> Term {
        let denials: Vec<Term> = formulas.iter().map(|formula| self.not(*formula)).collect();
        let none = self.and(&denials);
        self.not(none)
    }

    pub fn implies(&mut self, premise: Term, conclusion: Term) -> Term {
        let denial = self.not(premise);
        self.or(&[denial, conclusion])
    }

    /// The formula `then` if the condition holds, else the formula `otherwise`.
    pub fn either(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        let denial = self.not(condition);
        match (then, otherwise) {
            _ if then == otherwise => then,
            (Self::TRUE, _) => self.or(&[condition, otherwise]),
            (_, Self::TRUE) => self.or(&[denial, then]),
            _ => {
                let cases = [self.and(&[condition, then]), self.and(&[denial, otherwise])];
                self.or(&cases)
            }
        }
    }

    /// The formulas that must all hold, none of which is an `And`.
    pub fn conjuncts(&self, formula: Term) -> Vec<Term> {
        let (mut pending, mut found) = (std::collections::BTreeSet::from([formula]), Vec::new());
        while let Some(part) = pending.pop_last() {
            match self.operator(part) {
                Operator::And => pending.extend(self.operands(part)),
                _ => found.push(part),
            }
        }
        found
    }

    pub fn for_all(&mut self, index: Term, body: Term) -> Term {
        if self.contains(body, index) { self.intern(Operator::ForAll, &[index, body]) } else { body }
    }

    pub fn at_most(&mut self, left: Term, right: Term) -> Term {
        let difference = self.subtract(right, left);
        self.is_natural(difference)
    }

    pub fn less(&mut self, left: Term, right: Term) -> Term {
        let denial = self.at_most(right, left);
        self.not(denial)
    }

    pub fn equal(&mut self, left: Term, right: Term) -> Term {
        let difference = self.subtract(left, right);
        self.is_zero(difference)
    }

    /// `start <= term < end`.
    pub fn between(&mut self, start: Term, term: Term, end: Term) -> Term {
        let sides = [self.at_most(start, term), self.less(term, end)];
        self.and(&sides)
    }

    pub fn within(&mut self, term: Term, (low, high): &Range) -> Term {
        let (start, end) = (self.constant(low.clone()), self.constant(high + Int::ONE));
        self.between(start, term, end)
    }

    /// 1 if the formula holds, else 0.
    pub fn indicator(&mut self, formula: Term) -> Term {
        self.choice(formula, Self::ONE, Self::ZERO)
    }

    pub fn is_natural(&mut self, term: Term) -> Term {
        if let Some((low, _)) = self.range(term).filter(|(low, high)| *low >= Int::ZERO || *high < Int::ZERO) {
            return Self::truth(*low >= Int::ZERO);
        }
        let linear = self.linear(term);
        if has_negative_lead(&linear) {
            let opposite = self.add_multiple(Self::ZERO, -1, term);
            let opposite = self.plus(opposite, -1);
            let denial = self.is_natural(opposite);
            return self.not(denial);
        }
        let tight = self.of_linear(linear.divided(&linear.content()));
        self.comparison(Operator::IsNatural, tight)
    }

    pub fn is_zero(&mut self, term: Term) -> Term {
        let linear = self.linear(term);
        let content = linear.content();
        if content.is_zero() {
            return Self::truth(linear.constant.is_zero());
        }
        let excludes_zero = |(low, high): &Range| *low > Int::ZERO || *high < Int::ZERO;
        if self.range(term).is_some_and(excludes_zero) || !(&linear.constant % &content).is_zero() {
            return Self::FALSE;
        }
        if let Some(modulus) = self.modulus_around(term, &linear) {
            let simpler = self.modulo(term, &modulus);
            let residue = self.residue(simpler, &modulus);
            return self.is_zero(residue);
        }
        let reduced = self.of_linear(linear.divided(&content));
        let reduced = if has_negative_lead(&linear) { self.times(reduced, -1) } else { reduced };
        self.comparison(Operator::IsZero, reduced)
    }

    /// The modulus of a residue among several atoms, if the whole term is nearer to 0 than that. The term is then 0
    /// just if its own residue is, in which two wrapped sums cancel.
    fn modulus_around(&self, term: Term, linear: &Linear) -> Option<Int> {
        let (low, high) = self.range(term).filter(|_| linear.atoms.len() > 1)?;
        linear.atoms.keys().find_map(|atom| match self.operator(*atom) {
            Operator::Residue(modulus) if low.abs() < *modulus && high < modulus => Some(modulus.clone()),
            _ => None,
        })
    }

    /// The comparison of a term with 0, in which an only atom has the factor 1.
    fn comparison(&mut self, operator: Operator, term: Term) -> Term {
        let Linear { atoms, constant } = self.linear(term);
        let choice = atoms.keys().next().filter(|it| atoms.len() == 1 && *self.operator(**it) == Operator::If);
        let Some(&[condition, then, otherwise]) = choice.map(|it| self.operands(*it)).as_deref() else {
            return self.intern(operator, &[term]);
        };
        let key = (operator, term);
        if let Some(known) = self.cache.get(&key) {
            return *known;
        }
        let [then, otherwise] = [then, otherwise].map(|branch| {
            let branch = self.plus(branch, constant.clone());
            if key.0 == Operator::IsZero { self.is_zero(branch) } else { self.is_natural(branch) }
        });
        let formula = self.either(condition, then, otherwise);
        self.cache.insert(key, formula);
        formula
    }
}

fn has_negative_lead(linear: &Linear) -> bool {
    linear.atoms.values().next().is_some_and(|factor| *factor < Int::ZERO)
}
