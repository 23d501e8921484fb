//! Declarators: the names that are declared, and the types derived from a base type.

use std::rc::Rc;

use lang_c::ast::{
    ArraySize, Declarator, DeclaratorKind, DerivedDeclarator, Ellipsis, FunctionDeclarator, ParameterDeclaration,
    PointerQualifier, TypeName, TypeQualifier,
};
use lang_c::span::Node;

use super::expression::Syntax;
use super::specifiers::{Attributes, Specifiers};
use super::{Lowerer, Mode, Outcome};
use crate::c::text::Site;
use crate::c::types::{Kind, Length, Signature, Type};
use crate::ir::{Op, Place};

const MAX_OBJECT_BYTES: u64 = 1 << 40;

pub struct Declared<'a> {
    pub name: Option<&'a str>,
    pub site: Site,
    pub ty: Type,
    pub attributes: Attributes,
}

/// The parameter list that belongs to the declared name itself.
pub fn own_parameters(declarator: &Declarator) -> Option<&DerivedDeclarator> {
    let inner = match &declarator.kind.node {
        DeclaratorKind::Declarator(inner) => own_parameters(&inner.node),
        _ => None,
    };
    let mut derived = declarator.derived.iter().map(|derived| &derived.node);
    inner.or_else(|| {
        derived.find(|derived| matches!(derived, DerivedDeclarator::Function(_) | DerivedDeclarator::KRFunction(_)))
    })
}

impl<'a> Lowerer<'a> {
    pub(super) fn type_name(&mut self, name: &'a Node<TypeName>) -> Outcome<Type> {
        let specifiers = self.type_specifiers(&name.node.specifiers)?;
        Ok(self.declarator(&specifiers, name.node.declarator.as_ref())?.ty)
    }

    pub(super) fn declarator(
        &mut self,
        specifiers: &Specifiers,
        mut next: Option<&'a Node<Declarator>>,
    ) -> Outcome<Declared<'a>> {
        let ty = specifiers.base.clone().unwrap_or_else(|| self.model.int());
        let mut declared = Declared { name: None, site: self.here, ty, attributes: specifiers.attributes };
        while let Some(Node { node: declarator, .. }) = next.take() {
            self.attributes(&declarator.extensions, &mut declared.attributes)?;
            let is_pointer = |derived: &&Node<_>| matches!(derived.node, DerivedDeclarator::Pointer(_));
            let (pointers, suffixes) =
                declarator.derived.split_at(declarator.derived.iter().take_while(is_pointer).count());
            for derived in pointers.iter().chain(suffixes.iter().rev()) {
                declared.ty = self.derive(&derived.node, declared.ty.clone(), &mut declared.attributes)?;
            }
            match &declarator.kind.node {
                DeclaratorKind::Identifier(name) => {
                    (declared.name, declared.site) = (Some(name.node.name.as_str()), self.site(name))
                }
                DeclaratorKind::Declarator(inner) => next = Some(inner),
                DeclaratorKind::Abstract => {}
            }
        }
        if let Some(rank) = declared.attributes.mode.filter(|_| declared.ty.is_integer()) {
            declared.ty = self.model.integer(rank, declared.ty.is_signed());
        }
        if declared.attributes.is_vector {
            self.here = declared.site;
            return self.refuse("vector types are not supported");
        }
        Ok(declared)
    }

    fn derive(&mut self, derived: &'a DerivedDeclarator, ty: Type, attributes: &mut Attributes) -> Outcome<Type> {
        Ok(match derived {
            DerivedDeclarator::Pointer(qualifiers) | DerivedDeclarator::Block(qualifiers) => {
                let mut pointer = self.model.pointer(ty);
                for qualifier in qualifiers {
                    match &qualifier.node {
                        PointerQualifier::Extension(list) => self.attributes(list, attributes)?,
                        PointerQualifier::TypeQualifier(qualifier) => {
                            pointer.is_const |= qualifier.node == TypeQualifier::Const;
                            pointer.is_atomic |= qualifier.node == TypeQualifier::Atomic;
                        }
                    }
                }
                pointer
            }
            DerivedDeclarator::Array(array) => match &array.node.size {
                ArraySize::Unknown | ArraySize::VariableUnknown => ty.array(Length::Unknown),
                ArraySize::VariableExpression(length) | ArraySize::StaticExpression(length) => {
                    let length = self.at(length, |this| this.array_length(length, &ty))?;
                    ty.array(length)
                }
            },
            DerivedDeclarator::Function(function) => self.prototype(&function.node, ty)?,
            DerivedDeclarator::KRFunction(_) => Type::function(ty, None, false),
        })
    }

    fn array_length(&mut self, length: &'a Syntax, element: &Type) -> Outcome<Length> {
        match self.try_constant(length) {
            Ok(Some(count)) => self.fixed_length(u64::try_from(count).ok(), element),
            // The length may name an earlier parameter, and matters only in the function's body.
            _ if self.context.is_in_prototype => Ok(Length::Unknown),
            Err(error) => Err(error),
            Ok(None) if self.context.function_name.is_empty() => self.refuse("this length is not a constant"),
            Ok(None) => {
                let value = self.value(length)?;
                let count = self.convert(value, &self.model.size_type(false))?.expr;
                let holder = self.register(self.size_scalar());
                self.emit(Op::Assign(Place::of(holder, self.size_scalar()), count));
                Ok(Length::Variable(holder))
            }
        }
    }

    pub(super) fn fixed_length(&mut self, count: Option<u64>, element: &Type) -> Outcome<Length> {
        match count.filter(|count| count.saturating_mul(element.size().unwrap_or(0).max(1)) <= MAX_OBJECT_BYTES) {
            Some(count) => Ok(Length::Fixed(count)),
            None => self.refuse("this array's size is negative, or larger than the limit of 1 TiB"),
        }
    }

    fn prototype(&mut self, function: &'a FunctionDeclarator, result: Type) -> Outcome<Type> {
        let outer = std::mem::replace(&mut self.context.is_in_prototype, true);
        let parameters = self.aside(Mode::Unevaluated, |this| {
            function.parameters.iter().map(|parameter| Ok(this.parameter(parameter)?.ty)).collect::<Outcome<Vec<_>>>()
        });
        self.context.is_in_prototype = outer;
        let parameters = parameters?.into_iter().filter(|ty| !ty.is_void()).collect();
        let parameters = (!function.parameters.is_empty()).then_some(parameters);
        Ok(Type::function(result, parameters, function.ellipsis == Ellipsis::Some))
    }

    pub(super) fn parameter(&mut self, parameter: &'a Node<ParameterDeclaration>) -> Outcome<Declared<'a>> {
        let specifiers = self.specifiers(&parameter.node.specifiers)?;
        let declared = self.declarator(&specifiers, parameter.node.declarator.as_ref())?;
        Ok(Declared { ty: self.model.decayed(&declared.ty), ..declared })
    }
}

impl Type {
    pub(super) fn function(result: Self, parameters: Option<Vec<Self>>, is_variadic: bool) -> Self {
        Kind::Function(Rc::new(Signature { result: result.unqualified(), parameters, is_variadic })).into()
    }
}
