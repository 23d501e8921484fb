//! Constants, variables, synchronizers, and the names of threads and procedures.

use super::expression::Setting;
use super::names::{Element, Entity, Role};
use super::operators::conjunction;
use super::{Lowered, Lowerer};
use crate::InputError;
use crate::ir::{Comparison, Copies, Expr, Initial, Int, Shape, Storage, ThreadGroup, Variable, VariableId};
use crate::prog::ast::{self, Declaration, Expression, SynchronizerKind, Type};
use crate::prog::limits;

impl<'a> Lowerer<'a> {
    pub(super) fn declare_all(
        &mut self,
        declarations: &'a [Declaration<'a>],
        defines: &[(String, String)],
    ) -> Lowered<()> {
        let mut constraints = Vec::new();
        for declaration in declarations {
            match declaration {
                Declaration::Constant { name, value } => self.declare_constant(name, value, defines)?,
                Declaration::Variable(variable) => self.declare_global(variable, &mut constraints)?,
                Declaration::Synchronizer(synchronizer) => self.declare_synchronizer(synchronizer)?,
                Declaration::Procedure(routine) => {
                    if self.procedures.insert(routine.name, self.routines.push(routine)).is_some() {
                        return self.reject(routine.name, "is already a procedure");
                    }
                }
                Declaration::Thread(routine, copies) => self.declare_thread(routine, copies)?,
                Declaration::Initial(_) | Declaration::Property { .. } => {}
            }
        }
        let mut conditions = Vec::new();
        for declaration in declarations {
            if let Declaration::Initial(condition) = declaration {
                conditions.push(self.in_setting(Setting::Start, |this| this.typed(condition, Type::Bool))?);
            }
        }
        // An initial value does not fail in a state that `initial` rules out.
        let mut guards = Vec::new();
        if constraints.iter().any(may_fail) {
            conditions.iter().for_each(|condition| add_guards(condition, &mut guards));
        }
        self.program.initial = conjunction([guards, constraints, conditions].concat());

        let refuse = |cause: String| Err(InputError::in_file(self.source.path, cause));
        if self.threads.is_empty() {
            return refuse("the program has no thread".to_owned());
        }
        match defines.iter().find(|(name, _)| !matches!(self.lookup(name), Some(Entity::Constant(..)))) {
            Some((name, _)) => refuse(format!("`-D {name}` names no `const` of this program")),
            None => Ok(()),
        }
    }

    fn declare_constant(&mut self, name: &'a str, value: &Expression<'a>, defines: &[(String, String)]) -> Lowered<()> {
        let (mut value, ty) = self.constant(value)?;
        if let Some((_, text)) = defines.iter().rfind(|(defined, _)| defined == name) {
            let replacement = match ty {
                Type::Bool => text.parse::<bool>().ok().map(Int::from),
                _ => text.parse().ok(),
            };
            let Some(replacement) = replacement else {
                return self.reject(name, format!("is {}, but `-D` gives it `{text}`", ty.description()));
            };
            value = replacement;
        }
        self.bind(name, Entity::Constant(value, ty), Storage::Global)
    }

    fn declare_thread(&mut self, routine: &'a ast::Routine<'a>, copies: &ast::Copies<'a>) -> Lowered<()> {
        let copies = match copies {
            ast::Copies::Single => Copies::Single,
            ast::Copies::Exactly(count) => {
                Copies::Exactly(self.size(count, "a number of copies", limits::THREAD_COPIES)?)
            }
            ast::Copies::AnyNumber => Copies::AnyNumber,
        };
        let group = ThreadGroup { name: routine.name.to_owned(), function: self.routines.push(routine), copies };
        match self.threads.insert(routine.name, self.program.threads.push(group)) {
            Some(_) => self.reject(routine.name, "is already a thread"),
            None => Ok(()),
        }
    }

    fn declare_synchronizer(&mut self, declared: &ast::Synchronizer<'a>) -> Lowered<()> {
        let mut permits = None;
        let role = match (declared.kind, &declared.count) {
            (SynchronizerKind::Barrier, Some(count)) => {
                Role::Barrier { parties: self.size(count, "a barrier's number of threads", limits::THREAD_COPIES)? }
            }
            (kind, Some(count)) => {
                permits = Some(Expr::Constant(self.integer_constant(count)?));
                Role::Semaphore { is_fifo: kind == SynchronizerKind::FifoSemaphore }
            }
            (SynchronizerKind::Mutex, None) => Role::Mutex,
            (_, None) => Role::Condition,
        };
        let value = permits.unwrap_or(Expr::constant(0));
        self.declare_object(declared.name, role, declared.length.as_ref(), Some(&value), Storage::Global).map(drop)
    }

    /// An initial value that reads other variables becomes a constraint on the first state.
    fn declare_global(&mut self, declared: &ast::Variable<'a>, constraints: &mut Vec<Expr>) -> Lowered<()> {
        let value = match (declared.ty, &declared.value) {
            (Type::Clock, Some(value)) if !self.integer_constant(value)?.is_zero() => {
                return self.error(value.text, "a clock starts at 0");
            }
            (Type::Clock, _) => Some(Expr::constant(0)),
            (ty, Some(value)) => Some(self.in_setting(Setting::Start, |this| this.typed(value, ty))?),
            (_, None) => None,
        };
        let mut reads_memory = false;
        value.iter().for_each(|value| value.walk(&mut |part| reads_memory |= matches!(part, Expr::Load(_))));
        let role = Role::Data(declared.ty);
        let variable =
            self.declare_object(declared.name, role, declared.length.as_ref(), value.as_ref(), Storage::Global)?;
        if reads_memory
            && let Initial::Values(values) =
                std::mem::replace(&mut self.program.variables[variable].initial, Initial::Arbitrary)
        {
            constraints.extend(values.into_iter().map(|(index, _, value)| {
                let element = Element { variable, role, index: Expr::constant(index) };
                Expr::compare(Comparison::Equal, element.place().load(), value)
            }));
        }
        Ok(())
    }

    pub(super) fn declare_local(&mut self, declared: &ast::Variable<'a>) -> Lowered<VariableId> {
        if declared.ty == Type::Clock {
            return self.reject(declared.name, "is a clock, and must be declared outside threads and procedures");
        }
        let value = declared.value.as_ref().map(|value| self.typed(value, declared.ty)).transpose()?;
        let role = Role::Data(declared.ty);
        let variable =
            self.declare_object(declared.name, role, declared.length.as_ref(), value.as_ref(), Storage::Local)?;
        self.body.locals.push(variable);
        Ok(variable)
    }

    fn declare_object(
        &mut self,
        name: &'a str,
        role: Role,
        length: Option<&Expression<'a>>,
        value: Option<&Expr>,
        storage: Storage,
    ) -> Lowered<VariableId> {
        let length = length.map(|length| self.size(length, "an array's length", limits::ARRAY_LENGTH)).transpose()?;
        let size = u64::from(length.unwrap_or(1));
        let mut parts = 0;
        value.iter().for_each(|value| value.walk(&mut |_| parts += 1));
        self.cells += size * parts.max(1);
        if self.cells > limits::CELLS {
            return self.reject(name, format!("takes the program over the limit of {} cells", limits::CELLS));
        }
        let initial = match (value, role.scalar()) {
            (None, _) => Initial::Arbitrary,
            (Some(value), Some(scalar)) if *value != Expr::constant(0) => {
                Initial::Values((0..size).map(|index| (index, scalar, value.clone())).collect())
            }
            _ => Initial::Values(Vec::new()),
        };
        let element = role.scalar().map_or(Shape::Opaque, Shape::Scalar);
        let shape = match length {
            Some(_) => Shape::Array { element: element.into(), stride: 1, length: size },
            None => element,
        };
        let variable = self.program.variables.push(Variable {
            name: name.to_owned(),
            span: self.source.span(name),
            storage,
            size,
            shape,
            initial,
            is_hidden: matches!(role, Role::Barrier { .. }),
            clock_cap: (role == Role::Data(Type::Clock)).then_some(Int::ONE),
        });
        self.bind(name, Entity::Object { variable, role, length }, storage)?;
        Ok(variable)
    }

    fn bind(&mut self, name: &'a str, entity: Entity, storage: Storage) -> Lowered<()> {
        let scope = if storage == Storage::Global { &mut self.globals } else { &mut self.body.scope };
        match scope.insert(name, entity) {
            Some(_) => self.reject(name, "is already declared"),
            None => Ok(()),
        }
    }

    fn size(&mut self, expression: &Expression<'a>, what: &str, limit: u32) -> Lowered<u32> {
        let value = self.integer_constant(expression)?;
        match u32::try_from(&value) {
            Ok(size) if (1..=limit).contains(&size) => Ok(size),
            _ => self.error(expression.text, format!("{what} must be from 1 to the limit of {limit}, not {value}")),
        }
    }
}

fn may_fail(expr: &Expr) -> bool {
    let mut found = false;
    expr.walk(&mut |part| found |= matches!(part, Expr::Within { .. } | Expr::NonZero(..)));
    found
}

/// Adds the conjuncts of a condition that cannot fail.
fn add_guards(condition: &Expr, guards: &mut Vec<Expr>) {
    match condition {
        Expr::And(left, right) => [left, right].into_iter().for_each(|part| add_guards(part, guards)),
        _ if may_fail(condition) => {}
        _ => guards.push(condition.clone()),
    }
}
