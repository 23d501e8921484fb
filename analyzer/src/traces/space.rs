//! A program, with what every question about it needs.

use std::collections::BTreeMap;

use batman_frontend::pv::{Holding, Point, Program, Thread};
use petgraph::unionfind::UnionFind;

use super::pace::Pace;
use super::usage::{Usage, most};
use crate::Stop;

/// The state space of a PV program. Each question about it ends early, with no answer, when a stop is requested.
pub struct Space<'p> {
    pub(super) program: &'p Program,
    pub(super) pace: Pace<'p>,
    /// By thread and point: what it holds of the contended resources. `None` where it cannot get even alone.
    pub(super) held: Vec<Vec<Option<Holding>>>,
    /// Whether the threads together could ask for more than the capacity. No other resource makes one wait for another.
    pub(super) is_contended: Vec<bool>,
    /// Threads of different groups contend for nothing.
    pub(super) groups: Vec<Vec<usize>>,
}

impl<'p> Space<'p> {
    /// Once `stop` is requested, each question gives [`Stopped`](super::Stopped).
    pub fn new(program: &'p Program, stop: &'p Stop) -> Self {
        let mut demand = Usage::new(&program.resources);
        let mut held: Vec<_> = program.threads.iter().map(|thread| held_alone(thread, &demand)).collect();
        let peaks: Vec<Holding> = held.iter().map(|points| most(points.iter().flatten())).collect();
        peaks.iter().for_each(|peak| demand.add(peak));
        let is_contended: Vec<bool> =
            (0..program.resources.len()).map(|resource| !demand.has_room(&Holding::default(), (resource, 0))).collect();
        for holding in held.iter_mut().flatten().flatten() {
            *holding = holding.iter().filter(|(resource, _)| is_contended[*resource]).collect();
        }
        let groups = groups(&peaks, &is_contended);
        Self { program, pace: Pace::new(stop, usize::MAX), held, is_contended, groups }
    }

    pub(super) fn usage(&self) -> Usage<'p> {
        Usage::new(&self.program.resources)
    }

    /// The points that the thread can reach alone, each with its number and what it holds of the contended resources.
    pub(super) fn points(&self, thread: usize) -> impl Iterator<Item = (usize, &'p Point, &Holding)> {
        let points = self.program.threads[thread].points.iter().zip(&self.held[thread]).enumerate();
        points.filter_map(|(number, (point, held))| Some((number, point, held.as_ref()?)))
    }

    /// How many actions stand before the point's own in its thread's text, or all of them if it has none.
    pub(super) fn position(&self, thread: usize, point: usize) -> usize {
        let thread = &self.program.threads[thread];
        thread.points[point].step.site().map_or(thread.length, |site| site.position)
    }
}

fn held_alone(thread: &Thread, nothing: &Usage) -> Vec<Option<Holding>> {
    let (mut held, mut pending) = (vec![None; thread.points.len()], vec![0]);
    while let Some(number) = pending.pop() {
        let point = &thread.points[number];
        if held[number].is_none() && nothing.admits(&Holding::default(), &point.held) {
            held[number] = Some(point.held.clone());
            pending.extend(point.step.successors());
        }
    }
    held
}

fn groups(peaks: &[Holding], is_contended: &[bool]) -> Vec<Vec<usize>> {
    let mut links = UnionFind::new(peaks.len() + is_contended.len());
    for (thread, peak) in peaks.iter().enumerate() {
        for (resource, _) in peak.iter().filter(|(resource, _)| is_contended[*resource]) {
            links.union(thread, peaks.len() + resource);
        }
    }
    let mut groups = BTreeMap::<usize, Vec<usize>>::new();
    (0..peaks.len()).for_each(|thread| groups.entry(links.find(thread)).or_default().push(thread));
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort();
    groups
}
