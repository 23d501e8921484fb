//! Small random `.prog` programs. Each uses a few of the language's features, so that those few meet often.

use super::observation::Moment;
use super::writer::Writer;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Feature {
    Arrays,
    Atomic,
    Barrier,
    Calls,
    Loops,
    Monitors,
    Mutexes,
    Semaphores,
    Time,
    Waits,
}
use Feature::*;

const FEATURES: [Feature; 10] = [Arrays, Atomic, Barrier, Calls, Loops, Monitors, Mutexes, Semaphores, Time, Waits];

struct Generator<'w, 'a> {
    out: &'w mut Writer<'a>,
    features: Vec<Feature>,
    globals: Vec<&'static str>,
    /// Each with its thread and its line.
    labels: Vec<(String, u32)>,
    scope: Scope,
}

#[derive(Clone, Default)]
struct Scope {
    /// `None` in the procedure.
    thread: Option<String>,
    has_self: bool,
    depth: u32,
    in_loop: bool,
    in_atomic: bool,
}

pub fn write(out: &mut Writer) {
    let features = (0..out.rng.usize(1..=4)).map(|_| out.pick(&FEATURES)).collect();
    let mut generator = Generator { out, features, globals: vec!["x", "y"], labels: vec![], scope: Scope::default() };
    generator.declarations();
    if generator.has(Calls) {
        generator.procedure();
    }
    let shapes: &[&[&str]] =
        &[&["", ""], &["", ""], &["[2]"], &["[2]", ""], &["[3]"], &["[*]"], &["[*]", ""], &["", "", ""], &[""]];
    let shape = generator.out.pick(shapes);
    for (name, copies) in ["p", "q", "r"].iter().zip(shape) {
        generator.thread(name, copies, 6 / shape.len().max(2));
    }
    if generator.out.chance(50) {
        (0..3).for_each(|_| generator.property(shape[0]));
    }
}

impl Generator<'_, '_> {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn declarations(&mut self) {
        let numbers = self.out.pick(&[
            "var x:int = 0, y:int = 0;",
            "var x:int = 0, y:int = 1;",
            "var x:int = [0, 1], y:int = -1;",
            "var x:int, y:int = 2; initial 0 <= x < y;",
        ]);
        self.out.line(numbers);
        self.out.line("var b:bool = false;");
        let fifo = if self.has(Semaphores) && !self.has(Atomic) { self.out.pick(&["", "fifo "]) } else { "" };
        let declarations = [
            (
                self.has(Arrays),
                self.out.pick(&["var a:int[2] = 0;", "var a:int[2] = [0, 1];", "var a:int[70] = 1;"]).into(),
            ),
            (self.has(Mutexes) || self.has(Monitors), "mutex m, n[2];".into()),
            (self.has(Monitors), "condition c;".into()),
            (self.has(Semaphores), format!("{fifo}semaphore s = {};", self.out.rng.u8(0..3))),
            (self.has(Barrier), "barrier gate = 2;".into()),
            (self.has(Time), "var t:clock;".into()),
        ];
        declarations.iter().filter(|(is_needed, _)| *is_needed).for_each(|(_, text)| self.out.line(text));
        self.globals.extend(self.has(Arrays).then_some(["a[0]", "a[1]"]).into_iter().flatten());
    }

    fn procedure(&mut self) {
        self.out.line("proc f(l:int):int");
        let local = self.out.pick(&["0", "l", "x", "l + y"]);
        self.out.line(format!("var k:int = {local};"));
        self.out.open("begin");
        // It may be called from an atomic block.
        self.scope = Scope { in_atomic: self.has(Atomic), depth: 1, ..Scope::default() };
        self.block(2);
        if self.out.chance(40) {
            let target = self.target();
            self.out.open("if 0 < l <= 2 then");
            self.out.line(format!("{target} = f(l - 1);"));
            self.statement();
            self.out.close("endif;");
        }
        let result = self.number();
        self.out.line(format!("return {result};"));
        self.out.close("end");
    }

    fn thread(&mut self, name: &str, copies: &str, length: usize) {
        let has_self = !copies.is_empty() && self.out.chance(50);
        self.scope = Scope { thread: Some(name.to_owned()), has_self, ..Scope::default() };
        self.out.line(format!("thread {name}{copies}:"));
        let first = self.out.pick(&["0", "0", "1", "x", "[0, 1]", if has_self { "self" } else { "2" }]);
        self.out.line(format!("var l:int = {first}, k:int = 0;"));
        self.out.open("begin");
        if self.out.chance(15) {
            self.out.open("while true do");
            self.inside(Scope { in_loop: true, ..self.scope.clone() }, length);
            self.out.close("done;");
        } else {
            self.block(length);
            self.assertion();
        }
        self.out.close("end");
    }

