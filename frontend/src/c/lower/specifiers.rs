//! Declaration specifiers: base types, structs, enumerations and attributes.

use std::rc::Rc;

use lang_c::ast::{
    DeclarationSpecifier, EnumType, Expression, Extension, FunctionSpecifier, SpecifierQualifier,
    StorageClassSpecifier, StructDeclaration, StructKind, StructType, TypeOf, TypeQualifier, TypeSpecifier,
};
use lang_c::span::Node;

use super::expression::Form;
use super::object::Value;
use super::symbols::Binding;
use super::{Lowerer, Outcome};
use crate::c::layout::{Layout, Member};
use crate::c::text::dialect::INFERRED_TYPE;
use crate::c::types::{Kind, Rank, Record, Type};
use crate::ir::Int;

const MAX_ALIGNMENT: u64 = 1 << 28;
const DEFAULT_PRIORITY: u32 = 65536;

#[derive(Clone, Copy, Default)]
pub struct Attributes {
    pub is_packed: bool,
    pub is_weak: bool,
    pub is_alias: bool,
    pub is_vector: bool,
    pub never_returns: bool,
    pub has_cleanup: bool,
    pub aligned: Option<u64>,
    pub mode: Option<Rank>,
    /// With its priority.
    pub constructor: Option<u32>,
    pub destructor: Option<u32>,
}

pub struct Specifiers {
    /// `None` for `__auto_type`.
    pub base: Option<Type>,
    pub class: Option<StorageClassSpecifier>,
    pub is_thread_local: bool,
    pub is_inline: bool,
    pub attributes: Attributes,
}

