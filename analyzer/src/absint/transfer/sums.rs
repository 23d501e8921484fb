//! Keeps a thread's tallies up to date, and logs what [sums](crate::absint::sums) need to know of each step.

use batman_domains::{Dim, Domain, DomainKind, Int, Interval, Linear};
use batman_frontend::ir::{Contents, Op, Wakes};
use smallvec::SmallVec;

use super::step::AbstractSuccessors;
use super::{AbstractState, AbstractSuccessor, Transfer, divided};
use crate::absint::layout::{MemoryCell, Users};
use crate::absint::sums::{Change, Move, Queue, QueueEvent, Sums};
use crate::facts::context_graph::{Object, PointId, ThreadId};

impl Transfer<'_> {
    /// Takes the step from the part of `before` that the known totals allow, and tallies it.
    pub(super) fn execute_tallied(
        &mut self,
        sums: &Sums,
        point: PointId,
        before: &AbstractState,
    ) -> AbstractSuccessors {
        let (layout, tallies) = (self.layout, &sums.threads[self.thread()]);
        let mut state = before.clone();
        let mut saved: SmallVec<[(&Change, Dim); 1]> = SmallVec::new();
        if !state.control.is_alone {
            if let Some(totals) = &sums.totals
                && sums.counters.iter().any(|counter| counter.is_accessed(layout, point, false))
            {
                // That waits end does not depend on how a counter relates to this thread's tallies, which is dear.
                match layout.queue_flags {
                    // No observer sees the values that an atomic block gives a counter on its way.
                    Some(_) if sums.counters.iter().any(|counter| state.written.contains(&counter.dim)) => {}
                    Some(_) => totals.confine_observed(sums, false, &mut state.values),
                    None => totals.confine(layout, sums, self.thread(), &mut state),
                }
            }
            for change in tallies.changes.iter().filter(|it| it.counter.is_accessed(layout, point, true)) {
                let earlier = self.scratch();
                state.values.assign(earlier, &Linear::dim(change.counter.dim));
                saved.push((change, earlier));
            }
        }
        if state.values.is_bottom() {
            return AbstractSuccessors::new();
        }
        self.note_early_reads(sums, point, &state);
        self.note_addition(sums, point, &state);
        let mut successors = self.execute(point, state);
        successors.retain(|successor| !successor.state.values.is_bottom());
        for successor in &mut successors {
            let state = &mut successor.state;
            let changes = saved.iter().map(|&(it, earlier)| (it.counter.dim, self.tally(state, it, earlier)));
            let changes = changes.collect();
            let is_new = |child| state.control.spawned.contains(child) && !before.control.spawned.contains(child);
            let creations = tallies.creations.iter().filter(|(child, _)| is_new(child)).map(|(_, tally)| tally);
            let runs = tallies.runs.iter().filter(|(step, _)| *step == point).map(|(_, tally)| tally);
            for tally in creations.chain(runs) {
                state.values.assign(*tally, &Linear::dim(*tally).plus(1));
            }
            self.note_other_writes(sums, point, successor);
            self.note_move(sums, point, before, successor, changes);
        }
        successors
    }

    /// Tallies how far a counter has moved from the value in `earlier`, and returns that.
    fn tally(&mut self, state: &mut AbstractState, Change { counter, tally, unit }: &Change, earlier: Dim) -> Interval {
        let mut change = Linear::dim(counter.dim) - Linear::dim(earlier);
        let range = state.values.bounds(&change);
        if state.values.kind() != DomainKind::Polyhedra || range.as_point().is_some() {
            change = self.any_of(&mut state.values, &range);
        }
        // Known totals equate an exact counter with the sum of the true changes, so a tally that meets them has those.
        let totals = self.layout.sums.as_ref().and_then(|sums| sums.totals.as_ref());
        let is_equated = self.layout.queue_flags.is_none() && totals.is_some_and(|totals| totals.is_exact(counter));
        if let Some((low, high)) = counter.scalar.range().filter(|_| !is_equated) {
            let modulus = high - low + Int::ONE;
            let half = &modulus / Int::from(2);
            let has_risen = range.low().is_some_and(|least| *least > half);
            if has_risen || range.high().is_some_and(|greatest| *greatest < -half) {
                change = change.plus(if has_risen { -modulus } else { modulus });
                if let Some(log) = &mut self.log {
                    log.sums.wrapped.push(counter.dim);
                }
            }
        }
        if let Some(units) = divided(&change, *unit) {
            state.values.assign(*tally, &(Linear::dim(*tally) + units));
        } else {
            state.values.forget(&[*tally]);
            if let Some(log) = &mut self.log {
                log.sums.untallied.push(counter.dim);
            }
        }
        range
    }

    /// Clears the tallies of a thread that starts, and logs the first values of the cells that its start makes.
    pub(super) fn start_tallies(&mut self, thread: ThreadId, state: &mut AbstractState) {
        let (layout, graph) = (self.layout, &self.facts.context_graph);
        let Some(sums) = &layout.sums else { return };
        for tally in sums.threads[thread].dims() {
            state.values.set(tally, &Interval::point(0));
        }
        self.note_bases(sums, state, Some(graph.entry_of(thread)), |cell| match graph.objects[cell.object] {
            Object::Global(_) => layout.objects[cell.object].users == Users::Only(thread),
            Object::ThreadLocal(owner, _) => owner == thread,
            Object::Local(frame, _) => frame == graph.threads[thread].root,
            _ => false,
        });
    }

    fn note_early_reads(&mut self, sums: &Sums, point: PointId, state: &AbstractState) {
        let (layout, Some(log), true) = (self.layout, &mut self.log, state.control.is_alone) else { return };
        for &cell in sums.families.iter().flat_map(|family| &family.cells) {
            if layout.may_access(point, cell, false) {
                log.sums.growth.note_early_value(cell, layout.cells[cell].range_in(&state.values));
            }
        }
    }

    fn note_addition(&mut self, sums: &Sums, point: PointId, state: &AbstractState) {
        let Some(addition) = sums.additions.get(&point).filter(|_| self.log.is_some()) else { return };
        let mut rest = Interval::point(0);
        for (is_subtracted, term) in &addition.rest {
            let cases = Transfer { log: None, ..*self }.evaluate_number(state.values.clone(), term);
            let range = cases.iter().fold(Interval::empty(), |all, (values, number)| all.join(&values.bounds(number)));
            rest = if *is_subtracted { rest.sub(&range) } else { rest.add(&range) };
        }
        match &mut self.log {
            Some(log) if addition.members.is_empty() => log.sums.growth.note_base(addition.family, rest),
            Some(log) => log.sums.growth.note_rest(point, rest),
            None => {}
        }
    }

    /// Logs what the step has stored in families, other than by an addition.
    fn note_other_writes(&mut self, sums: &Sums, point: PointId, successor: &AbstractSuccessor) {
        if self.log.is_none() {
            return;
        }
        let (layout, facts) = (self.layout, self.facts);
        let added_to = sums.additions.get(&point).map(|addition| &sums.families[addition.family]);
        self.note_bases(sums, &successor.state, successor.point, |cell| {
            let mut writes = layout.footprints[point].iter().filter(|footprint| footprint.writes);
            if !writes.any(|footprint| footprint.object == cell.object && footprint.bytes.overlaps(cell.bytes)) {
                return false;
            }
            match facts.context_graph.node(facts.program, point).op {
                Op::Allocate { contents, .. } if facts.context_graph.points[point].allocates == Some(cell.object) => {
                    contents != Contents::Zero && !facts.is_constructed(cell.object, cell.bytes)
                }
                _ => !added_to.is_some_and(|it| it.cells.iter().any(|id| std::ptr::eq(&layout.cells[*id], cell))),
            }
        });
    }

    /// Logs the values of the cells of families that `is_written` accepts, but for registers that are dead at `next`.
    fn note_bases(
        &mut self,
        sums: &Sums,
        state: &AbstractState,
        next: Option<PointId>,
        is_written: impl Fn(&MemoryCell) -> bool,
    ) {
        let (layout, facts) = (self.layout, self.facts);
        let live = next.map(|next| (facts.context_graph.points[next].frame, self.live_at(next)));
        let is_dead = |cell: &MemoryCell| match (facts.context_graph.objects[cell.object], live) {
            (Object::Local(frame, variable), Some((current, live))) if frame == current => {
                facts.liveness.is_register(facts.program, variable) && !live.contains(&variable)
            }
            _ => false,
        };
        let Some(log) = &mut self.log else { return };
        for (index, family) in sums.families.iter().enumerate() {
            for &id in &family.cells {
                let cell = &layout.cells[id];
                if !is_written(cell) || is_dead(cell) {
                    continue;
                }
                if state.control.is_alone && !cell.is_summary && layout.is_shared_object(cell.object) {
                    log.sums.growth.written_early.insert(id);
                } else {
                    log.sums.growth.note_base(index, cell.range_in(&state.values));
                }
            }
        }
    }

    /// The queue that a thread in this state has joined.
    pub(super) fn joined_queue(&self, state: &AbstractState) -> Option<Queue> {
        let mut flags = self.layout.queue_flags.iter().flatten();
        flags.find(|flag| Some(flag.dim) == state.control.queue).map(|flag| flag.queue)
    }

    fn note_move(
        &mut self,
        sums: &Sums,
        point: PointId,
        before: &AbstractState,
        successor: &AbstractSuccessor,
        changes: SmallVec<[(Dim, Interval); 1]>,
    ) {
        if self.log.is_none() || self.layout.queue_flags.is_none() {
            return;
        }
        let (control, op) = (&successor.state.control, &self.facts.context_graph.node(self.program, point).op);
        let (was_in, is_in) = (self.joined_queue(before), self.joined_queue(&successor.state));
        let event = match op {
            Op::Enqueue { .. } => {
                let locks =
                    control.must_lockset.iter().filter(|it| !it.is_shared && !self.layout.locks[it.lock].is_private);
                let event = QueueEvent::Joins(successor.state.values.clone(), locks.map(|held| held.lock).collect());
                is_in.map(|queue| (queue, event))
            }
            Op::Park(..) | Op::Wake(_, Wakes::Myself) => was_in.map(|queue| (queue, QueueEvent::Leaves)),
            Op::Wake(address, wakes) => {
                let event = if *wakes == Wakes::All { QueueEvent::Broadcasts } else { QueueEvent::Signals };
                let cases = Transfer { log: None, ..*self }.evaluate(before.values.clone(), address);
                let mut queues = cases.iter().map(|(values, it)| self.flags_at(values, it).first().map(|it| it.queue));
                let first = queues.next().flatten();
                first.filter(|_| queues.all(|other| other == first)).map(|queue| (queue, event))
            }
            _ => None,
        };
        let Some(log) = &mut self.log else { return };
        let stays = was_in == is_in && successor.point.is_some() && !matches!(op, Op::Enqueue { .. });
        if !stays && !matches!(event, Some((_, QueueEvent::Leaves))) {
            log.sums.signals.untracked.extend(was_in);
        }
        let (is_inner, held) = (control.atomic_depth > 0, control.held().map(|held| held.lock).collect());
        let values = sums.counters.iter().map(|it| (it.dim, successor.state.values.range(it.dim))).collect();
        log.sums.signals.moves.push(Move { from: point, to: successor.point, is_inner, held, changes, values, event });
    }
}
