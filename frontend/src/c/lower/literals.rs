//! Numbers, characters and strings.

use lang_c::ast::{Constant, Float, FloatBase, FloatFormat, Integer, IntegerBase, IntegerSize, StringLiteral};
use lang_c::span::Node;

use super::graph::NO_VARIABLE;
use super::object::{Object, Value};
use super::{Lowerer, Outcome};
use crate::c::text::literal;
use crate::c::types::{Length, Rank, Type};
use crate::ir::{Expr, Initial, Int, Scalar, Storage};

impl Lowerer<'_> {
    pub(super) fn literal(&mut self, constant: &Node<Constant>) -> Outcome<Value> {
        match &constant.node {
            Constant::Integer(integer) => self.integer(integer),
            Constant::Float(float) => Ok(self.float(float)),
            Constant::Character(_) => {
                let (element, units) = self.code_units(constant);
                let value = units.iter().fold(Int::ZERO, |value, unit| (value << 8) + unit);
                let ty = if element.size() == Some(1) { self.model.int() } else { element.clone() };
                let scalar = if units.len() == 1 { element.scalar() } else { ty.scalar() };
                Ok(Value::constant(ty, scalar.unwrap_or(Scalar::Unbounded).wrap(value)))
            }
        }
    }

    fn integer(&mut self, integer: &Integer) -> Outcome<Value> {
        let radix = match integer.base {
            IntegerBase::Binary => 2,
            IntegerBase::Octal => 8,
            IntegerBase::Decimal => 10,
            IntegerBase::Hexadecimal => 16,
        };
        let Ok(value) = u64::from_str_radix(&integer.number, radix) else {
            return self.refuse("this integer is too large");
        };
        let least = match integer.suffix.size {
            IntegerSize::Int => Rank::Int,
            IntegerSize::Long => Rank::Long,
            IntegerSize::LongLong => Rank::LongLong,
        };
        let ranks = [Rank::Int, Rank::Long, Rank::LongLong].into_iter().filter(|rank| *rank >= least);
        let is_allowed = |signed: bool| if integer.suffix.unsigned { !signed } else { signed || radix != 10 };
        let candidates = ranks.flat_map(|rank| [(rank, true), (rank, false)]).filter(|(_, signed)| is_allowed(*signed));
        let mut types = candidates.map(|(rank, signed)| self.model.integer(rank, signed));
        let fitting = types.find(|ty| {
            u64::from(u64::BITS - value.leading_zeros()) + u64::from(ty.is_signed()) <= 8 * ty.size().unwrap_or(0)
        });
        Ok(Value::constant(fitting.unwrap_or_else(|| self.model.integer(Rank::LongLong, false)), value))
    }

    fn float(&self, float: &Float) -> Value {
        let ty = match &float.suffix.format {
            FloatFormat::Float => self.model.float(4),
            FloatFormat::Double => self.model.float(8),
            FloatFormat::LongDouble => self.model.long_double(),
            FloatFormat::TS18661Format(format) => self.model.float((format.width / 8) as u8),
        };
        let is_plain = float.base == FloatBase::Decimal && !float.suffix.imaginary;
        let number =
            if ty.size() == Some(4) { float.number.parse::<f32>().map(f64::from) } else { float.number.parse() };
        match number.ok().filter(|_| is_plain) {
            Some(number) => Value::float(ty, number),
            None => Value::unknown(ty, "a floating-point value"),
        }
    }

    /// The type and the values of the characters of adjacent literals, without the final 0.
    pub(super) fn code_units<T>(&self, literals: &Node<T>) -> (Type, Vec<u32>) {
        let parts = || self.sources.literals(self.text_of(literals)).map(literal::split);
        let element = match parts().map(|(prefix, _)| prefix).find(|prefix| !prefix.is_empty()) {
            Some("L") => self.model.int(),
            Some("U") => self.model.integer(Rank::Int, false),
            Some("u") => self.model.integer(Rank::Short, false),
            _ => self.model.char(),
        };
        let width = element.size().unwrap_or(1);
        (element, parts().flat_map(|(_, inside)| literal::units(inside, width)).collect())
    }

    pub(super) fn string_text<T>(&self, literals: &Node<T>) -> String {
        self.sources.literals(self.text_of(literals)).map(literal::text).collect()
    }

    pub(super) fn string(&mut self, literal: &Node<StringLiteral>) -> Object {
        let (element, units) = self.code_units(literal);
        self.string_object(element, units)
    }

    pub(super) fn string_object(&mut self, element: Type, units: Vec<u32>) -> Object {
        let (width, scalar) = (element.size().unwrap_or(1), element.scalar().unwrap_or(Scalar::Unbounded));
        let ty = element.array(Length::Fixed(units.len() as u64 + 1));
        let literal = (width == 1).then(|| units.iter().map(|unit| char::from(*unit as u8)).collect::<String>().into());
        let key = (width, units);
        let id = self.strings.get(&key).copied().unwrap_or_else(|| {
            let id = self.variable(None, Storage::Global, ty.size().unwrap_or(0), ty.shape());
            let values = (0..)
                .zip(&key.1)
                .map(|(index, unit)| (index * width, scalar, Expr::Constant(scalar.wrap((*unit).into()))));
            self.amend(id, |variable| {
                (variable.name, variable.initial) = ("a string literal".into(), Initial::Values(values.collect()))
            });
            self.strings.extend((id != NO_VARIABLE).then_some((key, id)));
            id
        });
        Object { literal, ..Object::variable(id, ty) }
    }
}
