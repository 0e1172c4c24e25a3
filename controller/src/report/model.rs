//! The hidden Markov model as a graph: states on a circle, with a table of what each emits.

use std::f64::consts::TAU;

use fcssc_engine::hmm::Hmm;

use super::html::{self, Html, clip, html};
use super::page::Page;
use crate::numbers::rounded;

const MAX_STATES: usize = 10;
/// Of each state, the likeliest transitions to others and the likeliest symbols.
const MAX_EDGES: usize = 3;
const MAX_SYMBOLS: usize = 3;
/// Anything less likely is mostly the pseudocount of learning.
const FAINT: f64 = 1e-3;
/// The states that are shown are those most visited in so many events.
const HORIZON: usize = 64;

const WIDTH: f64 = 430.0;
const NODE: f64 = 27.0;

type Point = [f64; 2];

pub fn add(page: &mut Page, model: &Hmm) {
    let states = tour(model);
    let emitted = |state: usize| {
        let symbol = |(symbol, share): (usize, f64)| {
            html!(
                "<span class=\"share\">{} {}%</span> ",
                html::name(&clip(&model.symbols()[symbol], 24)),
                rounded(100.0 * share, 2)
            )
        };
        html!(
            "<p>{}</p>",
            likeliest(&model.emission()[state], MAX_SYMBOLS, None).into_iter().map(symbol).collect::<Html>()
        )
    };
    let stay = |state: usize| html!("{}%", (1000.0 * model.transition()[state][state]).round() / 10.0);
    let mut listed = states.clone();
    listed.sort_unstable();
    let rows = listed.iter().map(|&state| vec![html!("{}", state), stay(state), emitted(state)]);
    let table = html::table(&["State", "Stays", "Emits"], rows);

    let size = match model.states() {
        1 => "One hidden state explains the order of the symbols.".to_owned(),
        count if count > MAX_STATES => format!("The {MAX_STATES} most visited of {count} hidden states."),
        count => format!("{count} hidden states explain the order of the symbols."),
    };
    let summary = format!(
        "{size} A thick ring marks the likeliest start, and faint transitions are left out. The model steers the \
         search and never answers."
    );
    page.section(
        "Learned model",
        &summary,
        html!("<div class=\"pair\">{}{}</div>", graph(model, &states), table),
    );
}

/// The largest entries of a distribution with their places, apart from the one to `skip`.
fn likeliest(row: &[f64], count: usize, skip: Option<usize>) -> Vec<(usize, f64)> {
    let mut entries: Vec<_> = row.iter().copied().enumerate().filter(|(at, _)| Some(*at) != skip).collect();
    entries.sort_by(|a, b| b.1.total_cmp(&a.1));
    entries
        .into_iter()
        .take(count)
        .enumerate()
        .take_while(|(rank, entry)| *rank == 0 || entry.1 >= FAINT)
        .map(|(_, entry)| entry)
        .collect()
}

/// The states to show, each followed by its likeliest successor, so that most edges are short.
fn tour(model: &Hmm) -> Vec<usize> {
    let (mut now, mut visits) = (model.initial().to_vec(), vec![0.0; model.states()]);
    for _ in 0..HORIZON {
        visits.iter_mut().zip(&now).for_each(|(visits, now)| *visits += now);
        let inflow = |to: usize| now.iter().zip(model.transition()).map(|(mass, row)| mass * row[to]).sum();
        now = (0..model.states()).map(inflow).collect();
    }
    let mut left: Vec<usize> = (0..model.states()).collect();
    left.sort_by(|&a, &b| visits[b].total_cmp(&visits[a]));
    left.truncate(MAX_STATES);
    let (mut tour, mut next) = (Vec::new(), model.initial());
    while let Some(at) = (0..left.len()).max_by(|&a, &b| next[left[a]].total_cmp(&next[left[b]])) {
        next = &model.transition()[left[at]];
        tour.push(left.remove(at));
    }
    tour
}

