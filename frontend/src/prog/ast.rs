//! The syntax tree. Every string in it is a slice of the source, and so also a place.

use crate::ir::{BinaryOp, CheckKind, Comparison};

pub enum Declaration<'s> {
    Constant { name: &'s str, value: Expression<'s> },
    Variable(Variable<'s>),
    Synchronizer(Synchronizer<'s>),
    Initial(Expression<'s>),
    Procedure(Routine<'s>),
    Thread(Routine<'s>, Copies<'s>),
    Property { kind: CheckKind, text: &'s str, claim: Expression<'s>, response: Option<Expression<'s>> },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Int,
    Bool,
    Clock,
}

pub struct Variable<'s> {
    pub name: &'s str,
    pub ty: Type,
    pub length: Option<Expression<'s>>,
    pub value: Option<Expression<'s>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SynchronizerKind {
    Mutex,
    Condition,
    Barrier,
    Semaphore,
    FifoSemaphore,
}

pub struct Synchronizer<'s> {
    pub kind: SynchronizerKind,
    pub name: &'s str,
    pub length: Option<Expression<'s>>,
    /// A semaphore's permits, or a barrier's number of threads.
    pub count: Option<Expression<'s>>,
}

/// A procedure, or the code of a thread.
pub struct Routine<'s> {
    pub name: &'s str,
    pub parameters: Vec<Variable<'s>>,
    pub result: Option<Type>,
    pub locals: Vec<Variable<'s>>,
    pub body: Block<'s>,
}

pub enum Copies<'s> {
    Single,
    Exactly(Expression<'s>),
    AnyNumber,
}

pub struct Block<'s> {
    pub statements: Vec<Statement<'s>>,
    /// The keyword that closes it.
    pub end: &'s str,
}

pub struct Statement<'s> {
    pub labels: Vec<&'s str>,
    /// Of a compound statement, only its head: `while x < 3`.
    pub text: &'s str,
    pub kind: StatementKind<'s>,
}

pub enum StatementKind<'s> {
    Assign(Reference<'s>, Expression<'s>),
    /// `lock m;`, `assert(e);` or `f(a, b);`. Keywords are usable as names, so only lowering can tell which.
    Command {
        name: &'s str,
        arguments: Vec<Expression<'s>>,
        looks_like_call: bool,
    },
    If(Expression<'s>, Block<'s>, Option<Block<'s>>),
    While(Expression<'s>, Block<'s>),
    Atomic(Block<'s>),
}

pub struct Expression<'s> {
    pub text: &'s str,
    pub kind: ExpressionKind<'s>,
}

pub enum ExpressionKind<'s> {
    Number,
    Truth(bool),
    Reference(Reference<'s>),
    /// `thread@label`.
    At(Reference<'s>, &'s str),
    Call(&'s str, Vec<Expression<'s>>),
    /// `[low, high]`.
    Choice(Box<Expression<'s>>, Box<Expression<'s>>),
    Negate(Box<Expression<'s>>),
    Not(Box<Expression<'s>>),
    /// Operands joined by operators of one precedence. It is flat, so that its length costs no stack.
    Chain(Box<Expression<'s>>, Vec<Link<'s>>),
}

/// `name` or `name[index]`.
pub struct Reference<'s> {
    pub text: &'s str,
    pub name: &'s str,
    pub index: Option<Box<Expression<'s>>>,
}

pub struct Link<'s> {
    /// The operator and its operand.
    pub text: &'s str,
    pub operator: Operator,
    pub operand: Expression<'s>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(BinaryOp),
}

/// From loose to tight.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    Lowest,
    Or,
    And,
    Equality,
    Order,
    Sum,
    Product,
}

impl Operator {
    pub fn precedence(self) -> Precedence {
        match self {
            Self::Or => Precedence::Or,
            Self::And => Precedence::And,
            Self::Compare(Comparison::Equal | Comparison::NotEqual) => Precedence::Equality,
            Self::Compare(_) => Precedence::Order,
            Self::Arithmetic(BinaryOp::Add | BinaryOp::Subtract) => Precedence::Sum,
            Self::Arithmetic(_) => Precedence::Product,
        }
    }
}

impl Expression<'_> {
    /// Whether evaluating it twice could give two values.
    pub fn has_choice(&self) -> bool {
        match &self.kind {
            ExpressionKind::Choice(..) => true,
            ExpressionKind::Reference(reference) => reference.index.as_deref().is_some_and(Self::has_choice),
            ExpressionKind::Negate(operand) | ExpressionKind::Not(operand) => operand.has_choice(),
            ExpressionKind::Chain(first, links) => {
                first.has_choice() || links.iter().any(|link| link.operand.has_choice())
            }
            ExpressionKind::Number | ExpressionKind::Truth(_) | ExpressionKind::At(..) | ExpressionKind::Call(..) => {
                false
            }
        }
    }

    /// Whether some `a < b < c` in it has a choice in `b`, which both comparisons must see alike.
    pub fn shares_choice(&self) -> bool {
        match &self.kind {
            ExpressionKind::Not(operand) => operand.shares_choice(),
            ExpressionKind::Chain(_, links) if links[0].operator.precedence() == Precedence::Order => {
                links[..links.len() - 1].iter().any(|link| link.operand.has_choice())
            }
            ExpressionKind::Chain(first, links) => {
                first.shares_choice() || links.iter().any(|link| link.operand.shares_choice())
            }
            _ => false,
        }
    }
}
