//! Which locals may still be read. Engines forget the others, so that states which differ only there are one.

use batman_frontend::ir::{
    Base, Expr, Function, FunctionId, Initial, NodeId, Op, Program, Storage, Table, Use, VariableId,
};

#[derive(Debug)]
pub struct Liveness {
    address_taken: Table<VariableId, bool>,
    /// Sorted.
    live: Table<FunctionId, Table<NodeId, Vec<VariableId>>>,
}

impl Liveness {
    pub fn new(program: &Program) -> Self {
        let mut liveness = Self { address_taken: address_taken(program), live: Table::default() };
        liveness.live = program.functions.map(|function| liveness.solve(program, function));
        liveness
    }

    pub fn is_address_taken(&self, variable: VariableId) -> bool {
        self.address_taken[variable]
    }

    /// A local that only its own call can read or write.
    pub fn is_register(&self, program: &Program, variable: VariableId) -> bool {
        program.variables[variable].storage == Storage::Local && !self.address_taken[variable]
    }

    /// The registers that this node or a later one may read before they are overwritten, sorted.
    pub fn live_before(&self, function: FunctionId, node: NodeId) -> &[VariableId] {
        &self.live[function][node]
    }

    fn solve(&self, program: &Program, function: &Function) -> Table<NodeId, Vec<VariableId>> {
        let mut live = function.nodes.map(|node| self.read_by(program, &node.op));
        let overwritten = function.nodes.map(|node| overwritten_by(program, &node.op));
        let mut predecessors = function.nodes.map(|_| Vec::new());
        for (id, node) in function.nodes.iter() {
            node.successors().for_each(|successor| predecessors[successor].push(id));
        }
        let mut pending: Vec<(NodeId, VariableId)> =
            live.iter().flat_map(|(node, read)| read.iter().map(move |variable| (node, *variable))).collect();
        while let Some((node, variable)) = pending.pop() {
            for &before in &predecessors[node] {
                if overwritten[before] != Some(variable)
                    && let Err(position) = live[before].binary_search(&variable)
                {
                    live[before].insert(position, variable);
                    pending.push((before, variable));
                }
            }
        }
        live
    }

    fn read_by(&self, program: &Program, op: &Op) -> Vec<VariableId> {
        let mut read = Vec::new();
        op.walk(&mut |expr| {
            if let Expr::Load(place) = expr
                && let Base::Variable(variable) = place.base
                && self.is_register(program, variable)
            {
                read.push(variable);
            }
        });
        read.sort_unstable();
        read.dedup();
        read
    }
}

/// The variable that the step overwrites as a whole.
fn overwritten_by(program: &Program, op: &Op) -> Option<VariableId> {
    let mut whole = None;
    op.uses(&mut |operand| {
        if let Use::Store(place) = operand
            && let Base::Variable(variable) = place.base
            && place.scalar.size() == program.variables[variable].size
        {
            whole = Some(variable);
        }
    });
    whole
}

fn address_taken(program: &Program) -> Table<VariableId, bool> {
    let mut taken = program.variables.map(|_| false);
    let mut note = |expr: &Expr| {
        if let Expr::Address(variable) = expr {
            taken[*variable] = true;
        }
    };
    program.functions.values().flat_map(|function| function.nodes.values()).for_each(|node| node.op.walk(&mut note));
    for variable in program.variables.values() {
        if let Initial::Values(values) = &variable.initial {
            values.iter().for_each(|(_, _, value)| value.walk(&mut note));
        }
    }
    taken
}
