//! Cuts JSON text into values of bounded size, however it is spread over lines.
//!
//! An outermost list is never held whole: its items are handed over one by one.

/// What the text holds next.
pub enum Piece<'a> {
    /// The text of a value, and the line on which it begins.
    Value(u64, &'a str),
    /// An outermost list ends.
    EndOfList,
}

#[derive(Default)]
pub struct Values {
    /// The value so far.
    text: String,
    first_line: u64,
    depth: usize,
    /// The line on which the present outermost list begins.
    list: Option<u64>,
    in_string: bool,
    is_escaped: bool,
}

impl Values {
    /// The line and the text of a value that has begun and not ended.
    pub fn pending(&self) -> Option<(u64, &str)> {
        (!self.text.is_empty()).then_some((self.first_line, &self.text))
    }

    /// The line of a list that has begun and not ended.
    pub fn open_list(&self) -> Option<u64> {
        self.list
    }

    pub fn read<E>(
        &mut self,
        number: u64,
        line: &str,
        mut take: impl FnMut(Piece<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        for c in line.chars().chain(['\n']) {
            if self.in_string {
                // No string goes over a line's end, so the parser will have something to say.
                self.in_string = c != '\n' && (self.is_escaped || c != '"');
                self.is_escaped = self.in_string && !self.is_escaped && c == '\\';
                self.text.push(c);
                continue;
            }
            if self.depth == 0 {
                let ends_list = c == ']' && self.list.is_some();
                if c == ',' || c == '\n' || ends_list {
                    self.flush(&mut take)?;
                    if ends_list {
                        self.list = None;
                        take(Piece::EndOfList)?;
                    }
                    continue;
                }
                if self.text.is_empty() {
                    self.first_line = number;
                    if c.is_whitespace() {
                        continue;
                    } else if c == '[' && self.list.is_none() {
                        self.list = Some(number);
                        continue;
                    }
                }
            }
            self.text.push(c);
            match c {
                '"' => self.in_string = true,
                '{' | '[' => self.depth += 1,
                '}' | ']' if self.depth > 1 => self.depth -= 1,
                '}' | ']' => {
                    self.depth = 0;
                    self.flush(&mut take)?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn flush<E>(&mut self, take: &mut impl FnMut(Piece<'_>) -> Result<(), E>) -> Result<(), E> {
        if !self.text.is_empty() {
            take(Piece::Value(self.first_line, &self.text))?;
            self.text.clear();
        }
        Ok(())
    }
}
