//! The modular engine on each family, with statistics, to tell whether a change has made it slower.

use std::time::Duration;

use batman_analyzer::DomainChoice::{Octagon, Polyhedra};
use batman_analyzer::Engine::Modular;
use batman_benchmarks::{FAMILIES, proves};
use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};

const SIZE: usize = 8;

fn families(criterion: &mut Criterion) {
    for family in &FAMILIES {
        let mut group = criterion.benchmark_group(family.name);
        group.sampling_mode(SamplingMode::Flat);
        let program = family.program(SIZE);
        for (domain, name) in [(Octagon, "octagon"), (Polyhedra, "polyhedra")] {
            if proves(&program, Modular, domain) {
                group.bench_function(name, |bencher| bencher.iter(|| proves(&program, Modular, domain)));
            }
        }
        group.finish();
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    targets = families
}
criterion_main!(benches);
