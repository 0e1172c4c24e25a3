//! The frame of every picture with axes.
//!
//! A scaled SVG would shrink its text on a narrow page. So labels and dots are placed in
//! percentages, and only the paths lie in an inner SVG that stretches.

use super::html::{Html, clip, html};
use super::scale::Scale;

/// The length of both sides of the inner SVG.
const GRID: f64 = 1000.0;
/// So many letters fit along a narrow page.
const NARROW_LETTERS: usize = 40;

pub(super) struct Plot {
    pub x: Scale,
    pub y: Scale,
    /// In pixels.
    pub height: usize,
    /// The labels of the y axis, each with its place from the bottom.
    pub rows: Vec<(f64, String)>,
    /// The room for them, in letters. Plots with the same room line up.
    pub indent: usize,
    paths: Html,
    overlay: Html,
    legend: Html,
}

impl Plot {
    pub fn new(x: Scale, y: Scale, height: usize) -> Self {
        let rows = y.ticks();
        let indent = rows.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0);
        let [paths, overlay, legend] = Default::default();
        Self { x, y, height, rows, indent, paths, overlay, legend }
    }

    /// A point's coordinates in paths.
    pub fn on_grid(&self, [x, y]: [f64; 2]) -> [i32; 2] {
        [self.x.place(x), 1.0 - self.y.place(y)].map(|place| (GRID * place).round() as i32)
    }

    /// The path through `points`. Of those that share a column, only the extremes are kept.
    pub fn route(&self, points: impl IntoIterator<Item = [f64; 2]>) -> String {
        let points: Vec<[i32; 2]> = points.into_iter().map(|point| self.on_grid(point)).collect();
        let mut kept = Vec::new();
        for column in points.chunk_by(|a, b| a[0] / 3 == b[0] / 3) {
            let height = |at: &usize| column[*at][1];
            let ends = [(0..column.len()).min_by_key(height), (0..column.len()).max_by_key(height)];
            let mut chosen = [0, ends[0].unwrap_or(0), ends[1].unwrap_or(0), column.len() - 1];
            chosen.sort_unstable();
            kept.extend(chosen.map(|at| column[at]));
        }
        kept.dedup();
        let step = |pair: &[[i32; 2]]| match [pair[1][0] - pair[0][0], pair[1][1] - pair[0][1]] {
            [right, 0] => format!("h{right}"),
            [0, down] => format!("v{down}"),
            [right, down] => format!("l{right} {down}"),
        };
        kept.iter().take(1).map(|[x, y]| format!("M{x} {y}")).chain(kept.windows(2).map(step)).collect()
    }

    pub fn path(&mut self, class: &str, route: &str) {
        if !route.is_empty() {
            self.paths.push(html!("<path class=\"{}\" d=\"{}\"/>\n", class, route));
        }
    }

    /// A dot that shows `tip` under the pointer. One beyond the range lies on the edge.
    pub fn dot(&mut self, class: &str, point: [f64; 2], tip: &str) {
        let [x, y] = self.in_percent(point);
        self.overlay.push(html!(
            "<circle class=\"dot {}\" cx=\"{}%\" cy=\"{}%\" r=\"3.5\"><title>{}</title></circle>",
            class,
            x,
            y,
            tip
        ));
    }

    /// Words just above a point, which run toward the middle of the plot.
    pub fn label(&mut self, class: &str, point: [f64; 2], text: &str) {
        let [x, y] = self.in_percent(point);
        let (anchor, dx) = if x > 50.0 { ("end", -5) } else { ("start", 5) };
        let dy = if y < 8.0 { 15 } else { -7 };
        self.overlay.push(html!(
            "<text class=\"note {}\" x=\"{}%\" y=\"{}%\" dx=\"{}\" dy=\"{}\" text-anchor=\"{}\">{}</text>",
            class,
            x,
            y,
            dx,
            dy,
            anchor,
            text
        ));
    }

    /// Adds to the legend, unless `text` is empty.
    pub fn key(&mut self, class: &str, text: &str) {
        if !text.is_empty() {
            self.legend.push(html!("<span><i class=\"{}\"></i>{}</span>", class, clip(text, 32)));
        }
    }

    /// The `description` is for those who cannot see the picture.
    pub fn render(&self, description: &str) -> Html {
        let mut frame = Html::default();
        for (place, label) in &self.rows {
            let y = percent(1.0 - place);
            frame.push(html!("<line class=\"grid\" x2=\"100%\" y1=\"{}%\" y2=\"{}%\"/>", y, y));
            frame.push(html!("<text x=\"-8\" y=\"{}%\" dy=\"4\" text-anchor=\"end\">{}</text>", y, label));
        }
        let ticks = self.x.ticks();
        let is_crowded =
            ticks.iter().map(|(_, label)| label.chars().count() + 2).sum::<usize>() > NARROW_LETTERS;
        for (at, (place, label)) in ticks.iter().enumerate() {
            let (x, class) = (percent(*place), if is_crowded && at % 2 == 1 { "x wide" } else { "x" });
            frame.push(html!(
                "<line class=\"axis\" x1=\"{}%\" x2=\"{}%\" y1=\"100%\" y2=\"{}\"/>",
                x,
                x,
                self.height + 4
            ));
            frame.push(html!("<text class=\"{}\" x=\"{}%\" y=\"100%\" dy=\"18\">{}</text>", class, x, label));
        }
        html!(
            "<figure><figcaption><b>{}</b>{}</figcaption>\n\
             <div class=\"plot\" style=\"padding-left:calc({}ch + 10px)\">\
             <svg width=\"100%\" height=\"{}\" role=\"img\" aria-label=\"{}\">{}\n\
             <svg viewBox=\"0 0 {} {}\" preserveAspectRatio=\"none\">\n{}</svg>\
             <line class=\"axis\" x2=\"100%\" y1=\"100%\" y2=\"100%\"/>{}</svg><p>{}</p></div></figure>\n",
            clip(&self.y.title, 80),
            self.legend,
            self.indent,
            self.height,
            description,
            frame,
            GRID,
            GRID,
            self.paths,
            self.overlay,
            clip(&self.x.title, 80)
        )
    }

    fn in_percent(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [percent(self.x.place(x)), percent(1.0 - self.y.place(y))]
    }
}

fn percent(place: f64) -> f64 {
    (1000.0 * place.clamp(0.0, 1.0)).round() / 10.0 + 0.0
}
