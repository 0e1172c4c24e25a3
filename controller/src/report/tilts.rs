//! What cross-entropy learned about the named draws.

use fcssc_engine::estimate::cross_entropy::LearnedTilt;

use super::html::{self, html};
use super::page::Page;

const MAX_ROWS: usize = 40;

pub fn add(page: &mut Page, tilts: &[LearnedTilt]) {
    if tilts.is_empty() {
        return;
    }
    let has_routes = tilts.iter().any(|tilt| tilt.route != tilts[0].route);
    let headings = ["Draw", "Tilt", "When", "Route", "Its share"];
    let columns = if has_routes { headings.len() } else { 3 };
    let rows = tilts.iter().take(MAX_ROWS).map(|tilt| {
        let effect = html!("<p>{}</p>", html::clip(&tilt.tilt, 100));
        let cells = [
            html::name(&tilt.site),
            effect,
            html!("{}", tilt.when),
            html!("{}", tilt.route),
            html::meter(tilt.share),
        ];
        cells[..columns].to_vec()
    });
    let mut summary =
        "How the named draws were biased toward the target. Every run's weight undoes its bias.".to_owned();
    if tilts.len() > MAX_ROWS {
        summary += &format!(" `result.json` has all {} rows.", tilts.len());
    }
    page.section("Learned tilts", &summary, html::table(&headings[..columns], rows));
}
