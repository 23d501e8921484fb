//! Statements.

use lang_c::ast::{
    AsmStatement, BlockItem, ForInitializer, ForStatement, IfStatement, Label, LabeledStatement, Statement,
    SwitchStatement,
};
use lang_c::span::Node;

use super::expression::Syntax;
use super::object::{Operand, Value};
use super::symbols::Scope;
use super::{Lowerer, Outcome};
use crate::c::text::Site;
use crate::ir::{Comparison, Expr, Int, NodeId, Scalar};

/// Instructions that change no value, and order nothing that sequential consistency leaves unordered.
const HARMLESS_INSTRUCTIONS: &[&str] =
    &["", "nop", "pause", "rep nop", "rep; nop", "mfence", "lfence", "sfence", "yield"];

/// They change nothing of the program but the registers that they name as outputs.
const REGISTER_INSTRUCTIONS: &[&str] = &[
    "rdtsc", "rdtscp", "cpuid", "bswap", "bswapl", "bswapq", "rorw", "rolw", "inb", "inw", "inl", "outb", "outw",
    "outl",
];

/// The labels of the enclosing `switch`.
#[derive(Default)]
pub struct Cases {
    ranges: Vec<(Int, Int, NodeId)>,
    default: Option<NodeId>,
}

pub struct UserLabel {
    node: NodeId,
    /// Where it is first used, while it is not defined.
    pub undefined_at: Option<Site>,
}

impl<'a> Lowerer<'a> {
    pub(super) fn statement(&mut self, statement: &'a Node<Statement>) -> Outcome {
        self.at(statement, |this| {
            if !matches!(statement.node, Statement::Compound(_) | Statement::Labeled(_) | Statement::Expression(None)) {
                this.start_statement();
            }
            match &statement.node {
                Statement::Compound(items) => this.scoped(|this| this.block(items)),
                Statement::Expression(expression) => {
                    expression.iter().try_for_each(|expression| this.effect(expression))
                }
                Statement::Labeled(labeled) => this.labeled(&labeled.node),
                Statement::If(choice) => this.if_statement(&choice.node),
                Statement::Switch(switch) => this.switch(&switch.node),
                Statement::While(repeat) => {
                    this.repeat(Some(&repeat.node.expression), &repeat.node.statement, None, true)
                }
                Statement::DoWhile(repeat) => {
                    this.repeat(Some(&repeat.node.expression), &repeat.node.statement, None, false)
                }
                Statement::For(repeat) => this.scoped(|this| this.for_statement(&repeat.node)),
                Statement::Goto(name) => {
                    let target = this.user_label(&name.node.name).node;
                    this.leave(Some(target), "")
                }
                Statement::Continue => this.leave(this.context.continue_to, "`continue` is outside any loop"),
                Statement::Break => this.leave(this.context.break_to, "`break` is outside any loop or `switch`"),
                Statement::Return(value) => this.return_statement(value.as_deref()),
                Statement::Asm(assembly) => this.assembly(&assembly.node),
            }
        })
    }

    pub(super) fn start_statement(&mut self) {
        if self.depth == 0 {
            self.body.start_statement(self.here);
        }
    }

