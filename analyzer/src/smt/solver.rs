//! Turns formulas into clauses and bounds, and searches for a solution. Each solution that is not integral, or gives a
//! function two values at one place, is ruled out before the search goes on.

use std::cell::Cell;
use std::collections::BTreeMap;

use batman_domains::Int;
use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, Theory, TheoryArg, Var, lbool};
use rustc_hash::FxHashMap;

use super::arithmetic::{Linear, floor};
use super::lemmas;
use super::simplex::{Rational, Side, Simplex, Variable};
use super::term::{Operator, Term, Terms};
use crate::Stop;

/// How many solutions may be ruled out. Branching need not end where variables have wide ranges.
const MOST_ROUNDS: usize = 200;
/// The work charged for a clause, and for a literal that the search sets.
const CLAUSE_WORK: u64 = 20;
const LITERAL_WORK: u64 = 8;

/// Whether the formulas cannot all hold. It does at most `work`, and charges that to `terms`.
pub fn refutes(terms: &mut Terms, formulas: &[Term], work: u64) -> bool {
    if formulas.contains(&Terms::FALSE) {
        return true;
    }
    let (budget, has_given_up) = (terms.budget(), Cell::new(false));
    let theory = Inequalities {
        simplex: Simplex::default(),
        meanings: FxHashMap::default(),
        asserted: 0,
        levels: Vec::new(),
        limit: work.min(budget.work),
        stop: budget.stop,
        has_given_up: &has_given_up,
    };
    let sat = batsat::Solver::new(SolverOpts::default(), GivingUp(&has_given_up));
    let (literals, variables, forms, thresholds) = Default::default();
    let mut solver = Solver { terms, sat, theory, literals, variables, forms, thresholds, quotients: Vec::new() };
    let is_refuted = solver.refutes(formulas);
    let work = solver.theory.simplex.work;
    terms.charge(work);
    is_refuted
}

struct GivingUp<'s>(&'s Cell<bool>);

impl Callbacks for GivingUp<'_> {
    fn stop(&self) -> bool {
        self.0.get()
    }
}

/// The simplex as the search sees it.
struct Inequalities<'s> {
    simplex: Simplex,
    /// The Boolean variables that say that a numeric one is at least a number.
    meanings: FxHashMap<Var, (Variable, Int)>,
    /// How many of the search's literals the simplex has been told.
    asserted: usize,
    /// That count and the simplex's mark, at each decision.
    levels: Vec<(usize, usize)>,
    limit: u64,
    stop: &'s Stop,
    has_given_up: &'s Cell<bool>,
}

impl Theory for Inequalities<'_> {
    fn partial_check(&mut self, search: &mut TheoryArg) {
        if self.simplex.work > self.limit || self.stop.is_requested() {
            return self.has_given_up.set(true);
        }
        let news = &search.model()[self.asserted..];
        self.asserted += news.len();
        self.simplex.work += LITERAL_WORK * news.len() as u64;
        let outcome = news.iter().try_for_each(|literal| match self.meanings.get(&literal.var()) {
            Some((variable, least)) if literal.sign() => {
                self.simplex.bound(*variable, Side::Lower, least.clone(), *literal)
            }
            Some((variable, least)) => self.simplex.bound(*variable, Side::Upper, least - Int::ONE, *literal),
            None => Ok(()),
        });
        if let Err(conflict) = outcome.and_then(|()| self.simplex.check(self.limit)) {
            search.raise_conflict(&Vec::from_iter(conflict.into_iter().map(|literal| !literal)), true);
        }
    }

    fn final_check(&mut self, search: &mut TheoryArg) {
        self.partial_check(search);
    }

    fn create_level(&mut self) {
        self.levels.push((self.asserted, self.simplex.mark()));
    }

    fn pop_levels(&mut self, count: usize) {
        if let Some((asserted, mark)) = self.levels.drain(self.levels.len() - count..).next() {
            self.asserted = asserted;
            self.simplex.retract(mark);
        }
    }

    fn n_levels(&self) -> usize {
        self.levels.len()
    }

    fn explain_propagation(&mut self, _: Lit) -> &[Lit] {
        unreachable!("the simplex propagates nothing")
    }
}

