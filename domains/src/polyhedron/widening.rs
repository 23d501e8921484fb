//! Halbwachs's widening, with bounds on dimensions and on their differences.

use super::cone::System;
use super::description::{Description, SIGNS, bound_row};
use super::norm;
use super::row::Row;
use crate::effort::{charge, interrupted};
use crate::range::Range;
use crate::{Int, Thresholds};

/// Every constraint of the result holds on `new`. `ranges` are already widened.
pub(super) fn widen(old: &Description, new: &Description, ranges: &[Range], thresholds: &Thresholds) -> Description {
    let mut rays = standard(old, new);
    for (column, range) in (1..).zip(ranges).filter(|_| !new.lacks_bounds) {
        rays.extend(SIGNS.iter().filter_map(|sign| Some(bound_row(new.width, column, sign, range.upper_times(sign)?))));
    }
    rays.extend(differences(old, new, thresholds));
    rays.retain(|row| new.generators.satisfies(row));
    rays.sort_by_cached_key(norm);
    new.rebuilt_from(&System { lines: new.constraints.lines.clone(), rays })
}

/// The constraints of `old`, and those of `new` that could replace one of them in `old`.
fn standard(old: &Description, new: &Description) -> Vec<Row> {
    let face = |row: &Row| -> Vec<bool> {
        charge(5 + old.generators.rays.len());
        old.generators.rays.iter().map(|ray| ray.dot_sign(row) == 0).collect()
    };
    // `1 >= 0` is no constraint of the polyhedron, and nothing may replace it.
    let faces: Vec<_> = old.constraints.rows().filter(|row| row.support().next().is_some()).map(face).collect();
    let replacements = new.constraints.rays.iter().filter(|row| faces.contains(&face(row)));
    old.constraints.one_way_rows().chain(replacements.cloned()).collect()
}

/// The bounds on `x - y` that are stable, and thresholds for those that say more than the bounds of `x` and `y`.
fn differences(old: &Description, new: &Description, thresholds: &Thresholds) -> Vec<Row> {
    let extents = |sign: &Int| (1..new.width).map(|column| Some(new.extent(column, sign)?.ceil())).collect::<Vec<_>>();
    let (highs, negated_lows) = (extents(&Int::ONE), extents(&Int::NEG_ONE));
    let difference = |x: usize, y: usize| {
        let objective = Row::sparse(new.width, [(x, Int::ONE), (y, Int::NEG_ONE)]);
        let most = new.maximum(&objective)?.ceil();
        let apart = highs[x - 1].as_ref().zip(negated_lows[y - 1].as_ref()).map(|(high, low)| high + low);
        if apart.is_some_and(|apart| apart <= most) {
            return None;
        }
        let bound = thresholds.widen_upper(Some(old.maximum(&objective)?.ceil()), Some(most))?;
        Some(Row::sparse(new.width, [(0, bound), (x, Int::NEG_ONE), (y, Int::ONE)]))
    };
    let pairs = (1..new.width).flat_map(|x| (1..new.width).map(move |y| (x, y)));
    pairs.filter(|(x, y)| x != y && !interrupted()).filter_map(|(x, y)| difference(x, y)).collect()
}
