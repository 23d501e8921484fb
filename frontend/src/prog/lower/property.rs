//! Claims about all states, and the `thread@label` in them.

use rustc_hash::FxHashSet;

use super::expression::Setting;
use super::{Lowered, Lowerer};
use crate::ir::{CheckKind, Claim, Copies, Expr, Property};
use crate::prog::ast::{Expression, Reference, Type};
use crate::prog::limits;
use crate::prog::syntax::excerpt;

impl<'a> Lowerer<'a> {
    pub(super) fn property(
        &mut self,
        kind: CheckKind,
        text: &str,
        claim: &Expression<'a>,
        response: Option<&Expression<'a>>,
    ) -> Lowered<()> {
        let message = match response {
            Some(response) => format!("{} leads to {}", excerpt(claim.text), excerpt(response.text)),
            None => excerpt(claim.text),
        };
        let check = self.add_check(kind, self.source.span(text), message);
        let mut lower = |condition| self.in_setting(Setting::Property(check), |this| this.typed(condition, Type::Bool));
        let condition = lower(claim)?;
        let claim = match (kind, response) {
            (_, Some(response)) => Claim::LeadsTo(condition, lower(response)?),
            (CheckKind::Final, _) => Claim::Final(condition),
            (CheckKind::Reachable, _) => Claim::Reachable(condition),
            _ => Claim::Invariant(condition),
        };
        self.program.properties.push(Property { check, claim });
        Ok(())
    }

    pub(super) fn count_at(&mut self, text: &str, thread: &Reference<'a>, label: &str) -> Lowered<Expr> {
        if !matches!(self.setting, Setting::Property(_)) {
            return self.reject(text, "can only be used in a property");
        }
        let Some(&group) = self.threads.get(thread.name) else { return self.reject(thread.name, "is not a thread") };
        let copy = thread.index.as_ref().map(|index| self.copy(thread, index, self.program.threads[group].copies));
        let copy = copy.transpose()?;
        let function = self.program.threads[group].function;
        let is_in_thread = |label: &&_| {
            self.newly_reached(function, &mut FxHashSet::default()).any(|summary| summary.labels.contains(label))
        };
        match self.labels.get(label).filter(is_in_thread) {
            Some(&label) => Ok(Expr::Count { group, copy, label }),
            None => self.reject(label, format!("is not a label of thread `{}`", thread.name)),
        }
    }

    fn copy(&mut self, thread: &Reference<'a>, index: &Expression<'a>, copies: Copies) -> Lowered<u32> {
        let count = match copies {
            Copies::Single => return self.reject(thread.name, "is a single thread, and takes no index"),
            Copies::Exactly(count) => count,
            Copies::AnyNumber => limits::THREAD_COPIES,
        };
        match u32::try_from(self.integer_constant(index)?) {
            Ok(copy) if copy < count => Ok(copy),
            _ => self.reject(thread.text, format!("does not exist: the copies are 0 to {}", count - 1)),
        }
    }
}
