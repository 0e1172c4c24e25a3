//! The report of a sweep: its curve and its table. Each point has a report of its own.

use fcssc_engine::analysis::{Estimate, Status};
use fcssc_engine::query::Query;

use super::chart::{Chart, Ink};
use super::html::{self, Html, html};
use super::lead;
use super::page::{Lead, Page, Tone};
use super::scale::{Axis, extent};
use crate::answer::{Curve, Point, Reading, standing, verdict};
use crate::error::{Error, Exit};
use crate::folder::{self, Folder};
use crate::numbers::{self, rounded};

/// A curve that stays this close to 1 is drawn as its complement.
const NEARLY_CERTAIN: f64 = 0.9;

/// The curve has at least one point.
pub fn write(folder: &Folder, curve: &Curve) -> Result<(), Error> {
    let mut page = Page::new(&lead(curve));
    let confidence = numbers::percent(curve.points[0].answer.confidence);
    let summary = format!(
        "Each {confidence} interval holds for its own point. The lines between points only guide the eye."
    );
    page.section(&format!("{} against {}", measure(curve), curve.name), &summary, chart(curve, &confidence));
    page.section("All values", &format!("The same table is in `{}`.", curve.csv), table(curve));
    page.commands(Some(curve.seed), None);
    page.write(folder)
}

fn lead(curve: &Curve) -> Lead {
    let (first, last) = (&curve.points[0], &curve.points[curve.points.len() - 1]);
    let result = |point: &Point| match point.answer.verdict_line() {
        Some(_) => verdict(&point.answer).to_owned(),
        None => Reading::of(&point.answer).value,
    };
    let (answer, range) = match curve.points.len() {
        _ if let Some(search) = &curve.search => search.words(&curve.name).into(),
        1 => (result(first), format!("at `{} = {}`", curve.name, first.label)),
        count => (
            format!("{} to {}", result(first), result(last)),
            format!(
                "from `{0} = {1}` to `{0} = {2}`, over {count} values",
                curve.name, first.label, last.label
            ),
        ),
    };
    let doubt =
        curve.points.iter().map(|point| standing(&point.answer)).find(|&standing| standing != "converged");
    let status =
        if curve.status == Status::Interrupted { "interrupted" } else { doubt.unwrap_or("converged") };
    Lead {
        program: lead::program(&first.answer),
        question: if first.answer.query == Query::Estimate && !curve.property.ends_with(']') {
            format!("P({})", curve.property)
        } else {
            curve.property.clone()
        },
        answer,
        status: status.to_owned(),
        tone: match curve.exit() {
            Exit::TestFailed => Tone::Bad,
            Exit::Answered if doubt.is_none() => Tone::Good,
            _ => Tone::Doubtful,
        },
        details: vec![range],
        caveats: curve.caveats(),
        warnings: curve.warnings.clone(),
        facts: lead::cost(curve.events, curve.seconds)
            .into_iter()
            .chain(lead::setting(&first.answer))
            .collect(),
    }
}

fn measure(curve: &Curve) -> &'static str {
    if curve.points.iter().any(|point| point.answer.query.is_quantity()) { "Estimate" } else { "Probability" }
}

fn chart(curve: &Curve, confidence: &str) -> Html {
    let sampled = || curve.points.iter().filter(|point| point.answer.runs > 0);
    let is_complement = sampled().any(|point| point.answer.complement.is_some())
        && sampled().all(|point| point.answer.estimate.is_none_or(|estimate| estimate > NEARLY_CERTAIN));
    let mut points: Vec<(f64, Estimate)> =
        sampled().filter_map(|point| Some((point.value, drawn(point, is_complement)?))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    if points.is_empty() {
        return Html::default();
    }

    let name =
        if curve.unit.is_empty() { curve.name.clone() } else { format!("{} in {}", curve.name, curve.unit) };
    let values = || points.iter().map(|(value, _)| *value);
    let is_geometric = points[0].0 > 0.0
        && points.len() > 2
        && points[(points.len() - 1) / 2].0 < 0.2 * points[points.len() - 1].0;
    let x = match () {
        () if is_geometric => Axis::suiting(&name, values()),
        () if values().all(|value| value.fract() == 0.0) => Axis::whole(&name),
        () => Axis::linear(&name),
    };
    let title = if is_complement { "Probability of a violation" } else { measure(curve) };
    let is_quantity = curve.points.iter().any(|point| point.answer.query.is_quantity());
    let is_seen = |point: &Estimate| is_quantity || point.estimate > 0.0;
    let heights =
        points.iter().map(|(_, point)| if is_seen(point) { point.estimate } else { point.interval[1] });
    let (seen, unseen): (Vec<_>, Vec<_>) = points.iter().copied().partition(|(_, point)| is_seen(point));
    let centres = || seen.iter().map(|(value, point)| [*value, point.estimate]);
    let spans = |points: &[(f64, Estimate)]| {
        points.iter().map(|(value, point)| (*value, point.interval)).collect::<Vec<_>>()
    };
    let y = if heights.clone().all(|height| height > 0.0) || !is_quantity {
        Axis::suiting(title, heights)
    } else {
        Axis::linear(title)
    };
    let mut chart = Chart::new(x, y)
        .band(Ink::Main, &format!("{confidence} interval"), spans(&seen))
        .bars(Ink::Main, "", spans(&seen))
        .line(Ink::Main, "estimate", centres())
        .dots(Ink::Main, "", centres())
        .bars(Ink::Alert, if unseen.is_empty() { "" } else { "no hit: upper bound" }, spans(&unseen));
    let thresholds = curve.points.iter().filter_map(|point| match point.answer.query {
        Query::Test(test) => Some(if is_complement { 1.0 - test.probability } else { test.probability }),
        _ => None,
    });
    if let Some([threshold, _]) = extent(thresholds).filter(|[low, high]| low == high) {
        chart = chart.level(Ink::Alert, &format!("threshold {}", rounded(threshold, 6)), threshold);
    }
    chart.plot(300).render("The estimate, with its interval, at each value")
}

fn drawn(point: &Point, is_complement: bool) -> Option<Estimate> {
    let only_run = point.answer.deterministic.and_then(|run| run.satisfied.map(f64::from).or(run.value));
    let (estimate, [low, high]) =
        point.answer.estimate.zip(point.answer.interval).or(only_run.map(|value| (value, [value; 2])))?;
    let flipped = Estimate { estimate: 1.0 - estimate, interval: [1.0 - high, 1.0 - low] };
    Some(if is_complement {
        point.answer.complement.unwrap_or(flipped)
    } else {
        Estimate { estimate, interval: [low, high] }
    })
}

fn table(curve: &Curve) -> Html {
    let row = |(point, cells): (&Point, Vec<String>)| {
        let link = html!("<a href=\"./{}/{}\">{}</a>", point.folder, folder::REPORT, point.label);
        std::iter::once(link).chain(cells.iter().skip(1).map(|cell| html!("{}", cell))).collect()
    };
    let (headings, rows) = curve.table();
    html::table(&headings, curve.points.iter().zip(rows).map(row))
}
