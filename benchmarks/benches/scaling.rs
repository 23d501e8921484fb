//! The modular engine beside the product engine, by the number of threads and by the number of variables.

use std::time::Duration;

use batman_analyzer::DomainChoice::{Octagon, Polyhedra};
use batman_analyzer::Engine::{Modular, Product};
use batman_benchmarks::{pairs, parse, pipeline, proves, token_ring};
use criterion::{BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};

/// The product engine stops at `largest_product`, beyond which one run takes too long to repeat.
fn compare(
    criterion: &mut Criterion,
    name: &str,
    generate: fn(usize) -> String,
    sizes: &[usize],
    largest_product: usize,
) {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    for (domain, domain_name) in [(Octagon, "octagon"), (Polyhedra, "polyhedra")] {
        for &size in sizes {
            let program = parse(&generate(size));
            for engine in [Modular].into_iter().chain((size <= largest_product).then_some(Product)) {
                let label = format!("{}-{domain_name}", engine.name());
                let id = BenchmarkId::new(&label, size);
                if proves(&program, engine, domain) {
                    group.bench_function(id, |bencher| bencher.iter(|| proves(&program, engine, domain)));
                } else {
                    println!("{name}/{label}/{size}: not proved, so not timed");
                }
            }
        }
    }
    group.finish();
}

fn by_threads(criterion: &mut Criterion) {
    compare(criterion, "threads/token-ring", token_ring, &[2, 4, 8, 16], 16);
    compare(criterion, "threads/pipeline", pipeline, &[2, 3, 4, 8], 4);
}

fn by_variables(criterion: &mut Criterion) {
    compare(criterion, "variables/pairs", pairs, &[2, 4, 8, 16], 8);
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    targets = by_threads, by_variables
}
criterion_main!(benches);
