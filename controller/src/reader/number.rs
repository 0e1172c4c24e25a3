//! Numbers as people and spreadsheets write them.

use super::lines::excerpt;

/// Which decimal marks a file is seen to use. That settles whether `1,234` is about 1 or 1000.
#[derive(Clone, Copy, Debug, Default)]
pub struct Marks {
    pub point: bool,
    pub comma: bool,
}

/// Whether a cell says that there is no value.
pub fn is_missing(text: &str) -> bool {
    ["", "-", "–", "—", "na", "n/a", "#n/a", "null", "none", "\\N"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

pub fn boolean(text: &str) -> Option<bool> {
    let among = |words: [&str; 3]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    among(["true", "yes", "on"]).then_some(true).or(among(["false", "no", "off"]).then_some(false))
}

/// Whether `mark` cuts a whole number into thousands.
fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches(['-', '+']).split(mark);
    let first = groups.next().unwrap_or_default();
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && text.contains(mark)
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// The value of `text` if `mark` is its decimal mark.
fn reading(text: &str, mark: char) -> Option<f64> {
    let text = text.replace('−', "-");
    let (whole, fraction) = text.split_once(mark).map_or((&*text, None), |(whole, rest)| (whole, Some(rest)));
    let grouping =
        ['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’', '_'].into_iter().find(|&c| is_grouped(whole, c));
    let whole = grouping.map_or_else(|| whole.to_owned(), |grouping| whole.replace(grouping, ""));
    if whole.contains('.') {
        return None;
    }
    fraction.map_or(whole.clone(), |fraction| format!("{whole}.{fraction}")).parse().ok()
}

impl Marks {
    pub const POINT: Self = Self { point: true, comma: false };

    /// Learns from a cell that can be read in one way only.
    pub fn observe(&mut self, text: &str) {
        let [point, comma] = ['.', ','].map(|mark| reading(text, mark).is_some());
        self.point |= point && !comma;
        self.comma |= comma && !point;
    }

    pub fn parse(self, text: &str) -> Result<f64, String> {
        let only_commas = self.comma && !self.point;
        if !only_commas && let Ok(value) = text.parse() {
            return Ok(value);
        }
        match ['.', ','].map(|mark| reading(text, mark)) {
            [None, None] => Err(format!("{} is not a number", excerpt(text))),
            [Some(point), Some(comma)] if point != comma && self.point == self.comma => Err(format!(
                "{} could be {comma} or {point}; write it with a decimal point and no thousands separator",
                excerpt(text)
            )),
            [Some(value), None] | [None, Some(value)] => Ok(value),
            [Some(point), Some(comma)] => Ok(if only_commas { comma } else { point }),
        }
    }
}

pub fn is_number(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit()) && Marks::POINT.parse(text).is_ok()
}
