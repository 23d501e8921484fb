//! The shadow automaton: a finite presentation of the classes, with or without loops.
//!
//! A state is a valley for each thread and a *shadow*: the hills that may not come next, because the execution could
//! be swapped into one that takes them earlier. That is a sleep set. The automaton is deterministic as it is built.

use batman_frontend::pv::Action;

use super::route::Route;
use super::{Numbering, Space, Stopped};

/// Deterministic and minimal. It accepts at least one execution of each class, and only complete executions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Automaton {
    /// By state, whether all threads may end there. It starts in the first.
    pub accepting: Vec<bool>,
    /// Those of all states.
    pub transitions: Vec<Transition>,
}

/// One thread does these actions, and no other moves meanwhile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// The state before, as an index into [`Automaton::accepting`].
    pub from: usize,
    /// The state afterwards.
    pub to: usize,
    /// An index into the program's threads.
    pub thread: usize,
    /// In the order in which they are done.
    pub actions: Vec<Action>,
}

/// A thread, and a hill out of its current valley.
type Turn = (u32, u32);

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    valleys: Box<[u32]>,
    /// In order.
    shadow: Box<[Turn]>,
}

type Labels<'r> = Numbering<(usize, &'r [Action])>;

#[derive(PartialEq, Eq, Hash)]
struct Node {
    is_accepting: bool,
    /// A label and a node, in the order of the labels.
    edges: Vec<(u32, u32)>,
}

impl Space<'_> {
    /// Represents the executions of a program with loops, whose classes cannot be listed.
    pub fn automaton(&self) -> Result<Automaton, Stopped> {
        let routes = (0..self.program.threads.len()).map(|thread| self.route(thread)).collect::<Result<Vec<_>, _>>()?;
        let mut labels = Labels::default();
        let mut nodes = self.search(&routes, &mut labels)?;
        trim(&mut nodes);
        let nodes = self.minimise(&nodes)?;
        let transitions = nodes
            .iter()
            .enumerate()
            .flat_map(|(from, node)| node.edges.iter().map(move |(label, to)| (from, *label as usize, *to as usize)));
        let transitions = transitions.map(|(from, label, to)| {
            let (thread, actions) = labels[label];
            Transition { from, to, thread, actions: actions.to_vec() }
        });
        let accepting = nodes.iter().map(|node| node.is_accepting).collect();
        Ok(Automaton { accepting, transitions: transitions.collect() })
    }

    fn search<'r>(&self, routes: &'r [Route], labels: &mut Labels<'r>) -> Result<Vec<Node>, Stopped> {
        let start = State { valleys: vec![0; routes.len()].into(), shadow: Box::default() };
        let (mut states, mut nodes, mut usage) = (Numbering::from_iter([start]), Vec::new(), self.usage());
        while let Some(State { valleys, shadow }) = states.get_index(nodes.len()).cloned() {
            let valley = |thread: usize| &routes[thread][valleys[thread] as usize];
            let hill = |(thread, index): Turn| &valley(thread as usize).hills[index as usize];
            let climb = |turn: Turn| (&valley(turn.0 as usize).held, &hill(turn).peak);
            // A group that is passed over stays in the shadow for ever, so it must be able to end first.
            let unfinished = self.groups.iter().position(|group| group.iter().any(|thread| !valley(*thread).is_final));
            let movers = self.groups.iter().take(unfinished.map_or(usize::MAX, |group| group + 1)).flatten();
            let turns = movers.flat_map(|it| (0..valley(*it).hills.len() as u32).map(|index| (*it as u32, index)));
            let (mut edges, mut passed) = (Vec::new(), shadow.to_vec());
            usage.with((0..routes.len()).map(|thread| &valley(thread).held), |usage| {
                for turn in turns.filter(|turn| shadow.binary_search(turn).is_err()) {
                    self.pace.check()?;
                    let (held, peak) = climb(turn);
                    if !usage.admits(held, peak) {
                        continue;
                    }
                    let swaps = |other: &Turn| other.0 != turn.0 && usage.admits_both((held, peak), climb(*other));
                    let mut next =
                        State { valleys: valleys.clone(), shadow: passed.iter().copied().filter(swaps).collect() };
                    next.valleys[turn.0 as usize] = hill(turn).to as u32;
                    next.shadow.sort_unstable();
                    let label = labels.insert_full((turn.0 as usize, &hill(turn).actions)).0;
                    edges.push((label as u32, states.insert_full(next).0 as u32));
                    passed.push(turn);
                }
                Ok(())
            })?;
            edges.sort_unstable();
            nodes.push(Node { is_accepting: unfinished.is_none(), edges });
        }
        Ok(nodes)
    }

    /// Moore's algorithm. Nodes that the first does not lead to are dropped.
    fn minimise(&self, nodes: &[Node]) -> Result<Numbering<Node>, Stopped> {
        let is_kept = |number: usize| number == 0 || nodes[number].is_accepting || !nodes[number].edges.is_empty();
        let (mut blocks, mut count) = (vec![0; nodes.len()], 0);
        loop {
            let (mut quotient, mut finer) = (Numbering::default(), vec![0; nodes.len()]);
            for (number, node) in nodes.iter().enumerate().filter(|(number, _)| is_kept(*number)) {
                self.pace.check()?;
                let edges = node.edges.iter().map(|(label, to)| (*label, blocks[*to as usize])).collect();
                finer[number] = quotient.insert_full(Node { is_accepting: node.is_accepting, edges }).0 as u32;
            }
            if quotient.len() == count {
                return Ok(quotient);
            }
            (blocks, count) = (finer, quotient.len());
        }
    }
}

/// Drops the edges after which no execution is accepted.
fn trim(nodes: &mut [Node]) {
    let mut sources = vec![Vec::new(); nodes.len()];
    for (from, node) in nodes.iter().enumerate() {
        node.edges.iter().for_each(|(_, to)| sources[*to as usize].push(from));
    }
    let mut is_live = vec![false; nodes.len()];
    let mut pending: Vec<usize> = (0..nodes.len()).filter(|node| nodes[*node].is_accepting).collect();
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut is_live[node], true) {
            pending.extend(&sources[node]);
        }
    }
    nodes.iter_mut().for_each(|node| node.edges.retain(|(_, to)| is_live[*to as usize]));
}