    fn property(&mut self, copies_of_p: &str) {
        let names = [0; 2].map(|_| self.out.pick(&self.globals));
        let mut labels = self.labels.clone();
        self.out.rng.shuffle(&mut labels);
        let at = |(thread, line): &(String, u32)| format!("{thread}@at{line}");
        let mut claim = |moment| self.out.claim(names, moment);
        let (always, end) = (claim(Moment::Always), claim(Moment::End));
        let mut choices =
            vec![format!("invariant {always};"), format!("final {end};"), format!("reachable not ({always});")];
        if let (Some(one), Some(other)) = (labels.first(), labels.last()) {
            let (there, most) = (claim(Moment::BeforeLine(one.1)), self.out.rng.u8(0..3));
            let has_copies = one.0 == "p" && ["[2]", "[3]"].contains(&copies_of_p);
            let copy = if has_copies { format!("p[1]@at{}", one.1) } else { at(one) };
            choices.extend([
                format!("invariant not {} or {there};", at(one)),
                format!("invariant not {copy} or {there};"),
                format!("invariant count({}) + count({}) <= {most};", at(one), at(other)),
                format!("reachable {copy} and {};", at(other)),
                format!("leadsto {copy}, {};", at(other)),
                format!("leadsto {copy}, not {copy};"),
            ]);
        }
        let property = self.out.pick(&choices);
        self.out.line(property);
    }

    fn block(&mut self, most: usize) {
        (0..self.out.rng.usize(1..=most)).for_each(|_| self.statement());
    }

    fn inside(&mut self, scope: Scope, most: usize) {
        let outer = std::mem::replace(&mut self.scope, Scope { depth: scope.depth + 1, ..scope });
        self.block(most);
        self.scope = outer;
    }

    /// Statements between two others.
    fn between(&mut self, first: String, last: &str, scope: Scope) {
        self.out.open(first);
        self.inside(scope, 2);
        self.out.close(last);
    }

    fn statement(&mut self) {
        let can_nest = self.scope.depth < 2;
        match self.out.rng.u32(0..100) {
            0..40 if can_nest => self.featured(),
            0..12 => self.featured(),
            40..50 if can_nest => {
                let condition = self.condition();
                self.out.open(format!("if {condition} then"));
                self.inside(self.scope.clone(), 2);
                if self.out.chance(30) {
                    self.out.reopen("else");
                    self.inside(self.scope.clone(), 1);
                }
                self.out.close("endif;");
            }
            50..62 => self.assertion(),
            62..66 if self.scope.in_loop => self.out.line("break;"),
            66..68 if self.scope.thread.is_none() => self.out.line("return k;"),
            68..74 => {
                let condition = self.condition();
                self.labelled(format!("b = {condition};"));
            }
            _ => self.assignment(),
        }
    }

    fn assignment(&mut self) {
        let (target, value) = (self.target(), self.number());
        let statement = match self.out.rng.u8(0..8) {
            0..2 => format!("{target} = {target} + 1;"),
            2 => format!("@ {target} = {target} - 1;"),
            _ if self.scope.in_loop => format!("{target} = ({value}) % 3;"),
            _ => format!("{target} = {value};"),
        };
        self.labelled(statement);
    }

    fn assertion(&mut self) {
        let claim = [self.variable(), self.variable()];
        let claim = self.out.claim(claim, Moment::BeforeLine(self.out.next_line()));
        self.labelled(format!("assert {claim};"));
    }

    fn labelled(&mut self, statement: impl AsRef<str>) {
        let (line, statement) = (self.out.next_line(), statement.as_ref());
        match self.scope.thread.clone().filter(|_| self.out.chance(40)) {
            Some(thread) => {
                self.labels.push((thread, line));
                self.out.line(format!("at{line}: {statement}"));
            }
            None => self.out.line(statement),
        }
    }

