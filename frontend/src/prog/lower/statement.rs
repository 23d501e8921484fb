//! Routines and their statements.

use super::calls::Summary;
use super::graph::{Edge, Graph};
use super::names::{Role, Scope};
use super::{Lowered, Lowerer};
use crate::ir::{CheckKind, Expr, Function, FunctionId, LabelId, NodeId, Op, Span, VariableId, Waiting};
use crate::prog::ast::{Block, Expression, ExpressionKind, Reference, Statement, StatementKind, Type};
use crate::prog::syntax::excerpt;

/// The state of lowering one routine.
#[derive(Default)]
pub struct Body<'a> {
    pub scope: Scope<'a>,
    pub locals: Vec<VariableId>,
    pub result: Option<Type>,
    pub graph: Graph,
    pub summary: Summary<'a>,
    /// How many `atomic` blocks are open.
    pub atomic_depth: usize,
    /// Assignments to temporaries, with which the next step begins.
    pub kept: Vec<Op>,
    /// When the operand being lowered is evaluated. `None` where no step could hold a temporary.
    pub guard: Option<Expr>,
    loops: Vec<Loop>,
}

struct Loop {
    exits: Vec<Edge>,
    atomic_depth: usize,
}

impl<'a> Lowerer<'a> {
    pub(super) fn routine(&mut self, function: FunctionId) -> Lowered<()> {
        let routine = self.routines[function];
        self.body.result = routine.result;
        let parameters =
            routine.parameters.iter().map(|parameter| self.declare_local(parameter)).collect::<Lowered<_>>()?;
        routine.locals.iter().try_for_each(|local| self.declare_local(local).map(drop))?;
        self.block(&routine.body)?;
        self.body.graph.add(Op::Return(None), self.source.span(routine.body.end));
        let body = std::mem::take(&mut self.body);
        self.summaries.push(body.summary);
        self.program.functions.push(Function {
            name: routine.name.to_owned(),
            span: self.source.span(routine.name),
            parameters,
            locals: body.locals,
            nodes: body.graph.nodes,
            entry: NodeId(0),
            is_model: false,
        });
        Ok(())
    }

    fn block(&mut self, block: &Block<'a>) -> Lowered<()> {
        block.statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement<'a>) -> Lowered<()> {
        let first = self.body.graph.next_id();
        let span = self.source.span(statement.text);
        let mut has_several_steps = false;
        match &statement.kind {
            StatementKind::Assign(target, value) => self.assignment(target, value, span)?,
            StatementKind::Command { name, arguments, looks_like_call: true } if self.procedures.contains_key(name) => {
                self.call(name, arguments, None, span)?;
            }
            StatementKind::Command { name, arguments, .. } => {
                has_several_steps = self.command(name, arguments, span)?
            }
            StatementKind::If(condition, then, otherwise) => {
                let if_false = self.test(condition, span)?;
                self.block(then)?;
                let after_then = self.body.graph.switch_to(if_false);
                otherwise.iter().try_for_each(|otherwise| self.block(otherwise))?;
                self.body.graph.open.extend(after_then);
            }
            StatementKind::While(condition, body) => {
                let exits = self.test(condition, span)?;
                self.body.loops.push(Loop { exits, atomic_depth: self.body.atomic_depth });
                self.block(body)?;
                self.body.graph.jump(first);
                self.body.graph.open = self.body.loops.pop().expect("the loop was pushed above").exits;
            }
            StatementKind::Atomic(body) => {
                self.body.graph.add(Op::BeginAtomic, span);
                self.body.atomic_depth += 1;
                self.block(body)?;
                self.body.atomic_depth -= 1;
                self.body.graph.add(Op::EndAtomic, self.source.span(body.end));
            }
        }
        let mut labels: Vec<_> = statement.labels.iter().map(|name| self.label(name)).collect();
        labels.sort();
        labels.dedup();
        self.body.graph.mark_statement(first, &labels, has_several_steps);
        Ok(())
    }

    fn label(&mut self, name: &'a str) -> LabelId {
        let label = *self.labels.entry(name).or_insert_with(|| self.program.labels.push(name.to_owned()));
        self.body.summary.labels.insert(label);
        label
    }

    fn assignment(&mut self, target: &Reference<'a>, value: &Expression<'a>, span: Span) -> Lowered<()> {
        let element = self.element(target)?;
        let Role::Data(ty) = element.role else {
            return self.reject(target.name, format!("is {}, which cannot be assigned", element.role.description()));
        };
        let lowered = match (ty, &value.kind) {
            (Type::Int | Type::Bool, ExpressionKind::Call(name, arguments)) => {
                return self.call(name, arguments, Some((element.place(), ty)), span);
            }
            (Type::Clock, _) => {
                let time = self.integer(value)?;
                if self.meet_clock(&element.place().load(), target.text, &time)? < 0.into() {
                    return self.error(value.text, "a clock cannot be negative");
                }
                time
            }
            _ => self.value_of_step(value, ty)?,
        };
        self.step([Op::Assign(element.place(), lowered)], span);
        Ok(())
    }

    /// Tells whether the thread can be blocked in a later step of the statement.
    fn command(&mut self, name: &'a str, arguments: &[Expression<'a>], span: Span) -> Lowered<bool> {
        let op = match (name, arguments) {
            ("skip", []) => Op::Skip,
            ("assume", [condition]) => Op::Assume(self.value_of_step(condition, Type::Bool)?),
            ("await", [condition]) => {
                let reason = format!("`{}`", excerpt(condition.text));
                Op::Await(self.value_of_step(condition, Type::Bool)?, reason.into(), Waiting::Plain)
            }
            ("assert", [condition]) => {
                let check = self.add_check(CheckKind::Assert, span, excerpt(condition.text));
                Op::Assert(self.value_of_step(condition, Type::Bool)?, check)
            }
            ("break", []) => return self.leave_loop(name, span).map(|()| false),
            ("return", [] | [_]) => return self.leave_routine(name, arguments.first(), span).map(|()| false),
            ("skip" | "break", _) => return self.reject(name, "takes nothing"),
            ("assume" | "await" | "assert", _) => return self.reject(name, "takes one condition"),
            ("return", _) => return self.reject(name, "takes at most one value"),
            _ => return self.synchronize(name, arguments, span),
        };
        self.step([op], span);
        Ok(false)
    }

    fn leave_loop(&mut self, keyword: &str, span: Span) -> Lowered<()> {
        let Some(mut innermost) = self.body.loops.pop() else { return self.reject(keyword, "is not inside a loop") };
        self.body.graph.add(Op::Skip, span);
        self.close_atomic_blocks(innermost.atomic_depth, span);
        innermost.exits.append(&mut self.body.graph.open);
        self.body.loops.push(innermost);
        Ok(())
    }

    pub(super) fn close_atomic_blocks(&mut self, down_to: usize, span: Span) {
        for _ in down_to..self.body.atomic_depth {
            self.body.graph.add(Op::EndAtomic, span);
        }
    }
}
