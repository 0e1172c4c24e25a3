//! The frame of every report: the answer and its caveats, then sections.

use std::path::Path;

use fcssc_engine::Warning;

use super::html::{Html, clip, html, prose};
use crate::error::Error;
use crate::folder::{self, Folder};
use crate::{format, terminal};

const STYLE: &str = include_str!("style.css");

/// How a result stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Good,
    Bad,
    /// It is less than what was asked for.
    Doubtful,
}

/// The top of a report.
#[derive(Clone, Debug)]
pub struct Lead {
    /// The name of the program.
    pub program: String,
    /// What was asked, such as `P(F<=2s eat)`.
    pub question: String,
    /// The answer in a few letters, such as `2.7e-10` or `Goal reached`.
    pub answer: String,
    /// A word or two on how it stands, such as `converged`.
    pub status: String,
    pub tone: Tone,
    /// Lines below the answer, such as its interval.
    pub details: Vec<String>,
    pub caveats: Vec<String>,
    pub warnings: Vec<Warning>,
    /// Small print, as labels with values.
    pub facts: Vec<(&'static str, String)>,
}

pub struct Page {
    title: String,
    body: Html,
}

impl Page {
    pub fn new(lead: &Lead) -> Self {
        let tone = match lead.tone {
            Tone::Good => "good",
            Tone::Bad => "bad",
            Tone::Doubtful => "doubtful",
        };
        let details: Html =
            lead.details.iter().map(|line| html!("<p class=\"detail\">{}</p>", prose(line))).collect();
        let caveats = lead.caveats.iter().map(|caveat| html!("<li>{}</li>", prose(caveat)));
        let warnings = lead
            .warnings
            .iter()
            .map(|warning| html!("<li>{} <small>{}</small></li>", prose(&warning.message), warning.code));
        let mut caveats: Html = caveats.chain(warnings).collect();
        if !caveats.is_empty() {
            caveats = html!("<ul class=\"caveats\">{}</ul>", caveats);
        }
        let facts =
            lead.facts.iter().map(|(label, value)| html!("<div><dt>{}</dt><dd>{}</dd></div>", label, value));
        let body = html!(
            "<header><b>fcssc</b> {}</header>\n<section class=\"lead {}\"><h1>{}</h1>\n\
             <p class=\"answer\"><strong>{}</strong> <span class=\"status\">{}</span></p>\n{}{}\n<dl>{}</dl></section>\n",
            lead.program,
            tone,
            clip(&lead.question, 600),
            lead.answer,
            lead.status,
            details,
            caveats,
            facts.collect::<Html>()
        );
        Self { title: format!("{} on {}", clip(&lead.question, 80), lead.program), body }
    }

    /// Adds a section. Its `summary` says what is to be seen there; backticks enclose code.
    pub fn section(&mut self, title: &str, summary: &str, content: Html) {
        self.body.push(html!(
            "<section><h2>{}</h2><p class=\"summary\">{}</p>\n{}</section>\n",
            title,
            prose(summary),
            content
        ));
    }

    /// Adds the last section: the command that is running, and how to replay its `witness`.
    pub fn commands(&mut self, seed: Option<u64>, witness: Option<&str>) {
        let command = |purpose: &str, line: String| html!("<h3>{}</h3><pre>{}</pre>", purpose, line);
        let mut content = command("Get these numbers again", command_line(seed));
        if let Some(witness) = witness.map(|path| terminal::quoted(Path::new(path))) {
            content.push(command("Show the run, event by event", format!("fcssc replay {witness}")));
            content.push(command(
                "Stop in the debugger at the deciding event",
                format!("fcssc replay --gdb {witness}"),
            ));
        }
        let place = std::env::current_dir()
            .map(|place| format!("The commands are for the folder `{}`.", place.display()));
        self.section("Reproduce", &place.unwrap_or_default(), content);
    }

    /// Writes `folder::REPORT`.
    pub fn write(&self, folder: &Folder) -> Result<(), Error> {
        let page = html!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{}</title>\n<style>\n{}</style></head>\n<body><main>\n{}<footer>fcssc {}</footer></main></body></html>\n",
            self.title,
            Html::constant(STYLE),
            self.body,
            env!("CARGO_PKG_VERSION")
        );
        format::write_with(&folder.reserve(folder::REPORT)?, |file| file.write_all(page.as_str().as_bytes()))
    }
}

/// The command as it was typed, with the `seed` if that was left to chance.
fn command_line(seed: Option<u64>) -> String {
    let quoted = |word: std::ffi::OsString| {
        if word.is_empty() { "''".to_owned() } else { terminal::quoted(Path::new(&word)) }
    };
    let mut words: Vec<String> = std::env::args_os().skip(1).map(quoted).collect();
    let own = words.iter().position(|word| word == "--").unwrap_or(words.len());
    let has_seed = words[..own].iter().any(|word| word == "--seed" || word.starts_with("--seed="));
    let takes_seed = words.first().is_some_and(|command| command != "merge");
    if let Some(seed) = seed.filter(|_| takes_seed && !has_seed) {
        words.insert(own, format!("--seed {seed}"));
    }
    format!("fcssc {}", words.join(" "))
}
