//! The witness against typical runs: its timeline, its variables, its symbols and its end.

use std::collections::BTreeMap;

use fcssc_engine::analysis::Question;
use fcssc_engine::query::Outcome;
use fcssc_engine::trace::{Mark, Outline};

use super::chart::{Chart, Ink};
use super::html::{self, Html, clip, html};
use super::page::Page;
use super::runs::{Runs, series};
use super::scale::{Axis, extent};
use super::timeline::{INDENT, Timeline};
use crate::answer::Answer;
use crate::cause::Cause;
use crate::numbers::{self, rounded};

const MAX_VARIABLES: usize = 4;
const VARIABLE_HEIGHT: usize = 110;
const MAX_SYMBOLS: usize = 8;
const LAST_EVENTS: usize = 8;

/// Without `runs`, says why there are none.
pub fn add(page: &mut Page, answer: &Answer, question: &Question, cause: &Cause, runs: Result<&Runs, &str>) {
    let (title, verb) = match answer.complement {
        Some(_) => ("Counterexample", "violates"),
        None => ("Witness", "satisfies"),
    };
    let runs = match runs {
        Ok(runs) => runs,
        Err(reason) => {
            let summary = format!(
                "A run that {verb} the property is stored, and `fcssc replay` shows it. It is not drawn here: {reason}."
            );
            return page.section(title, &summary, Html::default());
        }
    };
    let timeline = Timeline::new(runs, &question.property.formula.symbols());
    let mut content = super::sequence::chart(&runs.witness.traffic);
    content.push(timeline.by_thread(&format!("{title}, by thread")));
    if let Some(text) = runs.witness.post_mortem.as_ref().filter(|_| cause.post_mortem.is_none()) {
        content.push(html!("<h3>How it ended</h3><pre>{}</pre>", clip(text, 3000)));
    }
    content.push(super::cause::threads(cause));
    content.push(timeline.typical());
    let variables = variables(runs);
    content.push(variables.iter().map(|name| course(runs, &timeline, name, title)).collect());
    content.push(html!(
        "<div class=\"pair\"><div><h3>Its last events</h3>{}</div><div><h3>Events of each symbol</h3>{}</div></div>",
        ending(&runs.witness, &timeline, &variables), counts(runs, &timeline, title)
    ));
    page.section(title, &summary(runs, verb), content);
}

fn summary(runs: &Runs, verb: &str) -> String {
    let Runs { witness, typical } = runs;
    let mut text =
        format!("One run that {verb} the property, in {}", numbers::counted(witness.events(), "event"));
    if let Some(last) = witness.marks.last().filter(|mark| mark.time > 0.0) {
        text += &format!(" and {} s", rounded(last.time, 3));
    }
    text += ".";
    if !typical.is_empty() {
        let hits = typical.iter().filter(|run| run.outcome == Outcome::Hit).count();
        let hits = if hits == 0 { "none".to_owned() } else { hits.to_string() };
        text += &format!(
            " Of {} made for comparison, {hits} did so.",
            numbers::counted(typical.len() as u64, "typical run")
        );
    }
    if typical.iter().any(|run| run.outcome == Outcome::Undecided) {
        text += " Some were cut short.";
    }
    if runs.all().any(|run| run.events() > run.marks.len() as u64) {
        text += " Of a long run, the pictures show a sample of the events.";
    }
    text
}

/// The variables that change in the witness: one of the property's, then those that go furthest
/// beyond their typical range.
fn variables(runs: &Runs) -> Vec<&str> {
    let novelty = |name: &str| {
        let [low, high] = extent(series(&runs.witness, name)?).filter(|[low, high]| low < high)?;
        let [below, above] =
            extent(runs.typical.iter().filter_map(|run| series(run, name)).flatten()).unwrap_or([low, high]);
        Some(((below - low).max(0.0) + (high - above).max(0.0)) / (high - low))
    };
    let names = runs.witness.variables.iter().map(String::as_str).filter(|&name| name != "exit_code");
    let mut changing: Vec<(&str, f64)> = names.filter_map(|name| Some((name, novelty(name)?))).collect();
    if let Some(others) = changing.get_mut(1..) {
        others.sort_by(|a, b| b.1.total_cmp(&a.1));
    }
    changing.into_iter().take(MAX_VARIABLES).map(|(name, _)| name).collect()
}