    pub(super) fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        self.context.scopes.push(Scope::default());
        let result = lower(self);
        self.context.scopes.pop();
        result
    }

    fn block(&mut self, items: &'a [Node<BlockItem>]) -> Outcome {
        for item in items {
            match &item.node {
                _ if self.is_in_model() && !self.body.is_live() => break,
                BlockItem::Declaration(declaration) => self.declaration(declaration)?,
                BlockItem::Statement(statement) => self.statement(statement)?,
                BlockItem::StaticAssert(_) => {}
            }
        }
        Ok(())
    }

    pub(super) fn statement_expression(&mut self, block: &'a Node<Statement>) -> Outcome<Operand> {
        if let Statement::Compound(items) = &block.node
            && let Some((Node { node: BlockItem::Statement(last), .. }, others)) = items.split_last()
        {
            return self.scoped(|this| {
                this.block(others)?;
                let mut last = last;
                while let Statement::Labeled(labeled) = &last.node {
                    this.place_label(&labeled.node.label.node)?;
                    last = &labeled.node.statement;
                }
                let Statement::Expression(Some(value)) = &last.node else {
                    return this.statement(last).map(|()| Value::void().into());
                };
                let value = this.operand(value)?;
                this.rvalue(value)
            });
        }
        self.statement(block).map(|()| Value::void().into())
    }

    fn leave(&mut self, target: Option<NodeId>, complaint: &str) -> Outcome {
        let Some(target) = target else { return self.refuse(complaint) };
        self.body.jump(target);
        Ok(())
    }

    fn if_statement(&mut self, choice: &'a IfStatement) -> Outcome {
        if let (Statement::Expression(None), Some(otherwise)) = (&choice.then_statement.node, &choice.else_statement)
            && let Statement::Expression(Some(failure)) = &otherwise.node
            && let Some(check) = self.failed_assertion(failure)
        {
            return self.assert(&choice.condition, check);
        }
        self.either(&choice.condition, |this, holds| {
            let arm = if holds { Some(&choice.then_statement) } else { choice.else_statement.as_ref() };
            arm.map_or(Ok(()), |arm| this.statement(arm))
        })
    }

    fn for_statement(&mut self, repeat: &'a ForStatement) -> Outcome {
        match &repeat.initializer.node {
            ForInitializer::Expression(expression) => self.effect(expression)?,
            ForInitializer::Declaration(declaration) => self.declaration(declaration)?,
            ForInitializer::Empty | ForInitializer::StaticAssert(_) => {}
        }
        self.repeat(repeat.condition.as_deref(), &repeat.statement, repeat.step.as_deref(), true)
    }

    fn repeat(
        &mut self,
        condition: Option<&'a Syntax>,
        body: &'a Node<Statement>,
        step: Option<&'a Syntax>,
        tests_first: bool,
    ) -> Outcome {
        let [test, start, next, end] = [(); 4].map(|()| self.body.label());
        let lower_test = |this: &mut Self| {
            this.body.place(test);
            let Some(condition) = condition else { return this.leave(Some(start), "") };
            this.at(condition, Self::start_statement);
            this.branch(condition, start, end).map(drop)
        };
        // A statement expression in the condition or the step may declare variables too.
        let was_repeated = std::mem::replace(&mut self.context.is_repeated, true);
        if tests_first {
            lower_test(self)?;
        }
        self.body.place(start);
        let outer = (self.context.break_to.replace(end), self.context.continue_to.replace(next));
        self.statement(body)?;
        (self.context.break_to, self.context.continue_to) = outer;
        self.body.place(next);
        step.map_or(Ok(()), |step| self.effect(step))?;
        if tests_first { self.leave(Some(test), "") } else { lower_test(self) }?;
        self.context.is_repeated = was_repeated;
        self.body.place(end);
        Ok(())
    }

    fn switch(&mut self, switch: &'a SwitchStatement) -> Outcome {
        let value = self.value(&switch.expression)?;
        let Some(scalar) = self.model.promoted(&value.ty).scalar().filter(|_| value.ty.is_integer()) else {
            return self.refuse("`switch` needs an integer");
        };
        let value = self.settle(value).expr;
        let (dispatch, end) = (self.body.suspend(), self.body.label());

        let context = &mut self.context;
        let outer = (context.break_to.replace(end), context.cases.replace(Cases::default()), context.is_repeated);
        // A jump to a case may pass over an initialiser.
        context.is_repeated = true;
        self.statement(&switch.statement)?;
        let cases = self.context.cases.take().unwrap_or_default();
        (self.context.break_to, self.context.cases, self.context.is_repeated) = outer;
        self.body.place(end);

        self.body.resume(dispatch);
        for (low, high, target) in cases.ranges {
            let next = self.body.label();
            self.branch_on(is_between(&value, scalar, low, high), target, next);
            self.body.place(next);
        }
        self.body.place(cases.default.unwrap_or(end));
        self.body.resume(end);
        Ok(())
    }

    fn labeled(&mut self, labeled: &'a LabeledStatement) -> Outcome {
        self.place_label(&labeled.label.node)?;
        self.statement(&labeled.statement)
    }

    fn place_label(&mut self, label: &'a Label) -> Outcome {
        let range = match label {
            Label::Identifier(name) => {
                let label = self.user_label(&name.node.name);
                let (node, is_new) = (label.node, label.undefined_at.take().is_some());
                self.body.place(node);
                return if is_new { Ok(()) } else { self.refuse("this label is defined twice") };
            }
            Label::Case(value) => Some(self.constant::<Int>(value).map(|value| (value.clone(), value))?),
            Label::CaseRange(range) => Some((self.constant(&range.node.low)?, self.constant(&range.node.high)?)),
            Label::Default => None,
        };
        let node = self.body.label();
        self.body.place(node);
        match (&mut self.context.cases, range) {
            (Some(cases), Some((low, high))) => cases.ranges.push((low, high, node)),
            (Some(cases), None) => cases.default = Some(node),
            (None, _) => return self.refuse("this label is outside any `switch`"),
        }
        Ok(())
    }

    pub(super) fn declare_local_label(&mut self, name: &'a str) {
        let label = UserLabel { node: self.body.label(), undefined_at: Some(self.here) };
        self.innermost_scope().labels.insert(name, label);
    }

    fn user_label(&mut self, name: &'a str) -> &mut UserLabel {
        let local = self.context.scopes.iter_mut().rev().find(|scope| scope.labels.contains_key(name));
        let labels = local.map_or(&mut self.context.labels, |scope| &mut scope.labels);
        labels.entry(name).or_insert_with(|| UserLabel { node: self.body.label(), undefined_at: Some(self.here) })
    }

    fn assembly(&mut self, assembly: &'a AsmStatement) -> Outcome {
        let (template, outputs, inputs, clobbers) = match assembly {
            AsmStatement::GnuBasic(template) => (template, &[][..], &[][..], &[][..]),
            AsmStatement::GnuExtended(full) => {
                (&full.template, &full.outputs[..], &full.inputs[..], &full.clobbers[..])
            }
        };
        inputs.iter().try_for_each(|input| self.effect(&input.node.variable_name))?;
        let text = self.string_text(template);
        let is_barrier = outputs.is_empty() && HARMLESS_INSTRUCTIONS.contains(&text.trim());
        let mut constraints = outputs.iter().chain(inputs).map(|operand| &operand.node.constraints).chain(clobbers);
        let names_memory =
            constraints.any(|constraint| self.string_text(constraint).contains(['m', 'g', 'o', 'V', 'X']));
        let is_single = !text.trim().contains([';', '\n', '(']);
        let mnemonic = text.split_whitespace().next().unwrap_or_default();
        if !is_barrier && (names_memory || !is_single || !REGISTER_INSTRUCTIONS.contains(&mnemonic)) {
            self.unsupported("inline assembly");
            return Ok(());
        }
        outputs.iter().try_for_each(|output| {
            let target = self.object(&output.node.variable_name)?;
            self.store(&target, Value::unknown(target.ty.clone(), "the result of inline assembly").into())
        })
    }
}

fn is_between(value: &Expr, scalar: Scalar, low: Int, high: Int) -> Expr {
    let compare = |comparison, bound| Expr::compare(comparison, value.clone(), Expr::Constant(scalar.wrap(bound)));
    if low == high {
        return compare(Comparison::Equal, low);
    }
    Expr::And(Box::new(compare(Comparison::GreaterOrEqual, low)), Box::new(compare(Comparison::LessOrEqual, high)))
}
