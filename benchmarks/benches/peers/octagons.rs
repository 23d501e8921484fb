//! Random octagons, and the same operations at each size.

use std::time::Duration;

use batman_domains::recording::Operation;
use batman_domains::{Constraint, Dim, Domain, DomainKind, Linear, Numeric};
use fastrand::Rng;

use crate::workload::{Case, Operand};

const BLOCK: u32 = 8;
const BATCH: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// Every variable is bounded, and related to every other by sums and differences.
    Dense,
    /// Differences within blocks of eight. Bounds on single variables would make ELINA merge the blocks.
    Blocks,
}

struct Generator {
    rng: Rng,
    size: u32,
    layout: Layout,
}

fn var(index: u32) -> Linear {
    Linear::dim(Dim(index))
}

impl Generator {
    fn block_size(&self) -> u32 {
        if self.layout == Layout::Dense { self.size } else { BLOCK }
    }

    /// Two variables of one block.
    fn pair(&mut self) -> (u32, u32) {
        let (x, block) = (self.rng.u32(..self.size), self.block_size());
        (x, x - x % block + (x + self.rng.u32(1..block)) % block)
    }

    fn form(&mut self) -> Linear {
        let (x, y) = self.pair();
        match self.rng.u8(..4) {
            0 if self.layout == Layout::Dense => var(x) + var(y),
            1 if self.layout == Layout::Dense => -var(x) - var(y),
            _ => var(x) - var(y),
        }
    }

    /// The origin satisfies them. Bounds are multiples of four, so that rounding to integers changes nothing.
    fn constraints(&mut self) -> Vec<Constraint> {
        let links = (1..self.size).filter(|x| x % self.block_size() != 0).map(|x| var(x) - var(x - 1));
        let mut forms: Vec<Linear> = links.flat_map(|form| [form.clone(), -form]).collect();
        forms.extend((0..2 * self.size).map(|_| self.form()));
        let mut bounded: Vec<_> = forms.into_iter().map(|form| (form, self.rng.u32(10..100))).collect();
        if self.layout == Layout::Dense {
            bounded.extend((0..self.size).flat_map(|x| [var(x), -var(x)]).map(|form| (form, self.rng.u32(100..200))));
        }
        bounded.into_iter().map(|(form, most)| Constraint::le(form, Linear::constant(4 * most))).collect()
    }

    fn steps(&mut self) -> [Operation; 4] {
        let ((x, y), guard) = (self.pair(), Constraint::le(self.form(), Linear::constant(4)));
        [
            Operation::Guard(guard),
            Operation::Assign(Dim(x), var(y).plus(4)),
            Operation::Assign(Dim(y), var(y).plus(4)),
            Operation::Forget(vec![Dim(x)]),
        ]
    }
}

fn value_of(constraints: &[Constraint]) -> Numeric {
    let mut value = Numeric::top(DomainKind::Octagon);
    constraints.iter().for_each(|constraint| value.guard(constraint));
    value
}

/// The two operands share nothing, and the inclusion holds, so that no operation can stop early.
pub fn cases(size: u32, layout: Layout) -> Vec<Case> {
    let mut generator = Generator { rng: Rng::with_seed(size.into()), size, layout };
    let (a, b) = (generator.constraints(), generator.constraints());
    let looser: Vec<_> = a.iter().map(|it| Constraint::le(it.form.clone(), Linear::constant(8))).collect();
    let mut operations = Vec::from([Operation::Join, Operation::Meet, Operation::Widen].map(|it| it(value_of(&b))));
    operations.extend((0..3).flat_map(|_| generator.steps()));
    let mut probes: Vec<Linear> = (0..3).map(|_| generator.form()).collect();
    for operation in &operations {
        match operation {
            Operation::Guard(constraint) => probes.push(constraint.form.clone()),
            Operation::Assign(dim, form) if !form.terms().iter().any(|(own, _)| own == dim) => {
                probes.push(Linear::dim(*dim) - form.clone());
            }
            _ => {}
        }
    }
    let case = |b: Vec<Constraint>, operations| Case {
        a: Operand { value: value_of(&a), constraints: a.clone() },
        b,
        operations,
        dims: (0..size).map(Dim).collect(),
        probes: probes.clone(),
        batch: BATCH,
    };
    vec![case(b, operations), case(looser.clone(), vec![Operation::IsWithin(value_of(&looser))])]
}
