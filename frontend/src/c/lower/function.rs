//! Whole functions, and the order in which the program is lowered.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::attributes::Attributes;
use super::declarator::Declared;
use super::expression::Syntax;
use super::graph::Body;
use super::harness::Generated;
use super::jumps::{Cleanup, Jumps, Target, UserLabel};
use super::linking::Linkage;
use super::object::{Object, Operand, Root, Value};
use super::statement::Cases;
use super::symbols::{Binding, Definition, GlobalId, Routine, RoutineId, Scope};
use super::{Lowerer, Mode, Outcome};
use crate::InputError;
use crate::c::models;
use crate::c::syntax::tree::{Derived, FunctionDefinition};
use crate::c::text::{Site, lexer};
use crate::c::types::{Kind, Type};
use crate::ir::{Copies, Expr, Function, FunctionId, NodeId, Op, Place, Storage, Table, ThreadGroup, VariableId};

pub enum Job {
    /// With where the user first refers to it.
    Define(RoutineId, FunctionId, Site),
    Generate(Generated, FunctionId, Site),
    Initialize(GlobalId, VariableId),
}

/// What the statements of one C function see. A model that is expanded in place has its own.
pub struct Context<'a> {
    pub unit: usize,
    /// Empty at file scope.
    pub function_name: &'a str,
    pub scopes: Vec<Scope<'a>>,
    pub labels: FxHashMap<&'a str, UserLabel>,
    pub jumps: Jumps,
    /// Those of the variables in scope, in the order of their declarations.
    pub cleanups: Vec<Cleanup>,
    pub break_to: Option<Target>,
    pub continue_to: Option<Target>,
    pub cases: Option<Cases>,
    /// Whether a declaration here could be reached twice, or passed over, in one call.
    pub is_repeated: bool,
    pub is_in_prototype: bool,
    /// The words that follow a `&` somewhere in the function.
    pub addressed: FxHashSet<Cow<'a, str>>,
    /// The locals that nested functions capture.
    pub captured: &'a [Box<str>],
    /// Where the pointers to those are kept.
    pub capture_storage: Storage,
    /// Whether a `const` variable counts as a constant here, as Clang lets it where C demands one.
    pub folds_const: bool,
    pub result: Type,
    pub exit: Exit,
    /// The hidden parameter that points to the extra arguments.
    pub variadic: Option<Expr>,
}

/// What `return` does.
pub enum Exit {
    Return {
        /// Where a struct goes.
        into: Option<Box<Object>>,
        ends_atomic: bool,
    },
    /// The paths that have left a model, each with its result.
    Join(Vec<(NodeId, Value)>),
}

