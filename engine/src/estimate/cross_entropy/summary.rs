//! The learned tilts in the user's terms.

use serde::{Deserialize, Serialize};

use super::sampler::Sampler;
use crate::system::chance::{Context, Law, Tilt, TiltedSite};

/// How one site is drawn on one route to the goal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LearnedTilt {
    /// Routes are numbered from 1.
    pub route: usize,
    /// About what part of the probability takes this route.
    pub share: f64,
    pub site: String,
    /// Such as `usually`, `draws 376 to 750` or `2 draws after a rare outcome`.
    pub when: String,
    /// Such as `odds of true × 2.5e5`.
    pub tilt: String,
}

pub(super) fn summarise(sampler: &Sampler) -> Vec<LearnedTilt> {
    let mut rows = Vec::new();
    for (number, route) in (1..).zip(&sampler.routes) {
        for (site, tilts) in sampler.census.sites.iter().zip(&route.proposal.0) {
            let usual = (tilts.usual != Tilt::None).then(|| ("usually".to_owned(), &tilts.usual));
            let exceptions = tilts.exceptions.iter().enumerate();
            let exceptions =
                exceptions.filter_map(|(context, tilt)| Some((when(site, Context(context)), tilt.as_ref()?)));
            rows.extend(usual.into_iter().chain(exceptions).map(|(when, tilt)| LearnedTilt {
                route: number,
                share: route.share,
                site: site.name.clone(),
                when,
                tilt: effect(site.law, tilt),
            }));
        }
    }
    rows
}

fn when(site: &TiltedSite, context: Context) -> String {
    let (first, last) =
        (context.0 as u64 * site.phase_length + 1, (context.0 as u64 + 1) * site.phase_length);
    match context.oldest() {
        Some(1) => "just after a rare outcome".to_owned(),
        Some(2) => "2 draws after a rare outcome".to_owned(),
        Some(oldest) => format!("{} to {oldest} draws after a rare outcome", oldest / 2 + 1),
        None if context.0 + 1 == Context::PHASES => format!("from draw {first} on"),
        None if first == last => format!("draw {first}"),
        None => format!("draws {first} to {last}"),
    }
}

fn effect(law: Law, tilt: &Tilt) -> String {
    match (tilt, law) {
        (Tilt::None, _) => "none".to_owned(),
        (Tilt::Odds(odds), Law::Choice) => {
            format!("weights × {}", odds.iter().map(|&factor| short(factor)).collect::<Vec<_>>().join(", "))
        }
        (Tilt::Odds(_), _) => format!("odds of true × {}", short(tilt.odds(1) / tilt.odds(0))),
        (Tilt::Mean(mean), Law::Normal) => format!("mean {mean:+.3} standard deviations"),
        (Tilt::Mean(mean), _) => format!("rate × {}", short(1.0 / mean)),
        (Tilt::Tails(tails), _) => {
            let unit = if law == Law::Normal { "standard deviations" } else { "times the mean" };
            let used = tails.iter().zip(["below", "above"]).filter(|(tail, _)| tail.share > 0.0);
            let parts = used.map(|(tail, side)| {
                format!("{}% {side} {} {unit}", short(100.0 * tail.share), short(tail.edge))
            });
            parts.collect::<Vec<_>>().join(", ")
        }
    }
}

/// Three significant digits.
fn short(number: f64) -> String {
    let scientific = format!("{number:.2e}");
    match scientific.parse::<f64>() {
        Ok(rounded) if (1e-3..1e4).contains(&rounded.abs()) => rounded.to_string(),
        _ => scientific,
    }
}
