//! Declarations, at file scope and in blocks.

use lang_c::ast::{
    Declaration, ExternalDeclaration, FunctionDefinition, InitDeclarator, Initializer, StorageClassSpecifier,
};
use lang_c::span::Node;

use super::assignment::SMALL_AGGREGATE;
use super::conversion::arbitrary;
use super::declarator::Declared;
use super::function::Context;
use super::object::{Name, Object, Root};
use super::specifiers::Specifiers;
use super::symbols::{Binding, Definition, Global, Routine, RoutineId};
use super::{Lowerer, Outcome};
use crate::c::layout;
use crate::c::text::dialect::original_name;
use crate::c::types::{Kind, Length, Type};
use crate::ir::{Contents, LibraryCall, Op, Storage, VariableId};

type Init<'a> = Option<&'a Node<Initializer>>;

impl Specifiers {
    fn is(&self, class: StorageClassSpecifier) -> bool {
        self.class == Some(class)
    }

    fn static_storage(&self) -> Storage {
        if self.is_thread_local { Storage::Thread } else { Storage::Global }
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn declare_unit(&mut self, unit: usize) -> Outcome {
        self.context = Context::new(unit);
        self.sources.units[unit].tree.0.iter().try_for_each(|external| match &external.node {
            ExternalDeclaration::Declaration(declaration) => self.declaration(declaration),
            ExternalDeclaration::FunctionDefinition(function) => {
                self.at(function, |this| this.define_function(function))
            }
            ExternalDeclaration::StaticAssert(_) => Ok(()),
        })
    }

    pub(super) fn declaration(&mut self, declaration: &'a Node<Declaration>) -> Outcome {
        self.at(declaration, |this| {
            let specifiers = this.specifiers(&declaration.node.specifiers)?;
            if declaration.node.declarators.iter().any(|declarator| declarator.node.initializer.is_some()) {
                this.start_statement();
            }
            let mut declarators = declaration.node.declarators.iter();
            declarators
                .try_for_each(|declarator| this.at(declarator, |this| this.declare(&specifiers, &declarator.node)))
        })
    }

    fn declare(&mut self, specifiers: &Specifiers, syntax: &'a InitDeclarator) -> Outcome {
        let mut declared = self.declarator(specifiers, Some(&syntax.declarator))?;
        let (name, init) = (declared.name.unwrap_or_default(), syntax.initializer.as_ref());
        if let (None, Some(Node { node: Initializer::Expression(value), .. })) = (&specifiers.base, init) {
            declared.ty = self.type_of(value).map(|ty| self.model.decayed(&ty).unqualified())?;
        }
        if specifiers.is(StorageClassSpecifier::Typedef) {
            let alignment = declared.attributes.aligned.or(declared.ty.alignment);
            self.bind(name, Binding::Type(Type { alignment, ..declared.ty }));
            return Ok(());
        }
        if declared.ty.signature().is_some() {
            return self.declare_routine(specifiers, declared).map(drop);
        }
        if self.context.scopes.is_empty() || specifiers.is(StorageClassSpecifier::Extern) {
            return self.declare_global(specifiers, declared, init);
        }
        if let Some(init) = init {
            // The initialiser may name the variable that it gives a length to.
            self.bind(name, Binding::of(Object::variable(super::graph::NO_VARIABLE, declared.ty.clone())));
            declared.ty = self.complete(declared.ty, init)?;
        }
        if specifiers.is(StorageClassSpecifier::Static) {
            let (id, object) = self.declare_variable(&declared, specifiers.static_storage())?;
            return init.map_or(Ok(()), |init| self.initialize_static(id, &object.ty, init.into()));
        }
        self.declare_automatic(&declared, init)
    }

    fn declare_automatic(&mut self, declared: &Declared<'a>, init: Init<'a>) -> Outcome {
        if declared.attributes.has_cleanup {
            self.unsupported("a variable with a cleanup function");
        }
        if declared.ty.has_variable_size() {
            let (result, size) = (self.temporary(self.program.pointer), self.size_of(&declared.ty)?);
            self.emit(Op::Allocate { result: result.clone(), size, contents: Contents::Input });
            let array = Object::new(Root::Pointer(result.load(), Some(declared.site)), declared.ty.clone());
            self.bind_object(declared, array);
            return Ok(());
        }
        let (id, object) = self.declare_variable(declared, Storage::Local)?;
        match init {
            Some(init) => self.initialize_automatic(id, &object, init.into()),
            None if self.context.is_repeated && !self.is_in_model() => self.make_arbitrary(&object),
            None => Ok(()),
        }
    }

    pub(super) fn declare_variable(
        &mut self,
        declared: &Declared<'a>,
        storage: Storage,
    ) -> Outcome<(VariableId, Object)> {
        let name = declared.name.unwrap_or_default();
        let Some(size) = declared.ty.size().filter(|_| !declared.ty.is_void()) else {
            return self.refuse(format!("the size of `{}` is not known", original_name(name)));
        };
        let outer = std::mem::replace(&mut self.here, declared.site);
        let shown = (!self.is_in_model() && !name.is_empty()).then(|| original_name(name));
        let id = self.variable(shown, storage, size, declared.ty.shape());
        self.here = outer;
        if storage == Storage::Local
            && declared.ty.scalar().is_some()
            && !self.context.addressed.contains(&*original_name(name))
        {
            self.body.private.insert(id);
        }
        Ok((id, self.bind_object(declared, Object::variable(id, declared.ty.clone()))))
    }

    fn bind_object(&mut self, declared: &Declared<'a>, object: Object) -> Object {
        let object = Object { name: (!self.is_in_model()).then_some(Name::Spelled(declared.site)), ..object };
        self.bind(declared.name.unwrap_or_default(), Binding::of(object.clone()));
        object
    }

    /// A declaration that is reached again makes a new object, so forgetting the old value is no access.
    fn make_arbitrary(&mut self, object: &Object) -> Outcome {
        let object = Object { name: None, ..object.clone() };
        let Some(scalars) = layout::scalars(&object.ty, SMALL_AGGREGATE) else {
            let writes = vec![(self.object_region(&object)?, Contents::Input)];
            let name = "a declaration".into();
            let call =
                LibraryCall { name, arguments: Vec::new(), reads: Vec::new(), writes, returns: None, builtin: None };
            self.emit(Op::Library(Box::new(call)));
            return Ok(());
        };
        for (offset, scalar) in scalars {
            let place = self.place_in(&object, offset, scalar);
            self.emit(Op::Assign(place, arbitrary(scalar, "a variable that was never written")));
        }
        Ok(())
    }

    fn declare_global(&mut self, specifiers: &Specifiers, declared: Declared<'a>, init: Init<'a>) -> Outcome {
        let Declared { name, site, mut ty, attributes } = declared;
        let (name, is_static) = (name.unwrap_or_default(), specifiers.is(StorageClassSpecifier::Static));
        let global = match self.earlier(name, is_static) {
            Some(Binding::Global(global, _)) => global,
            Some(_) => return self.refuse(format!("`{}` is declared elsewhere as a function", original_name(name))),
            None => {
                let (ty, storage, is_model) = (ty.clone(), specifiers.static_storage(), self.is_in_model());
                let global = Global {
                    name,
                    ty: ty.clone(),
                    site,
                    storage,
                    is_defined: false,
                    is_model,
                    attributes,
                    initializer: None,
                    id: None,
                };
                let global = self.symbols.globals.push(global);
                self.symbols.linked.extend((!is_static).then_some((name, Binding::Global(global, ty))));
                global
            }
        };
        if let Some(init) = init {
            self.bind(name, Binding::Global(global, ty.clone()));
            let earlier = &self.symbols.globals[global].ty;
            ty = if ty.size().is_none() && earlier.size().is_some() {
                earlier.clone()
            } else {
                self.complete(ty, init)?
            };
        }
        self.bind(name, Binding::Global(global, ty.clone()));

        let defines = init.is_some() || !specifiers.is(StorageClassSpecifier::Extern);
        let known = &mut self.symbols.globals[global];
        if init.is_some() && known.initializer.is_some() && !known.attributes.is_weak && !attributes.is_weak {
            return self.refuse(format!("`{}` is defined twice", original_name(name)));
        }
        known.attributes.add(attributes);
        if known.ty.size().is_none()
            || defines && (!known.is_defined || ty.size() > known.ty.size()) && ty.size().is_some()
        {
            (known.ty, known.site) = (ty, site);
        }
        if let Some(init) = init.filter(|_| known.initializer.is_none() || !attributes.is_weak) {
            (known.initializer, known.site) = (Some((self.context.unit, init)), site);
            known.attributes.is_weak = attributes.is_weak;
        }
        known.is_defined |= defines;
        Ok(())
    }

    /// Gives an array that is declared without a length that of its initialiser.
    fn complete(&mut self, ty: Type, init: &'a Node<Initializer>) -> Outcome<Type> {
        if matches!(ty.kind, Kind::Array(_, Length::Unknown)) { self.with_length(&ty, init.into()) } else { Ok(ty) }
    }

    fn declare_routine(&mut self, specifiers: &Specifiers, declared: Declared<'a>) -> Outcome<RoutineId> {
        let Declared { name, site, mut ty, attributes } = declared;
        let name = name.unwrap_or_default();
        let is_static = specifiers.is(StorageClassSpecifier::Static) || self.is_in_model();
        let has_prototype = |ty: &Type| ty.signature().is_some_and(|signature| signature.parameters.is_some());
        let routine = match self.earlier(name, is_static) {
            Some(Binding::Routine(routine, earlier)) => {
                if !has_prototype(&ty) && has_prototype(&earlier) {
                    ty = earlier;
                }
                routine
            }
            Some(_) => return self.refuse(format!("`{}` is declared elsewhere as a variable", original_name(name))),
            None => {
                let routine = Routine { name, ty: ty.clone(), site, definition: None, attributes, id: None };
                let routine = self.symbols.routines.push(routine);
                self.symbols.linked.extend((!is_static).then(|| (name, Binding::Routine(routine, ty.clone()))));
                routine
            }
        };
        let known = &mut self.symbols.routines[routine];
        known.attributes.add(attributes);
        if known.definition.is_none() && has_prototype(&ty) {
            known.ty = ty.clone();
        }
        self.bind(name, Binding::Routine(routine, ty));
        Ok(routine)
    }

    fn define_function(&mut self, syntax: &'a Node<FunctionDefinition>) -> Outcome {
        let specifiers = self.specifiers(&syntax.node.specifiers)?;
        let declared = self.declarator(&specifiers, Some(&syntax.node.declarator))?;
        let Some(signature) = declared.ty.signature().cloned() else {
            return self.refuse("only a function can have a body");
        };
        let parameters = match &signature.parameters {
            Some(parameters) => parameters.clone(),
            None => self.old_style_parameters(&syntax.node)?.into_iter().map(|parameter| parameter.ty).collect(),
        };
        let ty = Type::function(signature.result.clone(), Some(parameters), signature.is_variadic);
        let (site, is_weak) = (declared.site, declared.attributes.is_weak);
        let routine = self.declare_routine(&specifiers, declared)?;

        let known = &mut self.symbols.routines[routine];
        let is_replaceable =
            specifiers.is_inline || is_weak || known.attributes.is_weak && known.site.unit == site.unit;
        match known.definition {
            Some(_) if is_replaceable => {}
            Some(earlier) if !earlier.is_replaceable => {
                let cause = format!("`{}` is defined twice", original_name(known.name));
                return Err(self.places.error(site, cause));
            }
            _ => {
                let definition =
                    Definition { unit: self.context.unit, syntax, is_inline: specifiers.is_inline, is_replaceable };
                (known.definition, known.ty, known.site) = (Some(definition), ty, site);
            }
        }
        Ok(())
    }
}
