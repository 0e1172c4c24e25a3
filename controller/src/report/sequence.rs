//! The traffic of a run as a sequence chart: a column for each process, and a row for each packet or timer.

use fcssc_engine::system::traffic::{Note, Passage};

use super::html::{Html, clip, html};

/// Of a longer run, the chart shows the end.
const MAX_ROWS: usize = 60;
const MAX_COLUMNS: usize = 6;
/// In pixels.
const ROW: usize = 26;
/// The share of the width, in percent, that the times take.
const MARGIN: usize = 10;

/// The latest notes that fit, and the parties to them in order of appearance.
fn ending(traffic: &[Note]) -> (&[Note], Vec<&str>) {
    fn parties(notes: &[Note]) -> Vec<&str> {
        let mut parties = Vec::new();
        for note in notes {
            for name in
                [Some(&note.process), note.passage.as_ref().map(|passage| &passage.to)].into_iter().flatten()
            {
                if !parties.contains(&name.as_str()) {
                    parties.push(name.as_str());
                }
            }
        }
        parties
    }
    let endings = (traffic.len().saturating_sub(MAX_ROWS)..traffic.len()).map(|first| &traffic[first..]);
    endings
        .map(|notes| (notes, parties(notes)))
        .find(|(_, parties)| parties.len() <= MAX_COLUMNS)
        .unwrap_or_default()
}

pub(super) fn chart(traffic: &[Note]) -> Html {
    let (notes, parties) = ending(traffic);
    if notes.is_empty() {
        return Html::default();
    }
    let column = |name: &str| {
        let place = parties.iter().position(|party| *party == name).unwrap_or(0);
        MARGIN + (100 - MARGIN) * (2 * place + 1) / (2 * parties.len())
    };
    let (height, mut drawing) = (ROW * (notes.len() + 2), Html::default());
    for party in &parties {
        let x = column(party);
        drawing.push(html!(
            "<text class=\"party\" x=\"{}%\" y=\"12\" text-anchor=\"middle\">{}</text>",
            x,
            clip(party, 22)
        ));
        drawing.push(html!(
            "<line class=\"axis\" x1=\"{}%\" x2=\"{}%\" y1=\"20\" y2=\"{}\"/>\n",
            x,
            x,
            height
        ));
    }
    for (note, row) in notes.iter().zip(2..) {
        let (from, y) = (column(&note.process), ROW * row);
        drawing.push(html!("<text y=\"{}\">{} s</text>", y, format!("{:.4}", note.time)));
        drawing.push(match &note.passage {
            Some(passage) => packet(note, passage, [from, column(&passage.to)], y),
            None => html!("{}{}", dot("faint", from, y), label("faint", from, y, &note.what)),
        });
    }
    let title = if notes.len() < traffic.len() { "The last of its traffic" } else { "Its traffic" };
    html!(
        "<figure><figcaption><b>{}</b></figcaption>\n\
         <svg class=\"sequence\" width=\"100%\" height=\"{}\" role=\"img\" aria-label=\"{}\">{}</svg></figure>\n",
        title,
        height,
        title,
        drawing
    )
}

/// A line with a dot where the packet arrives. That of a lost one breaks off halfway.
fn packet(note: &Note, passage: &Passage, [from, to]: [usize; 2], y: usize) -> Html {
    let (ink, end, text) = match passage.arrival {
        None => ("alert", from.midpoint(to), format!("{}, lost", note.what)),
        Some(arrival) if arrival > note.time => {
            ("main", to, format!("{}, {:.1} ms", note.what, 1e3 * (arrival - note.time)))
        }
        Some(_) => ("main", to, note.what.clone()),
    };
    html!(
        "<line class=\"arrow {}\" x1=\"{}%\" x2=\"{}%\" y1=\"{}\" y2=\"{}\"/>{}{}\n",
        ink,
        from,
        end,
        y,
        y,
        dot(ink, end, y),
        label(ink, from.midpoint(to), y, &text)
    )
}

fn dot(ink: &str, x: usize, y: usize) -> Html {
    html!("<circle class=\"head {}\" cx=\"{}%\" cy=\"{}\" r=\"4\"/>", ink, x, y)
}

fn label(ink: &str, x: usize, y: usize, text: &str) -> Html {
    html!(
        "<text class=\"note {}\" x=\"{}%\" y=\"{}\" dy=\"-7\" text-anchor=\"middle\">{}</text>",
        ink,
        x,
        y,
        clip(text, 56)
    )
}
