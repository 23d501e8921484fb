//! Calls and returns, and what a routine does through the procedures that it calls.

use rustc_hash::FxHashSet;

use super::{Lowered, Lowerer};
use crate::ir::{Expr, FunctionId, LabelId, Op, Place, Span};
use crate::prog::ast::{Expression, ExpressionKind, Type};

/// What stands in the text of one routine.
#[derive(Default)]
pub struct Summary<'a> {
    pub labels: FxHashSet<LabelId>,
    callees: Vec<FunctionId>,
    /// The callee, and its name at the call.
    calls_in_atomic: Vec<(FunctionId, &'a str)>,
    /// A statement that cannot be part of one step.
    suspension: Option<&'static str>,
}

impl<'a> Lowerer<'a> {
    pub(super) fn call(
        &mut self,
        name: &'a str,
        arguments: &[Expression<'a>],
        result: Option<(Place, Type)>,
        span: Span,
    ) -> Lowered<()> {
        let Some(&callee) = self.procedures.get(name) else { return self.reject(name, "is not a procedure") };
        let procedure = self.routines[callee];
        let (wanted, given) = (procedure.parameters.len(), arguments.len());
        if wanted != given {
            let plural = if wanted == 1 { "" } else { "s" };
            return self.reject(name, format!("takes {wanted} argument{plural}, not {given}"));
        }
        if let Some((_, ty)) = result.as_ref().filter(|(_, ty)| procedure.result != Some(*ty)) {
            let returned = procedure.result.map_or("nothing", Type::description);
            return self.reject(name, format!("returns {returned}, where {} is needed", ty.description()));
        }
        let pairs = arguments.iter().zip(&procedure.parameters);
        let arguments =
            pairs.map(|(argument, parameter)| self.typed(argument, parameter.ty)).collect::<Lowered<_>>()?;
        self.body.summary.callees.push(callee);
        if self.body.atomic_depth > 0 {
            self.body.summary.calls_in_atomic.push((callee, name));
        }
        let result = result.map(|(place, _)| place);
        self.body.graph.add(Op::Call { callee: Expr::Function(callee), arguments, result }, span);
        Ok(())
    }

    pub(super) fn leave_routine(&mut self, keyword: &str, value: Option<&Expression<'a>>, span: Span) -> Lowered<()> {
        let value = match (value, self.body.result) {
            (None, None) => None,
            (Some(value), Some(ty)) => Some(self.returned_value(value, ty, span)?),
            (None, Some(ty)) => return self.reject(keyword, format!("needs {}", ty.description())),
            (Some(_), None) => return self.reject(keyword, "takes no value here: there is no result type"),
        };
        self.close_atomic_blocks(0, span);
        self.body.graph.add(Op::Return(value), span);
        Ok(())
    }

    fn returned_value(&mut self, value: &Expression<'a>, ty: Type, span: Span) -> Lowered<Expr> {
        if let ExpressionKind::Call(name, arguments) = &value.kind {
            let result = self.temporary(ty, span);
            self.call(name, arguments, Some((result.clone(), ty)), span)?;
            return Ok(result.load());
        }
        let value = self.typed(value, ty)?;
        if self.body.atomic_depth == 0 || value.as_constant().is_some() {
            return Ok(value);
        }
        // The value, and any error in it, belongs to the atomic block, which ends before the return.
        let result = self.temporary(ty, span);
        self.body.graph.add(Op::Assign(result.clone(), value), span);
        Ok(result.load())
    }

    /// Notes a statement during which other threads must be able to move.
    pub(super) fn suspends(&mut self, keyword: &str, what: &'static str) -> Lowered<()> {
        if self.body.atomic_depth > 0 {
            return self.error(keyword, format!("{what} takes more than one step, so it cannot be inside `atomic`"));
        }
        self.body.summary.suspension = Some(what);
        Ok(())
    }

    pub(super) fn reject_blocking_calls_in_atomic(&self) -> Lowered<()> {
        let mut cleared = FxHashSet::default();
        for &(callee, name) in self.summaries.values().flat_map(|summary| &summary.calls_in_atomic) {
            if let Some(what) = self.newly_reached(callee, &mut cleared).find_map(|summary| summary.suspension) {
                return self.reject(name, format!("can reach {what}, so it cannot be called inside `atomic`"));
            }
        }
        Ok(())
    }

    /// The routine and all that it calls, directly or not, except those already `seen`.
    pub(super) fn newly_reached(
        &self,
        routine: FunctionId,
        seen: &mut FxHashSet<FunctionId>,
    ) -> impl Iterator<Item = &Summary<'a>> {
        let mut pending = vec![routine];
        std::iter::from_fn(move || {
            let summary =
                &self.summaries[std::iter::from_fn(|| pending.pop()).find(|routine| seen.insert(*routine))?];
            pending.extend(&summary.callees);
            Some(summary)
        })
    }
}
