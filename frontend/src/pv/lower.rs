//! From the syntax tree to each thread's graph.

use rustc_hash::FxHashMap;

use super::syntax::{File, Term};
use super::unfold::{Sketch, unfold};
use super::{Action, Program, Resource, Site, Step, limits};
use crate::InputError;
use crate::prog::source::Source;
use crate::prog::syntax::excerpt;

struct Lowerer<'s> {
    source: &'s Source<'s>,
    resources: Vec<Resource>,
    by_name: FxHashMap<&'s str, usize>,
    has_loops: bool,
}

pub fn program<'s>(source: &'s Source<'s>, file: &File<'s>) -> Result<Program, InputError> {
    let mut lowerer = Lowerer { source, resources: Vec::new(), by_name: FxHashMap::default(), has_loops: false };
    for (name, digits) in &file.capacities {
        lowerer.declare(name, digits)?;
    }
    let mut sketches = Vec::new();
    lowerer.threads(&file.body, &mut sketches)?;
    let Lowerer { resources, has_loops, .. } = lowerer;
    let threads = unfold(source.path, &resources, sketches)?;
    Ok(Program { resources, threads, has_loops, assumptions: Vec::new() })
}

impl<'s> Lowerer<'s> {
    fn declare(&mut self, name: &'s str, digits: &str) -> Result<(), InputError> {
        if self.by_name.contains_key(name) {
            return Err(self.source.error(name, format!("`{}` already has a capacity", excerpt(name))));
        }
        let Some(capacity) = digits.parse().ok().filter(|capacity| *capacity <= limits::CAPACITY) else {
            return Err(self.source.error(digits, format!("the capacity is over the limit of {}", limits::CAPACITY)));
        };
        let resource = self.resource(name);
        self.resources[resource].capacity = capacity;
        Ok(())
    }

    fn resource(&mut self, name: &'s str) -> usize {
        *self.by_name.entry(name).or_insert_with(|| {
            self.resources.push(Resource { name: name.to_owned(), capacity: 1 });
            self.resources.len() - 1
        })
    }

    fn threads(&mut self, term: &Term<'s>, sketches: &mut Vec<Sketch>) -> Result<(), InputError> {
        if let Term::Parallel(parts, _) = term {
            return parts.iter().try_for_each(|part| self.threads(part, sketches));
        }
        limits::check_threads(self.source.path, sketches.len() + 1)?;
        let mut sketch = Sketch { name: sketches.len().to_string(), length: 0, steps: vec![Step::End] };
        self.append(term, &mut sketch)?;
        sketches.push(sketch);
        Ok(())
    }

    /// The last step is an `End`, before and after.
    fn append(&mut self, term: &Term<'s>, sketch: &mut Sketch) -> Result<(), InputError> {
        let start = sketch.last();
        match term {
            Term::Action { operation, resource, text } => {
                let action = Action { operation: *operation, resource: self.resource(resource), permits: 1 };
                let site = Site { action, position: sketch.length, span: self.source.span(text) };
                sketch.length += 1;
                sketch.steps[start] = Step::Act(site, sketch.open());
            }
            Term::Sequence(parts) => parts.iter().try_for_each(|part| self.append(part, sketch))?,
            Term::Choice(branches) => {
                let (mut firsts, mut lasts) = (Vec::new(), Vec::new());
                for branch in branches {
                    firsts.push(sketch.open());
                    self.append(branch, sketch)?;
                    lasts.push(sketch.last());
                }
                let after = sketch.open();
                sketch.steps[start] = Step::Choose(firsts);
                lasts.into_iter().for_each(|last| sketch.steps[last] = Step::Choose(vec![after]));
            }
            Term::Loop(body) => {
                self.has_loops = true;
                let first = sketch.open();
                self.append(body, sketch)?;
                let last = sketch.last();
                sketch.steps[last] = Step::Choose(vec![start]);
                sketch.steps[start] = Step::Choose(vec![first, sketch.open()]);
            }
            Term::Parallel(_, bar) => {
                return Err(self
                    .source
                    .error(bar, "`|` separates whole threads, and cannot be inside `.`, `+` or `*`"));
            }
        }
        Ok(())
    }
}
