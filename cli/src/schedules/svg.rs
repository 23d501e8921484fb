//! The state space of two threads, as a picture. A state is a square, and an action is the line between two of them.

use std::io::{self, Write};

use batman_analyzer::traces::{Cell, Picture, Plane};
use batman_frontend::pv::Program;

use super::counted;

const CELL: f64 = 44.0;
/// About that of one character.
const LETTER: f64 = 7.5;
const LINE: f64 = 22.0;
const LEAST_WIDTH: f64 = 480.0;
const LONGEST_LABEL: usize = 24;

const FORBIDDEN: &str = "#7a7a7a";
const UNREACHABLE: &str = "#cfe3f7";
const BLOCKED: &str = "#f9d5d0";
const DEADLOCK: &str = "#c1121f";
const PATHS: [&str; 6] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7f3c8d"];

struct Canvas<'a> {
    out: &'a mut dyn Write,
    program: &'a Program,
    pair: [usize; 2],
}

/// Where one plane is drawn.
#[derive(Clone, Copy)]
struct Frame {
    left: f64,
    bottom: f64,
}

impl Frame {
    fn at(self, x: f64, y: f64) -> (f64, f64) {
        (self.left + x * CELL, self.bottom - y * CELL)
    }
}

pub fn write(out: &mut dyn Write, program: &Program, pair: [usize; 2], picture: &Picture) -> io::Result<()> {
    let planes = &picture.planes;
    let actions = planes.iter().flatten().flat_map(|plane| plane.axes.iter().flatten());
    let longest = actions.map(|action| shortened(&program.spell(*action)).chars().count()).max().unwrap_or(0);
    let margin = longest as f64 * LETTER + 2.0 * LINE;
    let extent = |plane: &Plane, axis: usize| (plane.axes[axis].len() + 1) as f64 * CELL;
    let column = |plane: &Plane| margin + extent(plane, 0).max(2.0 * CELL) + LINE;
    let row = |planes: &Vec<Plane>| planes.first().map_or(0.0, |plane| 2.0 * LINE + extent(plane, 1) + margin);
    let notes = [
        (program.threads.len() > 2, "The other threads stay at their start."),
        (program.has_loops, "No action of a loop is repeated."),
        (planes.iter().flatten().count() > 1, "Each plane is one way through the threads' choices."),
        (picture.omits_runs, "Only the first ways through the choices are drawn."),
        (!program.assumptions.is_empty(), "Tests of shared data are taken to go either way."),
    ];
    let notes: Vec<_> = notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect();
    let width = planes.first().map_or(0.0, |planes| planes.iter().map(column).sum::<f64>()).max(LEAST_WIDTH);
    let height = planes.iter().map(row).sum::<f64>() + (notes.len() + 2) as f64 * LINE;

    write!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" "#)?;
    writeln!(out, r#"viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">"#)?;
    let mut canvas = Canvas { out, program, pair };
    canvas.rectangle((0.0, 0.0), (width, height), r#"fill="white""#)?;
    let mut top = 0.0;
    for planes in planes {
        let mut left = 0.0;
        top += row(planes);
        for plane in planes {
            canvas.plane(Frame { left: left + margin, bottom: top - margin }, plane, margin)?;
            left += column(plane);
        }
    }
    canvas.legend(top + LINE, &notes)?;
    writeln!(out, "</svg>")
}

impl Canvas<'_> {
    fn plane(&mut self, frame: Frame, plane: &Plane, margin: f64) -> io::Result<()> {
        let [across, up] = [0, 1].map(|axis| (plane.axes[axis].len() + 1) as f64);
        let mut deadlocks = Vec::new();
        for (x, cells) in plane.cells.iter().enumerate() {
            let mut y = 0.0;
            for stretch in cells.chunk_by(|one, next| one == next) {
                y += stretch.len() as f64;
                deadlocks.extend((stretch[0] == Cell::Deadlock).then_some(frame.at(x as f64 + 1.0, y)));
                let (class, fill) = match stretch[0] {
                    Cell::Reachable => continue,
                    Cell::Deadlock => ("blocked", BLOCKED),
                    Cell::Unreachable => ("unreachable", UNREACHABLE),
                    Cell::Forbidden => ("forbidden", FORBIDDEN),
                };
                let style = format!(r#"class="{class}" fill="{fill}" shape-rendering="crispEdges""#);
                self.rectangle(frame.at(x as f64, y), (CELL, stretch.len() as f64 * CELL), &style)?;
            }
        }
        self.axes(frame, plane, margin)?;
        self.rectangle(frame.at(0.0, up), (across * CELL, up * CELL), r#"fill="none" stroke="black""#)?;
        self.paths(frame, plane)?;
        deadlocks.into_iter().try_for_each(|corner| self.dot(corner, r#"class="deadlock" "#))?;
        let mut title = counted(&plane.classes, "class", "classes");
        if plane.classes > plane.paths.len().into() {
            title += &format!(", {} drawn", plane.paths.len());
        }
        self.text(frame.at(0.0, up + 0.25), r#"font-weight="bold""#, &title)
    }

    fn axes(&mut self, frame: Frame, plane: &Plane, margin: f64) -> io::Result<()> {
        let [across, up] = [0, 1].map(|axis| (plane.axes[axis].len() + 1) as f64);
        let turned = |(x, y): (f64, f64), anchor| format!(r#"text-anchor="{anchor}" transform="rotate(-90 {x} {y})""#);
        let grid = r##"stroke="#000" stroke-opacity="0.15""##;
        for (done, action) in (1..).map(f64::from).zip(&plane.axes[0]) {
            self.line(&[frame.at(done, -0.1), frame.at(done, up)], grid)?;
            let at = frame.at(done + 0.1, -0.2);
            self.text(at, &turned(at, "end"), &shortened(&self.program.spell(*action)))?;
        }
        for (done, action) in (1..).map(f64::from).zip(&plane.axes[1]) {
            self.line(&[frame.at(-0.1, done), frame.at(across, done)], grid)?;
            self.text(frame.at(-0.2, done - 0.1), r#"text-anchor="end""#, &shortened(&self.program.spell(*action)))?;
        }
        let [first, second] =
            self.pair.map(|thread| format!("thread {}", shortened(&self.program.threads[thread].name)));
        self.text(frame.at(across / 2.0, (LINE / 2.0 - margin) / CELL), r#"text-anchor="middle""#, &first)?;
        let at = frame.at((LINE - margin) / CELL, up / 2.0);
        self.text(at, &turned(at, "middle"), &second)
    }

    /// Each path has a lane of its own within the squares.
    fn paths(&mut self, frame: Frame, plane: &Plane) -> io::Result<()> {
        let [across, up] = [0, 1].map(|axis| (plane.axes[axis].len() + 1) as f64);
        // Those that keep lower come first, so that neighbours cross as little as they can.
        let mut paths: Vec<_> = plane.paths.iter().collect();
        paths.sort_by_key(|path| path.iter().map(|[_, y]| y).sum::<usize>());
        for (index, path) in paths.iter().enumerate() {
            let lane = (index + 1) as f64 / (paths.len() + 1) as f64;
            let squares = path.iter().map(|[x, y]| frame.at(*x as f64 + 1.0 - lane, *y as f64 + lane));
            let points: Vec<_> =
                [frame.at(0.0, 0.0)].into_iter().chain(squares).chain([frame.at(across, up)]).collect();
            let (color, width) = (PATHS[index % PATHS.len()], if paths.len() > 12 { 1 } else { 2 });
            self.line(&points, &format!(r#"class="path" stroke="{color}" stroke-width="{width}""#))?;
        }
        Ok(())
    }

    fn legend(&mut self, y: f64, notes: &[&str]) -> io::Result<()> {
        for (x, fill, name) in
            [(LINE, FORBIDDEN, "forbidden"), (120.0, UNREACHABLE, "unreachable"), (240.0, BLOCKED, "deadlock")]
        {
            self.rectangle((x, y - 11.0), (12.0, 12.0), &format!(r#"fill="{fill}""#))?;
            self.text((x + 18.0, y), "", name)?;
        }
        self.dot((252.0, y - 11.0), "")?;
        self.line(&[(335.0, y - 5.0), (353.0, y - 5.0)], &format!(r#"stroke="{}" stroke-width="2""#, PATHS[0]))?;
        self.text((359.0, y), "", "one class")?;
        (1..).map(f64::from).zip(notes).try_for_each(|(line, note)| self.text((LINE, y + line * LINE), "", note))
    }

    fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), style: &str) -> io::Result<()> {
        writeln!(self.out, r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" {style}/>"#)
    }

    fn dot(&mut self, (x, y): (f64, f64), style: &str) -> io::Result<()> {
        writeln!(self.out, r#"<circle cx="{x}" cy="{y}" r="5" {style}fill="{DEADLOCK}"/>"#)
    }

    fn line(&mut self, points: &[(f64, f64)], style: &str) -> io::Result<()> {
        let points: Vec<_> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        writeln!(self.out, r#"<polyline points="{}" fill="none" {style}/>"#, points.join(" "))
    }

    fn text(&mut self, (x, y): (f64, f64), style: &str, text: &str) -> io::Result<()> {
        writeln!(self.out, r#"<text x="{x:.1}" y="{y:.1}" {style}>{}</text>"#, escaped(text))
    }
}

fn shortened(label: &str) -> String {
    label.char_indices().nth(LONGEST_LABEL).map_or_else(|| label.to_owned(), |(end, _)| format!("{}…", &label[..end]))
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

#[test]
fn a_label_stays_text() {
    assert_eq!(escaped("</text>&lt;"), "&lt;/text&gt;&amp;lt;");
}