/// What the two kinds of specifier lists have in common.
#[derive(Clone, Copy)]
enum Item<'a> {
    Type(&'a Node<TypeSpecifier>),
    Qualifier(&'a TypeQualifier),
    Attributes(&'a [Node<Extension>]),
}

impl Attributes {
    /// What is left for the variable or function itself, when it is declared again.
    pub fn add(&mut self, other: Self) {
        self.is_alias |= other.is_alias;
        self.never_returns |= other.never_returns;
        (self.constructor, self.destructor) =
            (self.constructor.or(other.constructor), self.destructor.or(other.destructor));
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn specifiers(&mut self, list: &'a [Node<DeclarationSpecifier>]) -> Outcome<Specifiers> {
        let items = list.iter().filter_map(|specifier| match &specifier.node {
            DeclarationSpecifier::TypeSpecifier(ty) => Some(Item::Type(ty)),
            DeclarationSpecifier::TypeQualifier(qualifier) => Some(Item::Qualifier(&qualifier.node)),
            DeclarationSpecifier::Extension(attributes) => Some(Item::Attributes(attributes)),
            _ => None,
        });
        let mut found = self.items(&items.collect::<Vec<_>>())?;
        for specifier in list {
            match &specifier.node {
                DeclarationSpecifier::StorageClass(class) if class.node == StorageClassSpecifier::ThreadLocal => {
                    found.is_thread_local = true;
                }
                DeclarationSpecifier::StorageClass(class) => found.class = Some(class.node.clone()),
                DeclarationSpecifier::Function(kind) if kind.node == FunctionSpecifier::Inline => {
                    found.is_inline = true
                }
                DeclarationSpecifier::Function(_) => found.attributes.never_returns = true,
                _ => {}
            }
        }
        Ok(found)
    }

    pub(super) fn type_specifiers(&mut self, list: &'a [Node<SpecifierQualifier>]) -> Outcome<Specifiers> {
        let items = list.iter().map(|specifier| match &specifier.node {
            SpecifierQualifier::TypeSpecifier(ty) => Item::Type(ty),
            SpecifierQualifier::TypeQualifier(qualifier) => Item::Qualifier(&qualifier.node),
            SpecifierQualifier::Extension(attributes) => Item::Attributes(attributes),
        });
        self.items(&items.collect::<Vec<_>>())
    }

    fn items(&mut self, items: &[Item<'a>]) -> Outcome<Specifiers> {
        let (mut base, mut attributes) = (Some(self.basic_type(items)), Attributes::default());
        for (index, item) in items.iter().enumerate() {
            match item {
                Item::Attributes(list) => self.attributes(list, &mut attributes)?,
                Item::Qualifier(_) => {}
                Item::Type(specifier) => {
                    // Attributes right after a closing brace belong to the type.
                    let mut own = Attributes::default();
                    for item in &items[index + 1..] {
                        let Item::Attributes(list) = item else { break };
                        self.attributes(list, &mut own)?;
                    }
                    base = self.named_type(&specifier.node, own, base)?;
                }
            }
        }
        let has = |wanted| items.iter().any(|item| matches!(item, Item::Qualifier(qualifier) if **qualifier == wanted));
        if let Some(base) = &mut base {
            base.is_const |= has(TypeQualifier::Const);
            base.is_atomic |= has(TypeQualifier::Atomic);
        }
        Ok(Specifiers { base, class: None, is_thread_local: false, is_inline: false, attributes })
    }

    /// The type that keywords such as `unsigned long` make.
    fn basic_type(&self, items: &[Item]) -> Type {
        let types = || items.iter().filter_map(|item| if let Item::Type(ty) = item { Some(&ty.node) } else { None });
        let count = |wanted: TypeSpecifier| types().filter(|ty| **ty == wanted).count();
        let (longs, is_unsigned) = (count(TypeSpecifier::Long), count(TypeSpecifier::Unsigned) > 0);
        let integer = |rank| self.model.integer(rank, !is_unsigned);
        let ty = types().find_map(|ty| match ty {
            TypeSpecifier::Void => Some(Kind::Void.into()),
            TypeSpecifier::Bool => Some(self.model.bool()),
            TypeSpecifier::Char if is_unsigned || count(TypeSpecifier::Signed) > 0 => Some(integer(Rank::Byte)),
            TypeSpecifier::Char => Some(self.model.char()),
            TypeSpecifier::Short => Some(integer(Rank::Short)),
            TypeSpecifier::Float => Some(self.model.float(4)),
            TypeSpecifier::Double if longs > 0 => Some(self.model.long_double()),
            TypeSpecifier::Double => Some(self.model.float(8)),
            TypeSpecifier::TS18661Float(format) => Some(self.model.float((format.width / 8) as u8)),
            _ => None,
        });
        ty.unwrap_or_else(|| integer([Rank::Int, Rank::Long, Rank::LongLong, Rank::Int128][longs.min(3)]))
    }

    fn named_type(
        &mut self,
        specifier: &'a TypeSpecifier,
        own: Attributes,
        basic: Option<Type>,
    ) -> Outcome<Option<Type>> {
        Ok(Some(match specifier {
            TypeSpecifier::Struct(record) => self.at(record, |this| this.record(&record.node, own))?,
            TypeSpecifier::Enum(enumeration) => self.enumeration(&enumeration.node, own)?,
            TypeSpecifier::Atomic(inner) => Type { is_atomic: true, ..self.type_name(inner)? },
            TypeSpecifier::TypedefName(name) => match self.lookup(&name.node.name) {
                Some(Binding::Type(ty)) => ty.clone(),
                _ if name.node.name == "__builtin_va_list" => self.model.pointer(self.model.char()),
                _ => {
                    return self
                        .at(name, |this| this.refuse(format!("`{}` is not the name of a type", name.node.name)));
                }
            },
            TypeSpecifier::TypeOf(of) => match &of.node {
                TypeOf::Type(name) => self.type_name(name)?,
                TypeOf::Expression(value) if value.node.name() == Some(INFERRED_TYPE) => return Ok(None),
                TypeOf::Expression(value) => self.type_of(value)?,
            },
            TypeSpecifier::Complex => return self.refuse("complex numbers are not supported"),
            _ => return Ok(basic),
        }))
    }

    pub(super) fn attributes(&mut self, list: &'a [Node<Extension>], found: &mut Attributes) -> Outcome {
        for extension in list {
            if let Extension::AsmLabel(label) = &extension.node {
                found.is_alias |= self.sources.mentions(&label.node.concat().replace('"', ""));
            }
            let Extension::Attribute(attribute) = &extension.node else { continue };
            let argument = attribute.arguments.first();
            match (attribute.name.node.as_str(), argument.map(|argument| &argument.node)) {
                ("packed", _) => found.is_packed = true,
                ("weak", _) => found.is_weak = true,
                ("alias" | "ifunc", _) => found.is_alias = true,
                ("vector_size", _) => found.is_vector = true,
                ("noreturn", _) => found.never_returns = true,
                ("cleanup", _) => found.has_cleanup = true,
                ("constructor", _) => {
                    found.constructor = Some(argument.map_or(Ok(DEFAULT_PRIORITY), |rank| self.constant(rank))?)
                }
                ("destructor", _) => {
                    found.destructor = Some(argument.map_or(Ok(DEFAULT_PRIORITY), |rank| self.constant(rank))?)
                }
                ("mode", Some(mode)) => found.mode = mode.name().and_then(mode_rank),
                (name @ ("aligned" | "alignas"), _) => {
                    let bytes = match argument.map(|argument| (argument, &argument.node)) {
                        Some((_, Expression::SizeOfTy(ty))) if name == "alignas" => self.type_name(&ty.node.0)?.align(),
                        Some((_, Expression::SizeOfVal(bytes))) if name == "alignas" => self.constant(&bytes.node.0)?,
                        Some((bytes, _)) => self.constant(bytes)?,
                        None => 16,
                    };
                    found.aligned = found.aligned.max(Some(bytes.clamp(1, MAX_ALIGNMENT)));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn record(&mut self, syntax: &'a StructType, own: Attributes) -> Outcome<Type> {
        let tag = syntax.identifier.as_ref().map(|tag| tag.node.name.as_str());
        let known = match (tag, &syntax.declarations) {
            (Some(tag), None) => self.scopes().find_map(|scope| scope.tags.get(tag)).cloned(),
            (Some(tag), Some(_)) => self.innermost_scope().tags.get(tag).filter(|ty| ty.size().is_none()).cloned(),
            (None, _) => None,
        };
        let ty = known.unwrap_or_else(|| {
            let record = Rc::new(Record { is_model: self.is_in_model(), ..Record::default() });
            self.records.0.push(record.clone());
            let ty = Type::from(Kind::Record(record));
            self.innermost_scope().tags.extend(tag.map(|tag| (tag, ty.clone())));
            ty
        });
        if let (Some(declarations), Kind::Record(record)) = (&syntax.declarations, &ty.kind) {
            let members = self.members(declarations, own.is_packed)?;
            let packing = self.sources.packing(self.text_of(&syntax.kind));
            let layout = Layout::new(members, syntax.kind.node == StructKind::Union, packing, own.aligned.unwrap_or(1));
            record.layout.replace(Some(Rc::new(layout)));
        }
        Ok(ty)
    }

    fn members(&mut self, declarations: &'a [Node<StructDeclaration>], is_packed: bool) -> Outcome<Vec<Member>> {
        let mut members = Vec::new();
        for declaration in declarations {
            let StructDeclaration::Field(field) = &declaration.node else { continue };
            let specifiers = self.type_specifiers(&field.node.specifiers)?;
            let has_tag = field.node.specifiers.iter().any(|specifier| {
                matches!(&specifier.node, SpecifierQualifier::TypeSpecifier(Node { node: TypeSpecifier::Struct(inner), .. }) if inner.node.identifier.is_some())
            });
            let is_anonymous =
                field.node.declarators.is_empty() && !has_tag && specifiers.base.as_ref().is_some_and(Type::is_record);
            let declarators = field
                .node
                .declarators
                .iter()
                .map(|member| (member.node.declarator.as_ref(), member.node.bit_width.as_ref()));
            for (declarator, width) in declarators.chain(is_anonymous.then_some((None, None))) {
                let declared = self.declarator(&specifiers, declarator)?;
                let width = width.map(|width| self.constant::<u64>(width)).transpose()?;
                let is_flexible = matches!(&declared.ty.kind, Kind::Array(element, _) if element.size().is_some());
                let is_sized = declared.ty.size().is_some() || is_flexible && !declared.ty.has_variable_size();
                if !is_sized
                    || width
                        .is_some_and(|width| !declared.ty.is_integer() || Some(width.div_ceil(8)) > declared.ty.size())
                {
                    return self.at(field, |this| this.refuse("this member has no fixed size that fits its type"));
                }
                let (name, Attributes { is_packed: own, aligned, .. }) =
                    (declared.name.unwrap_or_default().to_owned(), declared.attributes);
                members.push(Member { name, ty: declared.ty, width, is_packed: is_packed || own, aligned });
            }
        }
        Ok(members)
    }

    fn enumeration(&mut self, syntax: &'a EnumType, own: Attributes) -> Outcome<Type> {
        let tag = syntax.identifier.as_ref().map(|tag| tag.node.name.as_str());
        if syntax.enumerators.is_empty() {
            let known = tag.and_then(|tag| self.scopes().find_map(|scope| scope.tags.get(tag)));
            return Ok(known.cloned().unwrap_or_else(|| self.model.integer(Rank::Int, false)));
        }
        let (mut next, mut low, mut high) = (Int::ZERO, Int::ZERO, Int::ZERO);
        for enumerator in &syntax.enumerators {
            let value = enumerator.node.expression.as_ref().map_or(Ok(next), |value| self.constant::<Int>(value))?;
            (low, high, next) = (low.min(value.clone()), high.max(value.clone()), &value + 1);
            let ty = if i32::try_from(&value).is_ok() {
                self.model.int()
            } else {
                self.enumeration_type(&value, &value, Rank::Int)
            };
            self.bind(&enumerator.node.identifier.node.name, Binding::of(Value::constant(ty, value)));
        }
        let ty = self.enumeration_type(&low, &high, if own.is_packed { Rank::Byte } else { Rank::Int });
        self.innermost_scope().tags.extend(tag.map(|tag| (tag, ty.clone())));
        Ok(ty)
    }

    fn enumeration_type(&self, low: &Int, high: &Int, least: Rank) -> Type {
        let is_signed = *low < Int::ZERO;
        let ranks =
            [Rank::Byte, Rank::Short, Rank::Int, Rank::Long, Rank::LongLong].into_iter().filter(|rank| *rank >= least);
        let holds = |ty: &Type| {
            ty.scalar().and_then(|scalar| scalar.range()).is_some_and(|room| room.0 <= *low && *high <= room.1)
        };
        ranks
            .map(|rank| self.model.integer(rank, is_signed))
            .find(holds)
            .unwrap_or(self.model.integer(Rank::Int128, is_signed))
    }
}

fn mode_rank(mode: &str) -> Option<Rank> {
    Some(match mode.trim_matches('_') {
        "QI" | "byte" => Rank::Byte,
        "HI" => Rank::Short,
        "SI" => Rank::Int,
        "word" | "pointer" => Rank::Long,
        "DI" => Rank::LongLong,
        "TI" => Rank::Int128,
        _ => return None,
    })
}
