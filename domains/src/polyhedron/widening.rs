//! Halbwachs's widening, with bounds on dimensions and on pairs of them.

use super::cone::System;
use super::description::{Description, Literal, SIGNS, bound_row};
use super::far_bounds::near;
use super::norm;
use super::row::Row;
use crate::effort::{charge, interrupted};
use crate::range::Range;
use crate::{Int, Thresholds};

/// Every constraint of the result holds on `new`. `ranges` are already widened.
pub(super) fn widen(old: &Description, new: &Description, ranges: &[Range], thresholds: &Thresholds) -> Description {
    let mut rays = standard(old, new);
    for (column, range) in (1..).zip(ranges.iter().map(near)).filter(|_| !new.lacks_bounds) {
        rays.extend(SIGNS.iter().filter_map(|sign| Some(bound_row(new.width, column, sign, range.upper_times(sign)?))));
    }
    rays.extend(pair_bounds(old, new, thresholds));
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

/// What octagons keep: the stable bounds on `±x ± y`, and thresholds for those that say more than `x` and `y` do.
fn pair_bounds(old: &Description, new: &Description, thresholds: &Thresholds) -> Vec<Row> {
    let literals = (1..new.width).flat_map(|column| [(column, 1), (column, -1)]);
    let literals: Vec<_> = literals.map(|it| (it, new.extent(it.0, &it.1.into()).map(|most| most.ceil()))).collect();
    let bound = |(x, of_x): &(Literal, Option<Int>), (y, of_y): &(Literal, Option<Int>)| {
        let most = new.maximum_of_pair([*x, *y])?.ceil();
        if of_x.as_ref().zip(of_y.as_ref()).is_some_and(|(of_x, of_y)| of_x + of_y <= most) {
            return None;
        }
        let bound = thresholds.widen_upper(Some(old.maximum_of_pair([*x, *y])?.ceil()), Some(most))?;
        Some(Row::sparse(new.width, [(0, bound), (x.0, (-x.1).into()), (y.0, (-y.1).into())]))
    };
    let pairs = literals.iter().enumerate().flat_map(|(index, x)| literals[..index & !1].iter().map(move |y| (x, y)));
    pairs.take_while(|_| !interrupted()).filter_map(|(x, y)| bound(x, y)).collect()
}
