//! Splits lines into cells. Quoting is as in CSV, but spaces around a cell or its quotes are ignored.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Mark(char),
    /// Any stretch of spaces.
    Spaces,
    /// Any stretch of spaces, commas and semicolons.
    Loose,
}

impl Separator {
    fn matches(self, c: char) -> bool {
        match self {
            Self::Mark(mark) => c == mark,
            Self::Spaces => c.is_whitespace(),
            Self::Loose => c.is_whitespace() || c == ',' || c == ';',
        }
    }
}

/// The cells of one row, which goes on over several lines while a quote is open.
#[derive(Debug, Default)]
pub struct Cells {
    text: String,
    ends: Vec<usize>,
    in_quotes: bool,
}

/// Cuts off spaces, also those that cannot be seen.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{200e}' | '\u{feff}'))
}

impl Cells {
    pub fn of(line: &str, separator: Separator) -> Self {
        let mut cells = Self::default();
        cells.read(line, separator);
        cells
    }

    /// Begins a new row with `line`, or goes on with an open one.
    pub fn read(&mut self, line: &str, separator: Separator) {
        if self.in_quotes {
            self.text.push('\n');
        } else {
            self.text.clear();
            self.ends.clear();
        }
        let is_mark = matches!(separator, Separator::Mark(_));
        let mut rest = line;
        loop {
            if !self.in_quotes {
                rest =
                    rest.trim_start_matches(|c: char| if is_mark { c == ' ' } else { separator.matches(c) });
                if rest.is_empty() && !is_mark {
                    return;
                }
                self.in_quotes = rest.starts_with('"');
                rest = &rest[usize::from(self.in_quotes)..];
            }
            while self.in_quotes {
                let Some((quoted, after)) = rest.split_once('"') else { return self.text.push_str(rest) };
                self.text.push_str(quoted);
                self.in_quotes = after.starts_with('"');
                self.text.extend(self.in_quotes.then_some('"'));
                rest = &after[usize::from(self.in_quotes)..];
            }
            let split = rest.split_once(|c| separator.matches(c));
            self.text.push_str(split.map_or(rest, |(cell, _)| cell));
            self.ends.push(self.text.len());
            let Some((_, after)) = split else { return };
            rest = after;
        }
    }

    pub fn is_open(&self) -> bool {
        self.in_quotes
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, index: usize) -> Option<&str> {
        let start = if index == 0 { 0 } else { *self.ends.get(index - 1)? };
        Some(trim(&self.text[start..*self.ends.get(index)?]))
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.count()).filter_map(|index| self.get(index))
    }
}
