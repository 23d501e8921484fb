//! The intermediate representation as short text, for tests to compare.

use batman_frontend::ir::{Base, BinaryOp, Comparison, Expr, Id, Op, Place, Program, Shape};

/// The nodes of the first function, with their labels, and their targets where they do not just go on.
pub fn nodes(program: &Program) -> Vec<String> {
    let nodes = &program.functions.values().next().unwrap().nodes;
    let line = |id| {
        let node = &nodes[id];
        let labels: String = node.labels.iter().map(|label| format!("{}: ", program.labels[*label])).collect();
        let jump = node.successors().next().filter(|next| next.index() != id.index() + 1);
        format!("{labels}{}{}", op(program, &node.op), jump.map_or(String::new(), |next| format!(" -> {}", next.0)))
    };
    nodes.ids().map(line).collect()
}

fn op(program: &Program, op: &Op) -> String {
    let show = |value| expr(program, value);
    match op {
        Op::Assign(target, value) => format!("{} = {}", place(program, target), show(value)),
        Op::Branch { condition, otherwise } => format!("if {} else {}", show(condition), otherwise.0),
        Op::Assert(condition, _) => format!("assert {}", show(condition)),
        Op::Assume(condition) => format!("assume {}", show(condition)),
        Op::Await(condition, ..) => format!("await {}", show(condition)),
        Op::Call { callee, arguments, .. } => format!("call {}/{}", show(callee), arguments.len()),
        Op::Return(value) => value.as_ref().map_or("return".to_owned(), |value| format!("return {}", show(value))),
        Op::Lock { lock, .. } => format!("lock {}", show(&lock.value)),
        Op::Unlock { lock, .. } => format!("unlock {}", show(&lock.value)),
        Op::Enqueue { queue, ordered } => format!("{} {}", if *ordered { "line up" } else { "join" }, show(queue)),
        Op::Wake(queue, wakes) => format!("wake {wakes:?} {}", show(queue)),
        Op::Park(..) => "park".to_owned(),
        Op::Delay(time) => format!("delay {}", show(time)),
        Op::BeginAtomic => "{".to_owned(),
        Op::EndAtomic => "}".to_owned(),
        other => format!("{other:?}"),
    }
}

fn place(program: &Program, place: &Place) -> String {
    let Base::Variable(variable) = place.base else { panic!("a .prog file has no pointers") };
    match &program.variables[variable] {
        array if matches!(array.shape, Shape::Array { .. }) => {
            format!("{}[{}]", array.name, expr(program, &place.offset))
        }
        scalar => scalar.name.clone(),
    }
}

pub fn expr(program: &Program, value: &Expr) -> String {
    let show = |value| expr(program, value);
    let infix = |left, operator: &str, right| format!("({} {operator} {})", show(left), show(right));
    match value {
        Expr::Constant(value) => value.to_string(),
        Expr::Load(source) => place(program, source),
        Expr::Address(variable) => format!("&{}", program.variables[*variable].name),
        Expr::Function(function) => program.functions[*function].name.clone(),
        Expr::Input(low, high) => format!("[{}, {}]", show(low), show(high)),
        Expr::Binary(BinaryOp::Add, left, right) => infix(left, "+", right),
        Expr::Binary(BinaryOp::Subtract, left, right) => infix(left, "-", right),
        Expr::Binary(BinaryOp::Multiply, left, right) => infix(left, "*", right),
        Expr::Binary(BinaryOp::Divide, left, right) => infix(left, "/", right),
        Expr::Compare(Comparison::Equal, left, right) => infix(left, "==", right),
        Expr::Compare(Comparison::Less, left, right) => infix(left, "<", right),
        Expr::Compare(Comparison::LessOrEqual, left, right) => infix(left, "<=", right),
        Expr::Compare(Comparison::GreaterOrEqual, left, right) => infix(left, ">=", right),
        Expr::And(left, right) => infix(left, "and", right),
        Expr::Or(left, right) => infix(left, "or", right),
        Expr::Not(operand) => format!("not {}", show(operand)),
        Expr::If(guard, then, otherwise) => format!("({} ? {} : {})", show(guard), show(then), show(otherwise)),
        Expr::Within { value, low, high, .. } => format!("{} in {low}..={high}", show(value)),
        Expr::NonZero(divisor, _) => format!("{}!", show(divisor)),
        Expr::Holds(lock) => format!("holds {}", show(lock)),
        Expr::Count { copy, label, .. } => format!("count({copy:?}@{})", program.labels[*label]),
        other => format!("{other:?}"),
    }
}
