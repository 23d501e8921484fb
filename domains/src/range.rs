//! The interval that a value keeps for a dimension, in machine words for as long as it fits.

use std::borrow::Cow;
use std::sync::Arc;

use crate::integer::is_negative;
use crate::shape::{Failure, Outcome};
use crate::{Int, Interval};

/// No bound. The sum of two words never overflows, and is above `2 * LIMIT` if either is this.
pub(crate) const INFINITY: i64 = i64::MAX / 2;
/// The greatest magnitude of a finite word.
pub(crate) const LIMIT: i64 = 1 << 60;

/// A nonempty interval.
#[derive(Clone, PartialEq)]
pub(crate) enum Range {
    /// The upper bounds of the members and of their negations.
    Words([i64; 2]),
    /// Some bound does not fit.
    Wide(Arc<Interval>),
}

pub(crate) static TOP: Range = Range::Words([INFINITY; 2]);

/// The word for a bound, if it fits.
pub(crate) fn word_of(value: &Int) -> Option<i64> {
    let magnitude = match value.as_sign_words().1 {
        [] => 0,
        [word] => i64::try_from(*word).ok()?,
        _ => i64::try_from(value).ok()?.checked_abs()?,
    };
    (magnitude <= LIMIT).then_some(if is_negative(value) { -magnitude } else { magnitude })
}

fn finite(word: i64) -> Option<i64> {
    (word != INFINITY).then_some(word)
}

impl Range {
    pub fn of(interval: &Interval) -> Outcome<Self> {
        let high = interval.high().map_or(Some(INFINITY), word_of);
        let negated_low = interval.low().map_or(Some(INFINITY), |low| Some(-word_of(low)?));
        match high.zip(negated_low) {
            Some((high, negated_low)) => Self::of_words([high, negated_low]),
            // The bounds of the empty interval fit.
            None => Ok(Self::Wide(Arc::new(interval.clone()))),
        }
    }

    /// Each bound is a finite word or infinity.
    pub fn of_words(uppers: [i64; 2]) -> Outcome<Self> {
        if uppers[0] + uppers[1] < 0 { Err(Failure::Empty) } else { Ok(Self::Words(uppers)) }
    }

    /// The range of an interval that holds another range.
    pub fn grown_to(interval: &Interval) -> Self {
        Self::of(interval).expect("it holds a range")
    }

    pub fn interval(&self) -> Cow<'_, Interval> {
        match self {
            Self::Words([high, negated_low]) => Cow::Owned(Interval::nonempty(
                finite(*negated_low).map(|word| Int::from(-word)),
                finite(*high).map(Int::from),
            )),
            Self::Wide(interval) => Cow::Borrowed(interval),
        }
    }

    pub fn is_top(&self) -> bool {
        *self == TOP
    }

    pub fn as_point(&self) -> Option<Int> {
        match self {
            Self::Words([high, negated_low]) => (high + negated_low == 0).then(|| Int::from(*high)),
            Self::Wide(interval) => interval.as_point().cloned(),
        }
    }

    /// Whether this has two different, finite ends.
    pub fn is_segment(&self) -> bool {
        match self {
            Self::Words([high, negated_low]) => (1..=2 * LIMIT).contains(&(high + negated_low)),
            Self::Wide(interval) => interval.low().zip(interval.high()).is_some_and(|(low, high)| low < high),
        }
    }

    /// Whether some end is finite in both, but differs.
    pub fn is_shifted_from(&self, other: &Self) -> bool {
        fn moves<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_some_and(|(a, b)| a != b)
        }
        if let (Self::Words(a), Self::Words(b)) = (self, other) {
            return (0..2).any(|side| moves(finite(a[side]), finite(b[side])));
        }
        let (a, b) = (self.interval(), other.interval());
        moves(a.low(), b.low()) || moves(a.high(), b.high())
    }

    #[inline]
    pub fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Words(a), Self::Words(b)) => a[0] <= b[0] && a[1] <= b[1],
            _ => self.is_exactly_within(other),
        }
    }

    fn is_exactly_within(&self, other: &Self) -> bool {
        self.interval().is_within(&other.interval())
    }

    #[inline]
    pub fn join(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Words(a), Self::Words(b)) => Self::Words([a[0].max(b[0]), a[1].max(b[1])]),
            _ if other.is_within(self) => self.clone(),
            _ => Self::grown_to(&self.interval().join(&other.interval())),
        }
    }

    pub fn meet(&self, other: &Self) -> Outcome<Self> {
        match (self, other) {
            (Self::Words(a), Self::Words(b)) => Self::of_words([a[0].min(b[0]), a[1].min(b[1])]),
            _ if other.is_within(self) => Ok(other.clone()),
            _ => Self::of(&self.interval().meet(&other.interval())),
        }
    }

    /// The integers whose product with a nonzero `factor` is at most `limit`.
    pub fn solving(factor: &Int, limit: Int) -> Self {
        match (word_of(factor), word_of(&limit)) {
            (Some(1), Some(limit)) => Self::Words([limit, INFINITY]),
            (Some(-1), Some(limit)) => Self::Words([INFINITY, limit]),
            _ => Self::of(&Interval::solving(factor, limit)).expect("it is unbounded"),
        }
    }

    /// Narrows this range to `limit`.
    pub fn confine(&mut self, limit: &Self) -> Outcome {
        if !self.is_within(limit) {
            *self = self.meet(limit)?;
        }
        Ok(())
    }

    /// The greatest product of a member with a nonzero `factor`.
    pub fn upper_times(&self, factor: &Int) -> Option<Int> {
        match (self, word_of(factor)) {
            (Self::Words(uppers), Some(factor)) => {
                Some((i128::from(finite(uppers[usize::from(factor < 0)])?) * i128::from(factor.abs())).into())
            }
            _ => self.interval().upper_times(factor),
        }
    }
}
