//! Printed invariants, read back so that states can be tested against them.

use super::observation::Sightings;

/// Linear forms, each of which is at most 0.
pub struct Formula(Vec<Form>);

/// Factors of columns, and with `None` constants.
type Form = Vec<(i128, Option<usize>)>;

impl Formula {
    /// Leaves out what names a scalar that is not watched, or a number beyond 128 bits.
    pub fn parse(text: &str, sightings: &Sightings) -> Self {
        let mut forms = Vec::new();
        for conjunct in text.split(" and ") {
            let chain = match conjunct {
                "true" => continue,
                "false" => "1 <= 0".to_owned(),
                _ if conjunct.starts_with("not ") => format!("{} == 0", &conjunct["not ".len()..]),
                _ if !conjunct.contains(' ') => format!("{conjunct} == 1"),
                _ => conjunct.to_owned(),
            };
            let is_comparison = |word: &&str| ["<=", "<", "=="].contains(word);
            let words: Vec<&str> = chain.split(' ').collect();
            let sides: Vec<Option<Form>> = words.split(is_comparison).map(|side| sum(side, sightings)).collect();
            assert!(sides.len() > 1, "`{conjunct}` compares nothing");
            for (sides, comparison) in sides.windows(2).zip(words.iter().copied().filter(is_comparison)) {
                let [Some(left), Some(right)] = sides else { continue };
                forms.push(difference(left, right, i128::from(comparison == "<")));
                forms.extend((comparison == "==").then(|| difference(right, left, 0)));
            }
        }
        Self(forms)
    }

    /// A form that needs a value which the row lacks does not rule it out.
    pub fn admits(&self, row: &[Option<i128>]) -> bool {
        let add = |sum: i128, (factor, column): &(i128, Option<usize>)| {
            sum.checked_add(factor.checked_mul(column.map_or(Some(1), |column| row[column])?)?)
        };
        self.0.iter().all(|form| form.iter().try_fold(0, add).is_none_or(|value| value <= 0))
    }
}

fn sum(words: &[&str], sightings: &Sightings) -> Option<Form> {
    let text = words.join(" ").replace(" - ", " + -");
    let term = |term: &str| {
        let (sign, term) = term.strip_prefix('-').map_or((1, term), |rest| (-1, rest));
        let (factor, name) = term.split_once(" * ").unwrap_or(("1", term));
        match name.parse::<i128>() {
            Ok(constant) => Some((sign * constant, None)),
            Err(_) => Some((sign * factor.parse::<i128>().ok()?, Some(sightings.column(name)?))),
        }
    };
    text.split(" + ").map(term).collect()
}

fn difference(left: &Form, right: &Form, plus: i128) -> Form {
    let negated = right.iter().map(|(factor, column)| (-factor, *column));
    left.iter().copied().chain(negated).chain([(plus, None)]).collect()
}

#[test]
fn each_part_of_a_formula_rules_something_out() {
    let sightings = Sightings { names: ["x", "a[1]", "b"].map(str::to_owned).into(), ..Sightings::default() };
    let admits = |text, row: [i128; 3]| Formula::parse(text, &sightings).admits(&row.map(Some));
    let text = "-1 <= x < a[1] <= 5 and 2 * x == a[1] - 2 and not b";
    assert!(admits(text, [1, 4, 0]));
    assert!([[2, 6, 0], [1, 5, 0], [1, 3, 0], [1, 4, 1]].iter().all(|row| !admits(text, *row)));
    assert!(!admits("x < a[1]", [1, 1, 0]) && !admits("b", [0, 0, 0]) && !admits("false", [0, 0, 0]));
}