    fn featured(&mut self) {
        let (scope, condition, target, number) = (self.scope.clone(), self.condition(), self.target(), self.number());
        let (index, variant) = (self.index(), self.out.rng.u8(0..10));
        let lock = if self.out.chance(65) { "m".to_owned() } else { format!("n[{index}]") };
        match (self.out.pick(&self.features), variant) {
            (Arrays, _) => self.labelled(format!("a[{index}] = {number};")),
            (Atomic, _) => self.between("atomic begin".into(), "end;", Scope { in_atomic: true, ..scope }),
            (Calls, 0..2) if scope.thread.is_some() => self.labelled(format!("f({number});")),
            (Calls, _) if scope.thread.is_some() => self.labelled(format!("{target} = f({number});")),
            (Loops, 0..5) => {
                let limit = self.out.pick(&[2, 2, 3, 9]);
                self.out.open(format!("while {target} < {limit} do"));
                self.out.line(format!("{target} = {target} + 1;"));
                self.inside(Scope { in_loop: true, ..scope }, 1);
                self.out.close("done;");
            }
            (Loops, _) if !scope.in_atomic => {
                self.between(format!("while {condition} do"), "done;", Scope { in_loop: true, ..scope })
            }
            (Mutexes, 0) => self.labelled(format!("lock {lock};")),
            (Mutexes, 1) => self.labelled(format!("unlock {lock};")),
            (Mutexes, _) | (Monitors, 0..2) => self.between(format!("lock {lock};"), &format!("unlock {lock};"), scope),
            (Monitors, 2..6) if !scope.in_atomic => {
                let (keyword, opener, closer) = self.out.pick(&[("if", "then", "endif;"), ("while", "do", "done;")]);
                self.out.open("lock m;");
                self.assignment();
                self.out.open(format!("{keyword} {condition} {opener}"));
                self.labelled(format!("wait c, {lock};"));
                self.out.close(closer);
                self.assertion();
                self.out.close("unlock m;");
            }
            (Monitors, _) => {
                let notify = self.out.pick(&["notify c; unlock m;", "notify_all c; unlock m;", "unlock m; notify c;"]);
                self.between("lock m;".into(), notify, scope);
            }
            (Semaphores, 0..5) => self.between("acquire s;".into(), "release s;", scope),
            (Semaphores, _) => {
                let statement =
                    self.out.pick(&["acquire s;", "acquire s, 2;", "release s;", "release s, 2;", "l = s;"]);
                self.labelled(statement);
            }
            (Barrier, _) if !scope.in_atomic => self.labelled("arrive gate;"),
            (Time, 0..6) if !scope.in_atomic => {
                let time = self.out.pick(&["1", "2", "[0, 2]", "x"]);
                self.labelled(format!("delay {time};"));
            }
            (Time, _) => {
                let statement = self.out.pick(&["t = 0;", "assert t <= 1;", "assert t >= 1;", "await t >= 2;"]);
                self.labelled(statement);
            }
            (Waits, 0..7) => self.labelled(format!("await {condition};")),
            (Waits, _) => self.labelled(format!("assume {condition};")),
            _ => self.labelled("skip;"),
        }
    }

    fn variable(&mut self) -> &'static str {
        if self.out.chance(30) { self.out.pick(&["l", "l", "k"]) } else { self.out.pick(&self.globals) }
    }

    fn index(&mut self) -> &'static str {
        self.out.pick(&["0", "1", "l", "x", "[0, 1]", if self.scope.has_self { "self % 2" } else { "y % 2" }])
    }

    fn target(&mut self) -> String {
        match self.has(Arrays) && self.out.chance(15) {
            true => format!("a[{}]", self.index()),
            false => self.variable().to_owned(),
        }
    }

    fn operand(&mut self) -> String {
        match self.out.rng.u8(0..12) {
            0..3 => self.out.rng.i8(-1..4).to_string(),
            3..6 if self.scope.has_self => "self".to_owned(),
            _ => self.target(),
        }
    }

    fn number(&mut self) -> String {
        let (left, right) = (self.operand(), self.operand());
        match self.out.rng.u8(0..16) {
            0..6 => left,
            6..9 => format!("{left} + {right}"),
            9..11 => format!("{left} - {right}"),
            11 => format!("{left} * {right}"),
            12 => format!("{left} {} {}", self.out.pick(&["/", "%"]), self.out.pick(&["2", "-2", &right])),
            13 => format!("[{left}, {right}]"),
            14 => format!("1 - 2 * {left}"),
            _ => "[-1, 1]".to_owned(),
        }
    }

    fn condition(&mut self) -> String {
        match self.out.rng.u8(0..14) {
            0 => "b".to_owned(),
            1 => "not b".to_owned(),
            2 => format!("({} and {})", self.condition(), self.condition()),
            3 => format!("({} or {})", self.condition(), self.condition()),
            4 => format!("0 <= {} < {}", self.variable(), self.number()),
            5 if self.has(Time) => format!("t {} 2", self.out.pick(&["<", "==", ">"])),
            _ => format!("{} {} {}", self.target(), self.out.pick(&["<", "<=", "==", "!=", ">"]), self.operand()),
        }
    }
}
