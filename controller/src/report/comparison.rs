//! The report of `fcssc compare`. Each of the two programs has a report of its own.

use super::html::{self, html};
use super::lead;
use super::page::{Lead, Page, Tone};
use crate::answer::{Answer, Comparison, Reading, method_name, standing};
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::numbers;

pub fn write(folder: &Folder, comparison: &Comparison) -> Result<(), Error> {
    let Comparison { old, new, .. } = comparison;
    let Reading { value, interval } = comparison.ratio();
    let heading = format!("{} interval", numbers::percent(comparison.confidence));
    let mut page = Page::new(&Lead {
        program: format!("{} against {}", lead::program(new), lead::program(old)),
        question: format!("{}, new over old", comparison.property),
        answer: value,
        status: comparison.finding(),
        tone: match comparison.exit() {
            Exit::Answered => Tone::Good,
            Exit::TestFailed => Tone::Bad,
            _ => Tone::Doubtful,
        },
        details: Vec::from_iter((!interval.is_empty()).then(|| format!("{heading} {interval}"))),
        caveats: comparison.caveats(),
        warnings: comparison.warnings.clone(),
        facts: lead::cost(comparison.events, comparison.seconds)
            .into_iter()
            .chain(lead::setting(old))
            .collect(),
    });
    let row = |(side, answer): (&str, &Answer)| {
        let Reading { value, interval } = Reading::of(answer);
        let cells = [&lead::program(answer), &value, &interval, standing(answer), method_name(answer.method)];
        let link = html!("<a href=\"./{}/{}\">{}</a>", side, folder::REPORT, side);
        std::iter::once(link).chain(cells.map(|cell| html!("{}", cell))).collect()
    };
    let table =
        html::table(&["", "program", "estimate", &heading, "status", "method"], comparison.sides().map(row));
    page.section(
        "The two programs",
        "They were sampled independently. Their own reports show the causes.",
        table,
    );
    page.commands(Some(comparison.seed), new.witness.as_deref());
    page.write(folder)
}