/// A linear form over the simplex's variables, with its constant.
#[derive(Clone, Default)]
struct Form(BTreeMap<Variable, Int>, Int);

impl Form {
    fn of(variable: Variable) -> Self {
        Self([(variable, Int::ONE)].into(), Int::ZERO)
    }

    /// `self + factor * other`.
    fn with(mut self, factor: impl Into<Int>, other: &Self) -> Self {
        let factor = factor.into();
        other.0.iter().for_each(|(variable, own)| *self.0.entry(*variable).or_default() += own * &factor);
        self.0.retain(|_, factor| !factor.is_zero());
        Self(self.0, self.1 + &other.1 * factor)
    }

    fn plus(self, constant: Int) -> Self {
        Self(self.0, self.1 + constant)
    }

    fn negated(&self) -> Self {
        Self::default().with(-1, self)
    }
}

struct Solver<'s, 'a> {
    terms: &'s mut Terms<'a>,
    sat: batsat::Solver<GivingUp<'s>>,
    theory: Inequalities<'s>,
    literals: FxHashMap<Term, Lit>,
    /// The variable of each atom.
    variables: BTreeMap<Term, Variable>,
    /// The variables that stand for sums of others.
    forms: FxHashMap<Vec<(Variable, Int)>, Variable>,
    /// The literals that say that a variable is at least a number.
    thresholds: FxHashMap<Variable, BTreeMap<Int, Lit>>,
    /// Branching on these comes first, since a residue seldom has more than two.
    quotients: Vec<Variable>,
}

impl Solver<'_, '_> {
    fn refutes(&mut self, formulas: &[Term]) -> bool {
        let mut news = [formulas, &lemmas::instances(self.terms, formulas)].concat();
        for _ in 0..MOST_ROUNDS {
            for formula in news {
                let literal = self.literal(formula);
                self.clause([literal]);
            }
            let answer = self.sat.solve_limited_th(&mut self.theory, &[]);
            if answer != lbool::TRUE || self.theory.simplex.work > self.theory.limit {
                return answer == lbool::FALSE;
            }
            let value = |(atom, variable): (&Term, &Variable)| (*atom, self.theory.simplex.value(*variable).clone());
            let solution: BTreeMap<Term, Rational> = self.variables.iter().map(value).collect();
            news = lemmas::against(self.terms, &solution);
            if news.is_empty() && !self.branch() {
                break;
            }
        }
        false
    }

    /// Makes the search choose a side of each quotient that is no integer, or else of one other such value. False if all
    /// are integers.
    fn branch(&mut self) -> bool {
        let is_fraction = |variable: &Variable| !self.theory.simplex.value(*variable).is_int();
        let mut fractions: Vec<Variable> = self.quotients.iter().copied().filter(is_fraction).collect();
        if fractions.is_empty() {
            fractions.extend(self.variables.values().copied().find(is_fraction));
        }
        for variable in &fractions {
            self.threshold(*variable, self.theory.simplex.value(*variable).ceil());
        }
        !fractions.is_empty()
    }

    fn clause(&mut self, literals: impl IntoIterator<Item = Lit>) {
        self.theory.simplex.work += CLAUSE_WORK;
        self.sat.add_clause_reuse(&mut Vec::from_iter(literals));
    }

    fn new_literal(&mut self) -> Lit {
        Lit::new(self.sat.new_var_default(), true)
    }

    fn conjunction(&mut self, parts: &[Lit]) -> Lit {
        let all = self.new_literal();
        parts.iter().for_each(|part| self.clause([!all, *part]));
        self.clause(parts.iter().map(|part| !*part).chain([all]));
        all
    }

