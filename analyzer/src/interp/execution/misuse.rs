//! Uses of threads and synchronizers that race, or that the C library answers in a way that is not modelled.

use batman_frontend::ir::Marker;

use crate::interp::bytecode::{Action, Expr};
use crate::interp::execution::choices::Inputs;
use crate::interp::execution::tracking::AccessKind;
use crate::interp::machine::{Blocker, Machine, StepResult};
use crate::interp::state::memory::{AllocationSite, SynchronizerKind};
use crate::interp::state::threads::{DETACHED, Field, JOINED};
use crate::interp::state::value::{LocationId, MemoryObjectId, Tid, Value};

/// The size of the cell that stands for a synchronizer's bytes. Library models keep an `int` at the start of some
/// synchronizers, and a cell of another size would overlap it.
const FIRST_WORD: i64 = 4;

impl Machine<'_> {
    /// Records the read that the running instruction makes of its lock or queue. That instruction checks the address.
    #[inline]
    pub fn read_synchronizer(&mut self, address: &Expr) -> StepResult<()> {
        if self.lives.is_some() {
            self.eval(address).and_then(|address| self.require_intact(address, true))?;
        }
        let access = self.code.synchronizer_reads[self.cursor.pc as usize];
        if access.is_none() || !self.reads_synchronizers {
            return Ok(());
        }
        let Some((object, start)) = self.eval(address)?.as_address() else { return Ok(()) };
        let Some(cell) = self.first_word((object, start)) else { return Ok(()) };
        self.record(access, object, (start, start + 1), AccessKind::Read, true)?;
        self.track(cell, AccessKind::Read)
    }

    /// The cell that stands for the bytes of the synchronizer at an address, if that is inside its object.
    pub(super) fn first_word(&mut self, (object, start): (MemoryObjectId, i64)) -> Option<LocationId> {
        let room = self.memory.size(&self.store, object) - start;
        (start >= 0 && room > 0).then(|| self.memory.cell(&mut self.store, object, start, room.min(FIRST_WORD) as u8))
    }

    pub fn run_marker(&mut self, marker: Marker, arguments: &[Expr]) -> StepResult<()> {
        // Inputs are logged while a counterexample is confirmed.
        if marker == Marker::Approximate && (self.seeded.is_some() || matches!(self.inputs, Inputs::Logged { .. })) {
            return Err(self.unmodelled("a library call that only the simulator runs exactly"));
        }
        self.lives.iter_mut().for_each(|lives| lives.is_bookkeeping |= marker == Marker::Bookkeeping);
        let [argument] = arguments else { return Ok(()) };
        let pointer = self.eval(argument)?;
        let Some(address) = pointer.as_address() else { return Ok(()) };
        match (marker, self.memory.objects[address.0].origin) {
            (Marker::Initialise, _) => {
                let lock = self.memory.synchronizer(&mut self.store, address, SynchronizerKind::Lock);
                self.track(lock, AccessKind::Try)?;
                if !self.holders(Blocker::Lock(lock)).is_empty() {
                    return Err(self.unmodelled("a lock that is initialised while it is held"));
                }
                self.revive(address)?;
            }
            (Marker::Destroy, _) => self.destroy(address, pointer)?,
            (Marker::Detach, AllocationSite::Handle(thread)) => {
                self.track_object(address.0, AccessKind::Write)?;
                self.threads.set_field(&mut self.store, thread, Field::Disposal, Value::small(DETACHED));
            }
            (Marker::PickTime | Marker::PickNothing, _) => {
                let (word, (object, offset)) = (self.program.pointer, address);
                let cell = self.memory.cell(&mut self.store, object, offset, word.size() as u8);
                if self.store.get(self.memory.locations[cell].slot).as_unknown().is_some() {
                    self.skip_unmodelled(match marker {
                        Marker::PickTime => "whether a deadline is a valid time",
                        _ => "when a signal handler runs",
                    });
                    self.write_cell(cell, Value::ZERO)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives up a join that the library would refuse.
    pub fn check_join(&mut self, target: Tid) -> StepResult<()> {
        if self.code.detaches {
            self.track_object(self.threads.all[target].handle, AccessKind::Read)?;
        }
        let disposal = self.threads.counter(&self.store, target, Field::Disposal);
        if disposal == DETACHED {
            return Err(self.unmodelled("a join of a detached thread"));
        }
        if disposal == JOINED || self.has_other_joiner(target) {
            return Err(self.unmodelled("a second join of a thread"));
        }
        if target == self.cursor.thread || self.about_to_join(target) == Some(self.cursor.thread) {
            return Err(self.unmodelled("a thread that joins itself, or one that is joining it"));
        }
        Ok(())
    }

    /// Whether another thread waits for the target too. One of two is not the main thread, so that need not look.
    fn has_other_joiner(&mut self, target: Tid) -> bool {
        let (own, mut threads) = (self.cursor.thread, self.threads.known_threads(&self.store));
        own != Tid(0) && threads.any(|other| other != own && self.about_to_join(other) == Some(target))
    }

    /// The thread that this one joins in its next step.
    pub fn about_to_join(&mut self, joiner: Tid) -> Option<Tid> {
        let (control, code) = (self.control(joiner)?, self.code.clone());
        let Action::Join(handle, _) = &code.instructions[control.1 as usize].action else { return None };
        let (thread, own_control) = (self.cursor.thread, (self.cursor.frame, self.cursor.pc));
        self.switch_to(joiner, control);
        // The handle of a join is in a register. A register that was never written names no thread, and reading it
        // would make an input.
        let is_unwritten =
            matches!(handle, Expr::Register(at, _) if self.store.get(self.cursor.base + at) == Value::ABSENT);
        let handle = if is_unwritten { None } else { self.eval(handle).ok().and_then(Value::as_address) };
        self.switch_to(thread, own_control);
        match self.memory.objects[handle?.0].origin {
            AllocationSite::Handle(joined) => Some(joined),
            _ => None,
        }
    }
}