fn graph(model: &Hmm, states: &[usize]) -> Html {
    let count = states.len();
    let radius =
        [0.0, 90.0, 105.0, 115.0].get(count - 1).copied().unwrap_or(if count > 6 { 158.0 } else { 135.0 });
    let angle = |at: usize| TAU * (at as f64 / count as f64 - if count == 2 { 0.5 } else { 0.25 });
    let centre = |at: usize| along([0.0, 0.0], angle(at), radius);
    let start = likeliest(model.initial(), 1, None)[0].0;
    let [mut edges, mut labels, mut nodes]: [Html; 3] = Default::default();
    for (at, &state) in states.iter().enumerate() {
        let row = &model.transition()[state];
        if row[state] >= FAINT {
            edges.push(self_loop(centre(at), angle(at), row[state]));
        }
        for (rank, (to, probability)) in likeliest(row, MAX_EDGES, Some(state)).into_iter().enumerate() {
            let Some(target) = states.iter().position(|&shown| shown == to) else { continue };
            let (edge, [x, y]) = edge(centre(at), centre(target), probability);
            edges.push(if count > 5 && rank > 0 { html!("<g opacity=\".4\">{}</g>", edge) } else { edge });
            if count <= 5 || rank == 0 {
                labels.push(html!(
                    "<text class=\"odds\" x=\"{}\" y=\"{}\">{}</text>",
                    x,
                    y,
                    rounded(probability, 2)
                ));
            }
        }
        let ([x, y], symbol) =
            (whole(centre(at)), &model.symbols()[likeliest(&model.emission()[state], 1, None)[0].0]);
        nodes.push(html!(
            "<circle class=\"{}\" cx=\"{}\" cy=\"{}\" r=\"{}\"/><text class=\"state\" x=\"{}\" y=\"{}\">{}</text>\
             <text x=\"{}\" y=\"{}\" font-size=\"11\">{}</text>\n",
            if state == start { "start" } else { "" }, x, y, NODE, x, y - 8, state, x, y + 8, clip(symbol, 7)
        ));
    }
    let reach =
        |side: f64| (0..count).map(|at| side * centre(at)[1]).fold(0.0, f64::max).round() + NODE + 28.0;
    html!(
        "<svg class=\"graph\" viewBox=\"{} {} {} {}\" role=\"img\" aria-label=\"The hidden states and their transitions\">\n{}{}{}</svg>",
        -WIDTH / 2.0,
        -reach(-1.0),
        WIDTH,
        reach(-1.0) + reach(1.0),
        edges,
        nodes,
        labels
    )
}

/// A bent arrow between two nodes, so that the way back stays apart, and the place for its label.
fn edge(from: Point, to: Point, probability: f64) -> (Html, [i32; 2]) {
    let between = |a: Point, b: Point| [0, 1].map(|axis| (a[axis] + b[axis]) / 2.0);
    let length = (to[0] - from[0]).hypot(to[1] - from[1]);
    let bend = along(between(from, to), heading(from, to) - TAU / 4.0, (0.16 * length).min(28.0));
    let [tail, head] = [from, to].map(|node| along(node, heading(node, bend), NODE + 2.0));
    let label = along(between(between(tail, head), bend), heading(from, to) - TAU / 4.0, 14.0);
    (arrow([tail, between(tail, bend), between(bend, head), head], probability), whole(label))
}

fn self_loop(node: Point, outward: f64, probability: f64) -> Html {
    let points = [(-0.35, NODE + 2.0), (-0.45, NODE + 36.0), (0.45, NODE + 36.0), (0.35, NODE + 2.0)];
    arrow(points.map(|(turn, distance)| along(node, outward + turn, distance)), probability)
}

/// An arrow along a Bézier curve, the thicker the likelier.
fn arrow([tail, first, second, tip]: [Point; 4], probability: f64) -> Html {
    let back = heading(tip, second);
    let list =
        |points: &[Point]| points.iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect::<Vec<_>>().join(" ");
    html!(
        "<path d=\"M{}C{}\" stroke-width=\"{}\"/><polygon points=\"{}\"/>\n",
        list(&[tail]),
        list(&[first, second, along(tip, back, 6.0)]),
        rounded(0.7 + 2.0 * probability.sqrt(), 2),
        list(&[tip, along(tip, back + 0.45, 10.0), along(tip, back - 0.45, 10.0)])
    )
}

fn along([x, y]: Point, angle: f64, distance: f64) -> Point {
    [x + distance * angle.cos(), y + distance * angle.sin()]
}

fn heading(from: Point, to: Point) -> f64 {
    (to[1] - from[1]).atan2(to[0] - from[0])
}

fn whole(point: Point) -> [i32; 2] {
    point.map(|coordinate| coordinate.round() as i32)
}