impl Context<'_> {
    pub fn new(unit: usize) -> Self {
        Self {
            unit,
            function_name: "",
            scopes: Vec::new(),
            labels: FxHashMap::default(),
            jumps: Jumps::default(),
            cleanups: Vec::new(),
            captured: &[],
            capture_storage: Storage::Thread,
            folds_const: false,
            break_to: None,
            continue_to: None,
            cases: None,
            is_repeated: false,
            is_in_prototype: false,
            addressed: FxHashSet::default(),
            result: Kind::Void.into(),
            exit: Exit::Return { into: None, ends_atomic: false },
            variadic: None,
        }
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn lower_from_main(&mut self) -> Outcome {
        let first_export = self.harness.as_ref().map(|harness| harness.exports.entries[0]);
        let Some(main) = first_export.or(self.main()) else {
            let cause =
                "the program has no function `main`; for a library, give `--library` or `--entry`, and `--setup`";
            return Err(InputError::in_file(self.sources.path(0), cause));
        };
        (self.mode, self.here) = (Mode::Code, self.symbols.routines[main].site);
        let start = self.model_routine(models::START).and_then(|start| self.function_id(start));
        self.program.threads = start
            .map(|function| ThreadGroup { name: "main".into(), function, copies: Copies::Single })
            .into_iter()
            .collect();
        self.add_runtime_entries();
        // A function with no body can reach what these point to, even if nothing names them.
        for global in self.symbols.globals.ids() {
            let known = &self.symbols.globals[global];
            if known.initializer.is_some()
                && !known.is_model
                && known.ty.scalar().is_none_or(|scalar| scalar == self.program.pointer)
            {
                self.global_variable(global);
            }
        }
        while let Some(job) = self.jobs.pop_front() {
            self.run(job)?;
        }

        if self.is_executable {
            return Ok(());
        }
        self.mode = Mode::Dead;
        for routine in self.symbols.routines.ids() {
            let Routine { site, id, .. } = self.symbols.routines[routine];
            let is_users = |definition: &Definition| {
                definition.unit != self.sources.model_unit() && !self.sources.is_in_system_header(site)
            };
            if let Some(definition) = self.definition(routine).filter(|definition| id.is_none() && is_users(definition))
            {
                (self.body, self.here) = (Body::default(), site);
                let lowered = self.function_body(routine, definition);
                self.or_unsupported(lowered)?;
            }
        }
        Ok(())
    }

    pub(super) fn main(&self) -> Option<RoutineId> {
        match self.symbols.linked.get("main") {
            Some(Binding::Routine(main, _)) if self.symbols.routines[*main].definition.is_some() => Some(*main),
            _ => None,
        }
    }

    /// The body that counts: a few names mean what the verification competition says, whatever their body is.
    pub(super) fn definition(&self, routine: RoutineId) -> Option<Definition<'a>> {
        let Routine { name, definition, .. } = self.symbols.routines[routine];
        definition
            .filter(|definition| definition.unit == self.sources.model_unit() || !models::overrides_definition(name))
            .filter(|definition| !self.is_header_wrapper(name, definition))
    }

    /// Headers define some variadic library functions, such as `error`, inline, only to pass their arguments on.
    fn is_header_wrapper(&self, name: &str, definition: &Definition) -> bool {
        definition.is_inline
            && models::effects::Entry::find(name).is_some()
            && self
                .sources
                .words(Site::new(definition.unit, definition.syntax.body.span))
                .any(|word| word == "__builtin_va_arg_pack")
    }

    pub(super) fn function_address(&mut self, routine: RoutineId) -> Expr {
        Expr::Function(self.function_id(routine).unwrap_or(FunctionId(u32::MAX)))
    }

    fn function_id(&mut self, routine: RoutineId) -> Option<FunctionId> {
        let Routine { name, id, site, .. } = self.symbols.routines[routine];
        if id.is_some() || !self.is_emitting() {
            return id;
        }
        let is_model = self.definition(routine).is_none_or(|definition| definition.unit == self.sources.model_unit());
        let site = if is_model { self.here } else { site };
        let id = self.add_function(if is_model { name.trim_start_matches("__") } else { name }, site, is_model);
        self.symbols.routines[routine].id = Some(id);
        self.jobs.push_back(Job::Define(routine, id, site));
        Some(id)
    }

    /// Adds a function with no steps yet.
    pub(super) fn add_function(&mut self, name: &str, site: Site, is_model: bool) -> FunctionId {
        self.program.functions.push(Function {
            name: name.into(),
            span: self.places.span(site),
            parameters: Vec::new(),
            locals: Vec::new(),
            nodes: Table::default(),
            entry: NodeId(0),
            is_model,
        })
    }

    /// Points-to facts keep one set of callees for each call in a function, so copies of a model tell them apart.
    pub(super) fn own_copy(&mut self, model: Expr, namesake: &Expr) -> Expr {
        let is_model = |routine: &Routine| routine.id.is_some_and(|id| model == Expr::Function(id));
        let routine = self.symbols.routines.iter().find(|(_, routine)| is_model(routine)).map(|(id, _)| id);
        let (Some(routine), &Expr::Function(original), true) = (routine, &model, self.is_emitting()) else {
            return model;
        };
        let namesake = if let Expr::Function(function) = namesake { *function } else { original };
        let (name, span) = (self.program.functions[namesake].name.clone(), self.places.span(self.here));
        let copy = self.program.functions.push(Function { name, span, ..self.program.functions[original].clone() });
        self.jobs.push_back(Job::Define(routine, copy, self.here));
        Expr::Function(copy)
    }

    fn run(&mut self, job: Job) -> Outcome {
        match job {
            Job::Initialize(global, id) => {
                let known = &self.symbols.globals[global];
                let (ty, site) = (known.ty.clone(), if known.is_model { self.here } else { known.site });
                let Some((unit, init)) = known.initializer else { return Ok(()) };
                let outer =
                    (std::mem::replace(&mut self.context, Context::new(unit)), std::mem::replace(&mut self.here, site));
                let result = self.initialize_static(id, &ty, init.into());
                (self.context, self.here) = outer;
                result
            }
            Job::Define(routine, id, site) => {
                (self.body, self.here) = (Body::default(), site);
                let lowered = match self.definition(routine) {
                    Some(definition) => self.function_body(routine, definition),
                    None => self.wrapper(routine),
                };
                self.finish_function(id, lowered)
            }
            Job::Generate(body, id, site) => {
                (self.body, self.here) = (Body::default(), site);
                self.context =
                    Context { function_name: models::RUN_CALLERS, ..Context::new(self.sources.model_unit()) };
                let lowered = self.generated_body(&body);
                self.finish_function(id, lowered)
            }
        }
    }

    fn finish_function(&mut self, id: FunctionId, parameters: Outcome<Vec<VariableId>>) -> Outcome {
        let parameters = self.or_unsupported(parameters)?;
        let nodes = self.finish_steps();
        self.note_passage(id);
        let function = &mut self.program.functions[id];
        (function.nodes, function.parameters, function.locals) =
            (nodes, parameters, std::mem::take(&mut self.body.locals));
        Ok(())
    }

    /// Gives a variable its initial value ahead of its turn.
    pub(super) fn initialize_now(&mut self, variable: VariableId) -> Outcome {
        let waiting = self.jobs.iter().position(|job| matches!(job, Job::Initialize(_, id) if *id == variable));
        waiting.and_then(|position| self.jobs.remove(position)).map_or(Ok(()), |job| self.run(job))
    }

    /// Starts on a function's statements. Returns its first parameters: the hidden one that a struct is returned through.
    fn enter(&mut self, routine: RoutineId, unit: usize) -> Vec<VariableId> {
        let Routine { name, ref ty, ref enclosing, .. } = self.symbols.routines[routine];
        let scopes = enclosing.iter().flat_map(|scopes| scopes.iter().cloned()).chain([Scope::default()]).collect();
        let result = ty.signature().map_or(Kind::Void.into(), |signature| signature.result.clone());
        let pointer = result.is_record().then(|| self.hidden_pointer());
        let into =
            pointer.as_ref().map(|(_, address)| Object::new(Root::Pointer(address.clone(), None), result.clone()));
        let ends_atomic = models::is_atomic_function(name);
        let exit = Exit::Return { into: into.map(Box::new), ends_atomic };
        self.context = Context { function_name: name, scopes, result, exit, ..Context::new(unit) };
        if ends_atomic {
            self.emit(Op::BeginAtomic);
        }
        pointer.map(|(id, _)| id).into_iter().collect()
    }

    fn hidden_pointer(&mut self) -> (VariableId, Expr) {
        let id = self.register(self.program.pointer);
        (id, Place::of(id, self.program.pointer).load())
    }

    /// Returns the parameters.
    fn function_body(&mut self, routine: RoutineId, definition: Definition<'a>) -> Outcome<Vec<VariableId>> {
        let syntax = definition.syntax;
        let mut parameters = self.enter(routine, definition.unit);
        self.survey(self.text_of(&syntax.body));
        if !syntax.captured.is_empty() {
            self.claim_captures(syntax)?;
        }
        match syntax.declarator.derived.last() {
            Some(Derived::Prototype { parameters: list, .. }) => {
                for parameter in list {
                    let declared = self.at(parameter, |this| this.parameter(&parameter.node))?;
                    parameters.extend(self.receive(&declared)?);
                }
            }
            _ => {
                for declared in self.old_style_parameters(syntax)? {
                    parameters.extend(self.receive(&declared)?);
                }
            }
        }
        if self.symbols.routines[routine].ty.signature().is_some_and(|signature| signature.is_variadic) {
            let (id, address) = self.hidden_pointer();
            parameters.push(id);
            self.program.extra_arguments.insert(id);
            self.context.variadic = Some(address);
        }
        self.statement(&syntax.body)?;
        if !self.is_in_model() {
            self.here = self.text_of(&syntax.body).last_token();
        }
        let status = (self.context.function_name == "main").then(|| Value::constant(self.model.int(), 0).into());
        self.return_operand(status)?;
        self.finish_jumps(self.symbols.routines[routine].enclosing.is_some())?;
        Ok(parameters)
    }

    /// Notes what must be known of a body before its statements are lowered.
    pub(super) fn survey(&mut self, body: Site) {
        let mut follows_ampersand = false;
        for word in self.sources.words(body) {
            let is_transparent = matches!(word, "(" | "__extension__");
            if follows_ampersand && matches!(word, "_Generic" | "__builtin_choose_expr") {
                self.context.addressed.extend(self.sources.words(body).map(lexer::name));
            } else if follows_ampersand && !is_transparent {
                self.context.addressed.insert(lexer::name(word));
            }
            follows_ampersand = word == "&" || follows_ampersand && is_transparent;
            self.context.is_repeated |= word == "goto";
        }
    }

    /// Declares a parameter. A struct arrives as a pointer, and is copied.
    fn receive(&mut self, declared: &Declared<'a>) -> Outcome<Option<VariableId>> {
        if declared.ty.is_void() {
            return Ok(None);
        }
        let (id, object) = self.declare_variable(declared, Storage::Local)?;
        if !declared.ty.is_record() {
            return Ok(Some(id));
        }
        let (pointer, address) = self.hidden_pointer();
        let argument = Object::new(Root::Pointer(address, None), declared.ty.unqualified());
        self.store(&Object { name: None, ..object }, argument.into())?;
        Ok(Some(pointer))
    }

    pub(super) fn old_style_parameters(&mut self, syntax: &'a FunctionDefinition) -> Outcome<Vec<Declared<'a>>> {
        let Some(Derived::Identifiers(names)) = syntax.declarator.derived.last() else {
            return Ok(Vec::new());
        };
        let untyped = names.iter().map(|name| Declared {
            name: Some(&name.node),
            site: self.site(name),
            ty: self.model.int(),
            attributes: Attributes::default(),
            linkage: Linkage::default(),
        });
        let mut parameters: Vec<_> = untyped.collect();
        let outer = std::mem::replace(&mut self.context.is_in_prototype, true);
        for declaration in &syntax.declarations {
            let specifiers = self.specifiers(&declaration.specifiers)?;
            for declarator in &declaration.declarators {
                let declared = self.declarator(&specifiers, &declarator.node.declarator)?;
                let named = parameters.iter_mut().filter(|parameter| parameter.name == declared.name);
                named.for_each(|parameter| parameter.ty = self.model.decayed(&declared.ty));
            }
        }
        self.context.is_in_prototype = outer;
        Ok(parameters)
    }

    /// The body of a function that has none, for calls through a pointer.
    fn wrapper(&mut self, routine: RoutineId) -> Outcome<Vec<VariableId>> {
        let mut parameters = self.enter(routine, self.here.unit);
        let Routine { name, ref ty, .. } = self.symbols.routines[routine];
        let signature = ty.signature().cloned();
        // Without a prototype, a word in each of the registers that arguments are passed in.
        let types = signature.as_ref().and_then(|signature| signature.parameters.clone());
        let mut types = types.unwrap_or_else(|| vec![self.model.void_pointer(); 6]);
        let is_variadic = signature.is_some_and(|signature| signature.is_variadic);
        types.extend(is_variadic.then(|| self.model.void_pointer()));
        let mut arguments = Vec::new();
        for ty in types {
            let ty = if ty.is_record() { self.model.pointer(ty) } else { ty };
            let scalar = ty.scalar().unwrap_or(self.program.pointer);
            let id = self.register(scalar);
            parameters.push(id);
            arguments.push(Value { site: Some(self.here), ..Value::new(ty, Place::of(id, scalar).load()) });
        }
        self.refuse_indirect(routine);
        let result = if is_variadic && self.is_executable {
            // The extra arguments arrive as a `va_list` does.
            self.call_simulated(&format!("v{}", models::plain_name(name)), Some(routine), arguments)
        } else if is_variadic {
            self.call_unknown(name, Some(routine), arguments)
        } else {
            self.call_external(name, Some(routine), arguments)
        }?;
        self.return_operand(Some(result))?;
        Ok(parameters)
    }

    pub(super) fn return_statement(&mut self, value: Option<&'a Syntax>) -> Outcome {
        let operand = match value {
            Some(value) if self.context.result.is_void() => self.effect(value).map(|()| None)?,
            value => value.map(|value| self.operand(value)).transpose()?,
        };
        self.return_operand(operand)
    }

    pub(super) fn return_operand(&mut self, operand: Option<Operand>) -> Outcome {
        let result = self.context.result.clone();
        let mut value = match (operand.filter(|operand| !operand.ty().is_void()), &self.context.exit) {
            (Some(operand), Exit::Return { into: Some(into), .. }) => {
                self.store(&into.clone(), operand).map(|()| None)?
            }
            (Some(operand), _) => Some(self.read(operand).and_then(|value| self.convert(value, &result))?),
            (None, _) => None,
        };
        if !self.context.cleanups.is_empty() {
            value = value.map(|value| self.settle(value));
            self.run_cleanups(0)?;
        }
        match &mut self.context.exit {
            Exit::Join(paths) => {
                let (is_live, open) = (self.body.is_live(), self.body.suspend());
                paths.extend(is_live.then(|| (open, value.unwrap_or_else(Value::void))));
            }
            Exit::Return { ends_atomic, .. } => {
                let mut value = value.filter(|value| !value.ty.is_void());
                if *ends_atomic {
                    value = value.map(|value| self.settle(value));
                    self.emit(Op::EndAtomic);
                }
                self.emit(Op::Return(value.map(|value| value.expr)));
            }
        }
        Ok(())
    }
}
