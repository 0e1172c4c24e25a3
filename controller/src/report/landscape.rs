//! The learned score over the inputs that matter most.

use fcssc_engine::learn::{ScoreMap, Span};
use fcssc_engine::trace::Outline;

use super::chart::{Chart, Ink};
use super::html::{self, Html, html};
use super::page::Page;
use super::plot::Plot;
use super::runs::series;
use super::scale::{Axis, extent};
use crate::numbers::rounded;

const HEIGHT: usize = 280;
/// The classes `h0` and up in the style sheet.
const SHADES: usize = 9;
const MAX_INPUTS: usize = 8;

pub fn add(page: &mut Page, landscape: &ScoreMap, witness: Option<&Outline>) {
    let ScoreMap { influence, x, y, cells } = landscape;
    let Some(range) = extent(cells.iter().flatten().flatten().copied()) else { return };
    let picture = match y {
        Some(y) => map([x, y], cells, range, witness),
        None => curve(x, &cells[0]),
    };
    let rows =
        influence.iter().take(MAX_INPUTS).map(|(input, share)| vec![html::name(input), html::meter(*share)]);
    let summary = "The learned chance of still reaching the target, where steered runs came by. Runs are split where it \
                   rises and dropped where it falls, so a poor score costs time and never bends the answer.";
    page.section(
        "Learned score",
        summary,
        html!("{}{}", picture, html::table(&["Input", "Influence on the score"], rows)),
    );
}

/// The value that lies `cell` of `count` cells into a span.
fn value_at(span: &Span, cell: f64, count: usize) -> f64 {
    span.low + (span.high - span.low) * cell / count as f64
}

fn curve(x: &Span, row: &[Option<f64>]) -> Html {
    let point = |(cell, score): (usize, &Option<f64>)| {
        Some([value_at(x, cell as f64 + 0.5, row.len()), 10f64.powf((*score)?)])
    };
    let points = || row.iter().enumerate().filter_map(point);
    let chart = Chart::new(Axis::linear(&x.name), Axis::log("Score"));
    chart.line(Ink::Main, "", points()).dots(Ink::Main, "", points()).render("The learned score")
}

fn map(
    spans: [&Span; 2],
    cells: &[Vec<Option<f64>>],
    [low, high]: [f64; 2],
    witness: Option<&Outline>,
) -> Html {
    let [x, y] = spans.map(|span| Axis::linear(&span.name).fit([span.low, span.high], 0.0));
    let mut plot = Plot::new(x, y, HEIGHT);
    let mut routes: [String; SHADES] = Default::default();
    for (row, scores) in cells.iter().enumerate() {
        for (column, score) in scores.iter().enumerate() {
            let Some(score) = score else { continue };
            let edge = |cell: usize, count: usize| 1000 * cell / count;
            let [left, right] = [column, column + 1].map(|column| edge(column, scores.len()));
            let [bottom, top] = [row, row + 1].map(|row| 1000 - edge(row, cells.len()));
            let shade = (((score - low) / (high - low) * SHADES as f64) as usize).min(SHADES - 1);
            routes[shade] += &format!("M{left} {top}H{right}V{bottom}H{left}z");
        }
    }
    for (shade, route) in routes.iter().enumerate() {
        plot.path(&format!("cell h{shade}"), route);
        if shade % 2 == 0 && (shade == 0 || high > low) {
            let middle = low + (high - low) * (shade as f64 + 0.5) / SHADES as f64;
            plot.key(
                &format!("h{shade}"),
                &rounded(10f64.powf(middle), if high - low > 2.0 { 1 } else { 2 }),
            );
        }
    }
    if let [Some(xs), Some(ys)] = spans.map(|span| series(witness?, &span.name)) {
        let route = plot.route(xs.into_iter().zip(ys).map(<[f64; 2]>::from));
        plot.path("line halo", &route);
        plot.path("line alert", &route);
        plot.key("line alert", "witness");
    }
    plot.render("A map of the learned score")
}
