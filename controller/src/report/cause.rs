//! The routes to the event, and what set the witness apart.

use super::html::{self, Html, clip, html, prose};
use super::page::Page;
use crate::cause::{Cause, Draws, Preemptions, Route, Spot};
use crate::numbers::{self, rounded};

const MOST_CALLERS: usize = 3;

pub fn add(page: &mut Page, cause: &Cause) {
    let mut content = Html::default();
    if cause.has_routes() {
        content.push(html::table(&["Share", "Route", "Where"], cause.routes.iter().map(route)));
    }
    if cause.post_mortem.is_some() {
        let text = clip(&cause.post_mortem_lines().join("\n"), 3000);
        content.push(html!("<h3>How the witness ended</h3><pre>{}</pre>", text));
    }
    let headings = ["Draws", "Witness", "Ordinary runs", "Where"];
    content.push(titled("Its most unusual draws", &headings, cause.draws.iter().map(draws)));
    let headings = ["Witness", "Ordinary runs", "Where"];
    content.push(titled(
        "Its most unusual preemptions",
        &headings,
        cause.preemptions.iter().map(preemptions),
    ));
    if !content.is_empty() {
        let summary = match cause.has_routes() {
            true => {
                "The routes to the event, told apart by the rarest draw of each run, with their shares of the probability."
            }
            false => {
                "What sets one run that reaches the event apart from ordinary runs. Other runs may get there in other ways."
            }
        };
        page.section("Why", summary, content);
    }
}

/// The last thread switches of the witness, and where its threads stood in the end.
pub fn threads(cause: &Cause) -> Html {
    let turns = cause.last_turns.iter().map(|(turn, place)| {
        let how = if turn.preempted { "was preempted" } else { "had to stop" };
        let cells = [
            html!("{}", numbers::count(turn.after)),
            html!("thread {} {}", turn.from, how),
            html!("thread {}", turn.to),
        ];
        cells.into_iter().chain([spot(place.as_ref())]).collect()
    });
    let mut content = titled("Its last thread switches", &["After event", "Switch", "Next", "Where"], turns);
    let stacks =
        cause.threads.iter().map(|(thread, place)| vec![html!("thread {}", thread), spot(Some(place))]);
    content.push(titled("Where it stood in the end", &["Thread", "Where"], stacks));
    content
}

/// A table under a heading, or nothing without rows.
fn titled(title: &str, headings: &[&str], rows: impl ExactSizeIterator<Item = Vec<Html>>) -> Html {
    if rows.len() == 0 { Html::default() } else { html!("<h3>{}</h3>{}", title, html::table(headings, rows)) }
}

fn route(route: &Route) -> Vec<Html> {
    vec![html::meter(route.share), html!("<p>{}</p>", prose(&route.description)), spot(route.spot.as_ref())]
}

fn draws(draws: &Draws) -> Vec<Html> {
    let (excess, name) = (draws.excess, draws.name.iter().map(|name| html!("{} ", html::name(name))));
    vec![
        html!("<p>{}in {}</p>", name.collect::<Html>(), draws.tail()),
        html!("{} of {}", numbers::count(excess.within), numbers::count(excess.draws)),
        html!("{} of {}", rounded(excess.probability * excess.draws as f64, 2), numbers::count(excess.draws)),
        spot(draws.spot.as_ref()),
    ]
}

fn preemptions(found: &Preemptions) -> Vec<Html> {
    vec![
        html!("{}", numbers::count(found.count)),
        html!("{}", rounded(found.usual, 2)),
        spot(Some(&found.spot)),
    ]
}

fn spot(spot: Option<&Spot>) -> Html {
    let Some(Spot { place, text, callers }) = spot else { return html!("–") };
    let callers = callers.iter().take(MOST_CALLERS);
    let callers: Html = callers
        .map(|caller| html!(", from {}", caller.location().unwrap_or_else(|| caller.function.clone())))
        .collect();
    let text: Html = text.iter().map(|text| html!("<p><code>{}</code></p>", clip(text, 120))).collect();
    html!(
        "<p><b>{}</b> <small>in {}{}</small></p>{}",
        place.location().unwrap_or_default(),
        html::name(&place.function),
        callers,
        text
    )
}
