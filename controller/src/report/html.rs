//! Markup in which text stays text. [`Html`] comes only from the [`html!`] macro and from constants,
//! and the macro escapes each argument that is not already markup.

use std::fmt::{self, Display, Write};

/// Like `format!`, for markup. `concat!` rules out `{name}`, which would go unescaped.
macro_rules! html {
    ($markup:literal $(, $argument:expr)* $(,)?) => {
        $crate::report::html::Html::formatted(format!(
            concat!($markup) $(, $crate::report::html::Fragment::markup(&$argument))*
        ))
    };
}
pub(crate) use html;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Html(String);

impl Html {
    /// For [`html!`] alone.
    pub(crate) fn formatted(markup: String) -> Self {
        Self(markup)
    }

    pub fn constant(markup: &'static str) -> Self {
        Self(markup.to_owned())
    }

    pub fn push(&mut self, more: Self) {
        self.0 += &more.0;
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromIterator<Self> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

/// What can stand in markup, between tags or in a quoted attribute.
pub trait Fragment {
    fn markup(&self) -> impl Display;
}

impl Fragment for Html {
    fn markup(&self) -> impl Display {
        self.as_str()
    }
}

impl Fragment for &Html {
    fn markup(&self) -> impl Display {
        self.as_str()
    }
}

impl<T: Display> Fragment for T {
    fn markup(&self) -> impl Display {
        fmt::from_fn(move |out| {
            self.to_string().chars().try_for_each(|letter| match letter {
                '&' => out.write_str("&amp;"),
                '<' => out.write_str("&lt;"),
                '>' => out.write_str("&gt;"),
                '"' => out.write_str("&quot;"),
                '\'' => out.write_str("&#39;"),
                '\n' | '\t' => out.write_char(letter),
                _ if letter.is_control() => out.write_char(char::REPLACEMENT_CHARACTER),
                _ => out.write_char(letter),
            })
        })
    }
}

/// `text`, cut to at most `letters` with an ellipsis.
pub fn clip(text: &str, letters: usize) -> String {
    match text.chars().nth(letters) {
        Some(_) => text.chars().take(letters.saturating_sub(1)).chain(['…']).collect(),
        None => text.to_owned(),
    }
}

/// A name from the user's program, within running text or a table.
pub fn name(text: &str) -> Html {
    html!("<code>{}</code>", clip(text, 48))
}

/// A message in which backticks enclose code.
pub fn prose(text: &str) -> Html {
    if text.matches('`').count() % 2 == 1 {
        return html!("{}", text);
    }
    let part = |(at, part)| if at % 2 == 1 { html!("<code>{}</code>", part) } else { html!("{}", part) };
    text.split('`').enumerate().map(part).collect()
}

/// A table that scrolls sideways where the page is too narrow for it.
pub fn table<T: Fragment>(headings: &[T], rows: impl IntoIterator<Item = Vec<Html>>) -> Html {
    let head: Html = headings.iter().map(|text| Html(format!("<th>{}</th>", text.markup()))).collect();
    let row = |cells: Vec<Html>| {
        html!("<tr>{}</tr>\n", cells.iter().map(|cell| html!("<td>{}</td>", cell)).collect::<Html>())
    };
    let body: Html = rows.into_iter().map(row).collect();
    html!(
        "<div class=\"scroll\"><table><thead><tr>{}</tr></thead><tbody>\n{}</tbody></table></div>\n",
        head,
        body
    )
}

/// A share from 0 to 1 as a bar, with its figure.
pub fn meter(share: f64) -> Html {
    let percent = (100.0 * share).round();
    html!("<span class=\"meter\"><i style=\"width:{}%\"></i></span>{}%", percent, percent)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_escaped_once_and_markup_never() {
        let inner = html!("<b title=\"{}\">{}</b>", "\"'", "<script>&\0");
        let expected = "<p><b title=\"&quot;&#39;\">&lt;script&gt;&amp;\u{fffd}</b></p>";
        assert_eq!(html!("<p>{}</p>", inner).as_str(), expected);
        assert_eq!(prose("no `<a>` here").as_str(), "no <code>&lt;a&gt;</code> here");
    }
}
