//! Proofs of `lifetime`. Each end of a life is proved by [`order`] if it can be, and otherwise by ownership.

mod expiries;
mod order;
mod owned;
mod threads;

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::expiries::{Expiries, Expiry, Manner, kept_by_library};
use self::order::Order;
use self::owned::Owned;
use self::threads::Threads;
use super::Facts;
use crate::Stop;
use crate::facts::confinement::{Confinement, Starts};
use crate::facts::futures::Uses;
use crate::facts::owners::Owners;
use crate::facts::pointers::PointeeId;
use crate::lifetimes::{Ending, Interest, Proviso};
use crate::unknown::{UnknownCause, UnknownReason};

/// The steps that are run for all proofs by ownership together, by default and where `lifetime` is named. More follows
/// larger programs, and is lost where it fails.
const FUEL: (usize, usize) = (40_000, 1_000_000);

pub fn endings(facts: &Facts, interest: Interest, stop: &Stop) -> Vec<Ending> {
    let starts = Starts::new(facts.pointers);
    let expiries = Expiries::new(facts, &starts);
    let ending = |expiry: &Expiry, proof: Option<Proviso>, doubt| {
        let mortal = expiries.mortals[expiry.mortal];
        let ((span, claim), is_searched) = (expiry.describe(facts, mortal), expiry.is_searched(facts, mortal));
        Ending { span, claim, proofs: proof.into_iter().map(Arc::new).collect(), is_searched, doubt }
    };
    if expiries.all.is_empty() {
        return Vec::new();
    }
    let Some(uses) = Uses::new(facts.pointers, &expiries.mortals, stop) else {
        let open = |expiry| ending(expiry, None, UnknownReason::new(UnknownCause::TooManyUses));
        // The extra arguments of a function come last, and no search may prove their end.
        return expiries.all.chunk_by(|one, other| one.step == other.step).flat_map(<[_]>::last).map(open).collect();
    };
    let confinement = Confinement::new(facts.pointers, &starts, &uses.clusters());
    let threads = Threads::new(facts);
    let order = Order::new(facts, &threads, &expiries, (&starts, &uses, &confinement));
    let judged = |expiry| {
        let (proof, doubt) = order.judge(expiry);
        ending(expiry, proof, doubt)
    };
    let mut endings: Vec<Ending> = expiries.all.iter().map(judged).collect();
    let fuel = if interest == Interest::Named { FUEL.1 } else { FUEL.0 };
    add_proofs_by_ownership(facts, (&threads, &expiries, &confinement), &mut endings, fuel, stop);
    doubt_kept_objects(facts, &expiries, &mut endings);
    endings
}

/// Takes back the proofs about the objects that the library keeps, because no step stands for its uses of them.
fn doubt_kept_objects(facts: &Facts, expiries: &Expiries, endings: &mut [Ending]) {
    let kept = kept_by_library(facts);
    for (expiry, ending) in expiries.all.iter().zip(endings).filter(|(it, _)| it.manner != Manner::Destruction) {
        if let Some(&(keeper, span)) = kept.get(&expiries.mortals[expiry.mortal].object()) {
            ending.doubt = UnknownReason::at(span, UnknownCause::KeptByLibrary(keeper.to_owned()), "it is given here");
            ending.proofs.clear();
        }
    }
}

/// `endings` are in the order of the expiries.
fn add_proofs_by_ownership(
    facts: &Facts,
    (threads, expiries, confinement): (&Threads, &Expiries, &Confinement),
    endings: &mut [Ending],
    fuel: usize,
    stop: &Stop,
) {
    let object = |expiry: &Expiry| expiries.mortals[expiry.mortal].object();
    let (mut open, mut waiting) = (BTreeSet::new(), BTreeSet::new());
    for (expiry, ending) in expiries.all.iter().zip(&*endings) {
        match ending.proofs.first() {
            None => _ = open.insert(object(expiry)),
            Some(proviso) if expiry.manner == Manner::Deallocation || !proviso.is_empty() => {
                waiting.insert(object(expiry));
            }
            Some(_) => {}
        }
    }
    if open.is_empty() && waiting.is_empty() {
        return;
    }
    let owned = Owned::new(facts, threads, expiries);
    let mut owners = Owners::new(facts.pointers, confinement, &open, fuel, stop);
    let mut proofs: FxHashMap<PointeeId, Arc<Proviso>> = FxHashMap::default();
    // For each deallocation, the proofs that have run it only on pointers that were written.
    let mut written: FxHashMap<_, Vec<Arc<Proviso>>> = FxHashMap::default();
    for first in open.iter().chain(&waiting) {
        if !proofs.contains_key(first)
            && let Some((nodes, demands, proviso)) = owners.prove(*first, |demands| owned.settle(demands))
        {
            let proviso = Arc::new(proviso);
            proofs.extend(nodes.into_iter().map(|node| (node, Arc::clone(&proviso))));
            for step in demands.is_written.into_iter().filter_map(|(step, is_written)| is_written.then_some(step)) {
                written.entry(step).or_default().push(Arc::clone(&proviso));
            }
        }
    }
    for (expiry, ending) in expiries.all.iter().zip(endings) {
        if object(expiry) == PointeeId::INERT && expiry.manner == Manner::Deallocation {
            ending.proofs.extend(written.get(&expiry.step).into_iter().flatten().cloned());
        } else {
            ending.proofs.extend(proofs.get(&object(expiry)).cloned());
        }
    }
}
