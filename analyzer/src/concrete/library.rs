//! Steps on regions of memory, and calls of the C library and of functions without a body.

use batman_frontend::ir::{Contents, Scalar};
use rustc_hash::FxHashSet;

use super::bytes::Stretch;
use super::code::{Expr, Extent, LibraryCall, Place, Region};
use super::machine::{Flow, Gap, Machine};
use super::memory::FOREIGN_MEMORY;
use super::objects::{Background, Origin};
use super::sharing::Kind;
use super::symbols::Range;
use super::value::{Cause, Value};

impl Machine<'_> {
    /// Checks and records the access to a region. Gives all that it may cover, and whether that is certain.
    /// `exact` is its length, where the caller knows better than its extent.
    fn access_region(&mut self, region: &Region, kind: Kind, exact: Option<i64>) -> Flow<Option<(Stretch, bool)>> {
        let pointer = self.eval(&region.start.value)?;
        if region.is_optional && !self.is_true(pointer)? {
            return Ok(None);
        }
        let limit = match &region.extent {
            Extent::Bytes(length) | Extent::AtMost(length) => Some(self.eval_amount(length)?),
            Extent::String | Extent::Rest => None,
        };
        if exact.or(limit).is_some_and(|length| length <= 0) {
            return Ok(None);
        }
        let Some((object, start)) = self.dereference(&region.start, pointer)? else {
            self.pass_over(FOREIGN_MEMORY);
            return Ok(None);
        };
        self.share_object(object, kind)?;
        let room = (self.objects.size(&self.store, object) - start).min(region.room.map_or(i64::MAX, |it| it as i64));
        let (least, most) = match (&region.extent, exact.or(limit)) {
            (Extent::Rest, _) if start < 0 || room <= 0 => return Ok(None),
            (Extent::Rest, _) => (room, Some(room)),
            (Extent::AtMost(_), most) if exact.is_none() => (1, most),
            (_, Some(length)) => (length, Some(length)),
            (_, None) if kind == Kind::Read => (1, self.string_at(pointer, i64::MAX).map(|text| text.len() as i64 + 1)),
            (_, None) => (1, None),
        };
        self.check_bounds(region.start.bounds, object, start, least)?;
        if least > room {
            region.start.bounds.map_or(Ok(()), |check| self.check(check, false))?;
        }
        if most.is_none_or(|most| most > room) {
            self.unchecked.extend(region.start.bounds);
        }
        let end = start + most.map_or(room, |most| most.min(room));
        self.record(region.access, object, (start, start + least), kind, !region.may_skip_bytes);
        self.record(region.access, object, (start + least, end), kind, false);
        Ok(Some((Stretch { object, start, end }, most == Some(least))))
    }

    pub(super) fn copy_region(&mut self, to: &Region, from: &Region) -> Flow<()> {
        match (self.access_region(from, Kind::Read, None)?, self.access_region(to, Kind::Write, None)?) {
            (Some((from, _)), Some((to, _))) => self.copy(to, from),
            (None, Some((to, _))) => {
                let cause = self.store.pool.cause(FOREIGN_MEMORY);
                self.overwrite(to, Background::Unknown(cause))
            }
            (_, None) => Ok(()),
        }
    }

    pub(super) fn fill_region(&mut self, to: &Region, byte: &Expr) -> Flow<()> {
        let byte = self.eval(byte)?;
        self.access_region(to, Kind::Write, None)?.map_or(Ok(()), |(stretch, _)| self.fill(stretch, byte))
    }

    pub(super) fn background_of(&mut self, contents: Contents) -> Background {
        match contents {
            Contents::Zero => Background::Zero,
            Contents::Unwritten => Background::Unwritten,
            Contents::Input => Background::Arbitrary,
            Contents::Unknown | Contents::Edited => {
                Background::Unknown(self.store.pool.cause("memory that the C library filled"))
            }
        }
    }

    pub(super) fn call_library(&mut self, call: &LibraryCall) -> Flow<()> {
        let arguments = self.eval_all(&call.arguments)?;
        for region in &call.reads {
            self.access_region(region, Kind::Read, None)?;
        }
        let exact = self.run_builtin(call, &arguments)?;
        for (region, contents) in &call.writes {
            let written = exact.as_ref().and_then(|exact| exact.written.as_ref());
            let Some((stretch, is_certain)) =
                self.access_region(region, Kind::Write, written.map(|it| it.len() as i64))?
            else {
                continue;
            };
            if let Some(bytes) = written {
                for (offset, byte) in (stretch.start..).zip(bytes) {
                    self.write_piece(stretch.object, (offset, 1, Value::small((*byte).into())))?;
                }
            } else if *contents != Contents::Unwritten {
                let is_followed = is_certain && !matches!(contents, Contents::Unknown | Contents::Edited);
                let background =
                    if is_followed { self.background_of(*contents) } else { Background::Unknown(call.effect) };
                self.overwrite(stretch, background)?;
                self.bound_time(call, &arguments, stretch)?;
            }
        }
        let Some((place, covering)) = &call.returns else { return Ok(()) };
        // Evaluated either way, so that the inputs of a schedule are the same whether or not its result is exact.
        let covering = if call.is_result_used { self.eval(covering)? } else { Value::ZERO };
        self.convert_and_assign(place, exact.and_then(|exact| exact.result).unwrap_or(covering))
    }

    /// Forgets all that the function could write. What else it could do is not followed.
    pub(super) fn call_unknown(&mut self, arguments: &[Expr], result: Option<&Place>, effect: Cause) -> Flow<()> {
        let arguments = self.eval_all(arguments)?;
        let is_the_users = |object: &_| match self.objects.all[*object].origin {
            Origin::Variable(variable) => !self.program.variables[variable].is_hidden,
            _ => false,
        };
        let mut pending: Vec<_> = self.objects.statics(self.thread).filter(is_the_users).collect();
        pending.extend(arguments.iter().filter_map(|argument| argument.as_address()).map(|(object, _)| object));
        self.work += self.program.variables.len() as u64;
        let mut seen = FxHashSet::default();
        while let Some(object) = pending.pop() {
            if !seen.insert(object) || self.objects.size(&self.store, object) == 0 {
                continue;
            }
            self.share_object(object, Kind::Write)?;
            let cells = self.objects.all[object].cells.values();
            let values = cells.map(|cell| self.store.get(self.objects.locations[*cell].slot));
            pending.extend(values.filter_map(Value::as_address).map(|(object, _)| object));
            self.reset(object, Value::unknown(effect));
        }
        self.leave_gap(Gap::Unfollowed(effect));
        let Some(place) = result else { return Ok(()) };
        let value = match place.scalar {
            Scalar::Pointer { .. } | Scalar::Float { .. } => Value::unknown(effect),
            scalar => self.input(&Range::of(scalar), false)?,
        };
        self.assign(place, value)
    }
}
