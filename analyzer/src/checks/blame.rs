//! What stood in the way of a proof: the nearest thing before a check that the thread does not control.

use batman_frontend::ir::{Expr, Op, Table};
use rustc_hash::FxHashMap;

use crate::facts::stride::Bytes;
use crate::facts::touches::Touch;
use crate::facts::unfolding::{Count, ObjectId, PointId};
use crate::memory::Memory;
use crate::outcome::Doubt;

/// How many steps before a check are looked at.
const MOST_STEPS: usize = 40;

pub struct Blame<'m> {
    memory: &'m Memory<'m>,
    touches: &'m Table<PointId, Vec<Touch>>,
    writers: FxHashMap<ObjectId, Vec<(Bytes, PointId)>>,
}

impl<'m> Blame<'m> {
    pub fn new(memory: &'m Memory<'m>) -> Self {
        let touches = memory.touches;
        let mut writers: FxHashMap<ObjectId, Vec<(Bytes, PointId)>> = FxHashMap::default();
        for (point, touches) in
            touches.iter().filter(|(point, _)| !matches!(op(memory, *point), Op::Call { .. } | Op::Allocate { .. }))
        {
            let shared = touches.iter().filter(|touch| touch.writes && memory.is_shared_object(touch.object));
            shared.for_each(|touch| writers.entry(touch.object).or_default().push((touch.bytes, point)));
        }
        Self { memory, touches, writers }
    }

    /// Follows the values that the step at `failing` reads, and the tests before it, back through its thread.
    pub fn doubt(&self, failing: PointId) -> Option<Doubt> {
        let unfolding = &self.memory.facts.unfolding;
        let earlier = &unfolding.threads[unfolding.thread_at(failing)].points
            [..=unfolding.points[failing].rank.position as usize];
        let mut needed: Vec<Touch> = Vec::new();
        for &point in earlier.iter().rev().take(MOST_STEPS) {
            let feeds = |touch: &Touch| {
                touch.writes
                    && needed.iter().any(|read| read.object == touch.object && read.bytes.overlaps(touch.bytes))
            };
            let steers = matches!(op(self.memory, point), Op::Branch { .. }) && needed.is_empty();
            if point == failing || steers || self.touches[point].iter().any(feeds) {
                if let Some(doubt) = self.unfollowed(point).or_else(|| self.interference(point)) {
                    return Some(doubt);
                }
                needed.extend(self.touches[point].iter().filter(|touch| !touch.writes));
            }
        }
        None
    }

    fn unfollowed(&self, point: PointId) -> Option<Doubt> {
        let mut what = match op(self.memory, point) {
            Op::CallUnknown { name, .. } => Some(format!("what `{name}` does, which has no body and no model")),
            Op::Library(call) => Some(format!("what `{}` gives", call.name)),
            _ => None,
        };
        op(self.memory, point).walk(&mut |expr| {
            if let Expr::Unknown(_, reason) = expr {
                what.get_or_insert_with(|| reason.to_string());
            }
        });
        let span = self.memory.facts.unfolding.user_span(self.memory.facts.program, point);
        Some(Doubt::at(span, format!("it depends on {}", what?), "the analysis does not follow this"))
    }

    fn interference(&self, reader: PointId) -> Option<Doubt> {
        let unfolding = &self.memory.facts.unfolding;
        let thread = unfolding.thread_at(reader);
        let is_foreign =
            |writer: PointId| unfolding.thread_at(writer) != thread || unfolding.threads[thread].count != Count::One;
        self.touches[reader].iter().filter(|touch| !touch.writes).find_map(|read| {
            let mut writers = self.writers.get(&read.object)?.iter().rev();
            let (_, writer) = writers.find(|(bytes, writer)| bytes.overlaps(read.bytes) && is_foreign(*writer))?;
            let (name, object) =
                (&unfolding.threads[unfolding.thread_at(*writer)].name, self.memory.quoted_name(read.object));
            let cause = format!("the invariants do not rule out that what `{name}` writes to {object} breaks it");
            Some(Doubt::at(
                unfolding.user_span(self.memory.facts.program, *writer),
                cause,
                format!("`{name}` writes {object} here"),
            ))
        })
    }
}

fn op<'m>(memory: &'m Memory, point: PointId) -> &'m Op {
    &memory.facts.unfolding.node(memory.facts.program, point).op
}