/// One variable over the runs. It keeps its value from one event to the next.
fn course(runs: &Runs, timeline: &Timeline<'_>, name: &str, title: &str) -> Html {
    let end = timeline.end();
    let steps = |run: &Outline| {
        let places = run.marks.iter().map(|mark| timeline.place(mark));
        let points: Vec<(f64, f64)> = places.zip(series(run, name).unwrap_or_default()).collect();
        let is_whole = run.events() == run.marks.len() as u64;
        let mut steps: Vec<[f64; 2]> = Vec::new();
        for (place, value) in points {
            let held = steps.last().filter(|_| is_whole).map(|&[_, held]| [place, held]);
            steps.extend(held);
            if place > 1.05 * end {
                break;
            }
            steps.push([place, value]);
        }
        steps
    };
    let witness = steps(&runs.witness);
    let y = if witness.iter().all(|[_, value]| value.fract() == 0.0) {
        Axis::whole(name)
    } else {
        Axis::linear(name)
    };
    let mut chart = Chart::new(timeline.axis(), y);
    for (at, run) in runs.typical.iter().enumerate() {
        chart = chart.line(Ink::Faint, if at == 0 { "typical runs" } else { "" }, steps(run));
    }
    let last = witness.last().copied();
    let mut plot =
        chart.line(Ink::Main, &title.to_lowercase(), witness).dots(Ink::Main, "", last).plot(VARIABLE_HEIGHT);
    plot.indent = plot.indent.max(INDENT);
    plot.render("A variable over the course of the runs")
}

fn symbol(name: &str, timeline: &Timeline<'_>) -> Html {
    html!("<i class=\"s{}\"></i>{}", timeline.colour(name), html::name(&clip(name, 18)))
}

fn ending(witness: &Outline, timeline: &Timeline<'_>, variables: &[&str]) -> Html {
    let shown = variables.first().and_then(|&name| witness.variables.iter().position(|known| known == name));
    let is_timed = witness.marks.iter().any(|mark| mark.time > 0.0);
    let is_threaded = witness.marks.iter().any(|mark| mark.thread > 0);
    let variable = shown.map(|variable| clip(&witness.variables[variable], 16));
    let headings = [
        Some("Event"),
        is_timed.then_some("Time"),
        is_threaded.then_some("Thread"),
        Some("Symbol"),
        variable.as_deref(),
    ];
    let headings: Vec<&str> = headings.into_iter().flatten().collect();
    let row = |mark: &Mark| {
        let cells = [
            Some(html!("{}", mark.index)),
            is_timed.then(|| html!("{}", rounded(mark.time, 4))),
            is_threaded.then(|| html!("{}", mark.thread)),
            Some(symbol(&witness.symbols[mark.symbol].0, timeline)),
            shown.map(|variable| html!("{}", rounded(mark.values[variable], 6))),
        ];
        cells.into_iter().flatten().collect()
    };
    html::table(&headings, witness.marks[witness.marks.len().saturating_sub(LAST_EVENTS)..].iter().map(row))
}

/// The symbols that have a colour, then those whose counts in the witness are the least typical.
fn counts(runs: &Runs, timeline: &Timeline<'_>, title: &str) -> Html {
    let mut counts: BTreeMap<&str, (u64, f64)> = BTreeMap::new();
    for (name, count) in &runs.witness.symbols {
        counts.entry(name).or_default().0 = *count;
    }
    for (name, count) in runs.typical.iter().flat_map(|run| &run.symbols) {
        counts.entry(name).or_default().1 += *count as f64 / runs.typical.len() as f64;
    }
    let surprise = |(own, usual): (u64, f64)| (own as f64 - usual).abs() / (usual + 1.0).sqrt();
    let mut counts = Vec::from_iter(counts);
    counts.sort_by(|a, b| {
        timeline.colour(a.0).cmp(&timeline.colour(b.0)).then(surprise(b.1).total_cmp(&surprise(a.1)))
    });
    let row = |&(name, (own, usual)): &(&str, (u64, f64))| {
        let usual = if runs.typical.is_empty() { "–".to_owned() } else { rounded(usual, 3) };
        vec![symbol(name, timeline), html!("{}", numbers::count(own)), html!("{}", usual)]
    };
    let mut rows: Vec<_> = counts.iter().take(MAX_SYMBOLS).map(row).collect();
    if counts.len() > MAX_SYMBOLS {
        rows.push(vec![html!("and {} more", counts.len() - MAX_SYMBOLS), Html::default(), Html::default()]);
    }
    html::table(&["Symbol", title, "Typical run"], rows)
}