    fn literal(&mut self, formula: Term) -> Lit {
        if let Some(known) = self.literals.get(&formula) {
            return *known;
        }
        let operands = self.terms.operands(formula);
        let literal = match self.terms.operator(formula) {
            Operator::Not => !self.literal(operands[0]),
            Operator::And => {
                let parts: Vec<Lit> = operands.iter().map(|part| self.literal(*part)).collect();
                self.conjunction(&parts)
            }
            Operator::IsNatural => {
                let form = self.form(operands[0]);
                self.is_natural(&form)
            }
            Operator::IsZero => {
                let form = self.form(operands[0]);
                let sides = [self.is_natural(&form), self.is_natural(&form.negated())];
                self.conjunction(&sides)
            }
            _ => self.new_literal(),
        };
        self.literals.insert(formula, literal);
        literal
    }

    fn form(&mut self, term: Term) -> Form {
        let Linear { atoms, constant } = self.terms.linear(term);
        Form(atoms.into_iter().map(|(atom, factor)| (self.variable(atom), factor)).collect(), constant)
    }

    fn variable(&mut self, atom: Term) -> Variable {
        if let Some(known) = self.variables.get(&atom) {
            return *known;
        }
        let (variable, operands) = (self.theory.simplex.variable(), self.terms.operands(atom));
        let (own, operator) = (Form::of(variable), self.terms.operator(atom).clone());
        self.variables.insert(atom, variable);
        match &operator {
            Operator::If => {
                let condition = self.literal(operands[0]);
                for (unless, branch) in [(!condition, operands[1]), (condition, operands[2])] {
                    let difference = self.form(branch).with(-1, &own);
                    self.confine(&difference, Int::ZERO, Some(unless));
                }
            }
            Operator::Quotient(divisor) => {
                let residue = self.form(operands[0]).with(-divisor, &own);
                self.confine(&residue, divisor - Int::ONE, None);
            }
            Operator::Residue(modulus) => {
                let quotient = self.terms.quotient(operands[0], modulus);
                let quotient = self.form(quotient);
                self.quotients.extend(quotient.0.keys());
                let difference = self.form(operands[0]).with(-modulus, &quotient).with(-1, &own);
                self.confine(&difference, Int::ZERO, None);
            }
            _ => operands[operator.bound_operands()..].iter().for_each(|argument| _ = self.form(*argument)),
        }
        if let Some((low, high)) = self.terms.range(atom).cloned() {
            self.confine(&own.plus(-&low), high - low, None);
        }
        variable
    }

    /// Requires the form to be from 0 to `most`, unless the literal is true.
    fn confine(&mut self, form: &Form, most: Int, unless: Option<Lit>) {
        for side in [form.clone(), form.negated().plus(most)] {
            let holds = self.is_natural(&side);
            self.clause(unless.into_iter().chain([holds]));
        }
    }

    fn is_natural(&mut self, form: &Form) -> Lit {
        let Form(factors, constant) = form;
        match factors.values().next() {
            None => self.literal(if *constant >= Int::ZERO { Terms::TRUE } else { Terms::FALSE }),
            Some(lead) if *lead < Int::ZERO => !self.is_natural(&form.negated().plus(Int::NEG_ONE)),
            Some(_) => {
                let content = factors.values().fold(Int::ZERO, |all, factor| super::arithmetic::gcd(&all, factor));
                let sum: Vec<_> = factors.iter().map(|(variable, factor)| (*variable, factor / &content)).collect();
                let variable = match sum[..] {
                    [(only, _)] => only,
                    _ => *self.forms.entry(sum).or_insert_with_key(|sum| self.theory.simplex.define(sum)),
                };
                self.threshold(variable, -floor(constant, &content))
            }
        }
    }

    /// The literal that says that the variable is at least `least`. It implies those for smaller numbers.
    fn threshold(&mut self, variable: Variable, least: Int) -> Lit {
        let known = self.thresholds.entry(variable).or_default();
        if let Some(literal) = known.get(&least) {
            return *literal;
        }
        let below = known.range(..&least).next_back().map(|(_, literal)| *literal);
        let above = known.range(&least..).next().map(|(_, literal)| *literal);
        let literal = self.new_literal();
        self.thresholds.entry(variable).or_default().insert(least.clone(), literal);
        self.theory.meanings.insert(literal.var(), (variable, least));
        below.into_iter().for_each(|below| self.clause([!literal, below]));
        above.into_iter().for_each(|above| self.clause([!above, literal]));
        literal
    }
}
