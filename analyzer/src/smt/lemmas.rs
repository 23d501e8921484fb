//! True formulas that tell the solver about what is not linear: binders, functions and products.

use std::collections::BTreeMap;

use batman_domains::Int;
use rustc_hash::FxHashMap;

use super::simplex::Rational;
use super::term::{Operator, Term, Terms};

/// The most instances of one `ForAll`.
const MOST_INSTANCES: usize = 32;

/// Unfolds the last step of each sum and fold in the formulas, and instantiates each `ForAll` where its body then
/// speaks of an element that the formulas have too.
pub fn instances(terms: &mut Terms, formulas: &[Term]) -> Vec<Term> {
    let mut lemmas = Vec::new();
    for part in terms.parts(formulas) {
        lemmas.extend(unfolding(terms, part));
    }
    let parts = terms.parts(&[formulas, &lemmas].concat());
    for &universal in &parts {
        let (Operator::ForAll, &[index, body]) = (terms.operator(universal), &terms.operands(universal)[..]) else {
            continue;
        };
        let mut values = Vec::new();
        for pattern in terms.parts(&[body]) {
            values.extend(parts.iter().filter_map(|ground| matching(terms, pattern, index, *ground)));
        }
        values.sort();
        values.dedup();
        for value in values.into_iter().rev().take(MOST_INSTANCES) {
            let instance = terms.substitute(body, &[(index, value)]);
            lemmas.push(terms.implies(universal, instance));
        }
    }
    lemmas
}

fn unfolding(terms: &mut Terms, term: Term) -> Vec<Term> {
    match (terms.operator(term), &terms.operands(term)[..]) {
        (Operator::Sum, &[index, body, end]) => {
            let last = terms.plus(end, -1);
            let (step, addend) = (terms.sum(index, body, last, end), terms.substitute(body, &[(index, last)]));
            let (is_empty, is_zero) = (terms.is_zero(end), terms.is_zero(term));
            vec![terms.equal(step, addend), terms.implies(is_empty, is_zero)]
        }
        (Operator::Fold, &[index, value, body, initial, start, end]) => {
            let last = terms.plus(end, -1);
            let before = terms.fold([index, value, body, initial, start, last]);
            let after = terms.substitute(body, &[(index, last), (value, before)]);
            let cases = [terms.less(start, end), terms.equal(term, after), terms.equal(term, initial)];
            vec![terms.either(cases[0], cases[1], cases[2])]
        }
        _ => Vec::new(),
    }
}

/// The value of `index` for which `pattern`, a function at a place that is linear in it, is `ground`.
fn matching(terms: &mut Terms, pattern: Term, index: Term, ground: Term) -> Option<Term> {
    let is_alike = matches!(terms.operator(pattern), Operator::Unknown { .. })
        && terms.operator(pattern) == terms.operator(ground);
    if !is_alike {
        return None;
    }
    let (&[wanted], &[given]) = (&terms.operands(pattern)[..], &terms.operands(ground)[..]) else { return None };
    let mut rest = terms.linear(wanted);
    let factor = rest.atoms.remove(&index)?;
    let rest = terms.of_linear(rest);
    if terms.contains(rest, index) {
        return None;
    }
    let (multiple, factor) = match factor > Int::ZERO {
        true => (terms.subtract(given, rest), factor),
        false => (terms.subtract(rest, given), -factor),
    };
    Some(terms.quotient(multiple, &factor))
}

/// Lemmas that the solution breaks: a function has one value at equal arguments, and a product is linear in one factor
/// where the other is 0 or 1.
pub fn against(terms: &mut Terms, solution: &BTreeMap<Term, Rational>) -> Vec<Term> {
    let (mut lemmas, mut seen) = (Vec::new(), FxHashMap::default());
    for (&atom, value) in solution {
        let (operator, operands) = (terms.operator(atom).clone(), terms.operands(atom));
        if operands.is_empty() || operator == Operator::If {
            continue;
        }
        terms.charge(100);
        let (bound, arguments) = operands.split_at(operator.bound_operands());
        let mut arguments: Vec<_> = arguments.iter().map(|it| (evaluate(terms, *it, solution), *it)).collect();
        if operator == Operator::Product {
            arguments.sort();
            lemmas.extend(small_factor(terms, atom, value, &arguments));
        }
        let (values, arguments): (Vec<Rational>, Vec<Term>) = arguments.into_iter().unzip();
        let (other, others) = seen.entry((operator, bound.to_vec(), values)).or_insert((atom, arguments.clone()));
        if solution[other] != *value {
            let equations: Vec<Term> =
                arguments.iter().zip(others).map(|(it, other)| same(terms, *it, *other)).collect();
            let (premise, conclusion) = (terms.and(&equations), same(terms, atom, *other));
            lemmas.push(terms.implies(premise, conclusion));
        }
    }
    lemmas
}

fn small_factor(terms: &mut Terms, product: Term, value: &Rational, factors: &[(Rational, Term)]) -> Option<Term> {
    let is = |number: &Rational, wanted: u8| *number == Int::from(wanted).into();
    let (factor, number, result) = match factors {
        [(one, factor), (other, rest)] | [(other, rest), (one, factor)] if is(one, 1) && other != value => {
            (*factor, Terms::ONE, *rest)
        }
        _ => (factors.iter().find(|(number, _)| is(number, 0) && !is(value, 0))?.1, Terms::ZERO, Terms::ZERO),
    };
    let (premise, conclusion) = (same(terms, factor, number), same(terms, product, result));
    Some(terms.implies(premise, conclusion))
}

/// An equation that stays about its two sides, where `Terms::equal` may make it one about a new residue.
fn same(terms: &mut Terms, one: Term, other: Term) -> Term {
    let sides = [terms.at_most(one, other), terms.at_most(other, one)];
    terms.and(&sides)
}

fn evaluate(terms: &Terms, term: Term, solution: &BTreeMap<Term, Rational>) -> Rational {
    let linear = terms.linear(term);
    linear.atoms.iter().fold(linear.constant.into(), |sum, (atom, factor)| sum + &solution[atom] * factor)
}
