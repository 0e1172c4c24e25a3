//! Line charts, with bands, error bars and levels.

use super::html::Html;
use super::plot::Plot;
use super::scale::Axis;
use crate::numbers::rounded;

const HEIGHT: usize = 220;
/// More dots than this would run together.
const MAX_DOTS: usize = 80;

/// The colour of a part of a chart, by its role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ink {
    /// What the chart is about.
    Main,
    /// What it is compared with.
    Faint,
    /// What needs attention.
    Alert,
}

impl Ink {
    fn class(self, shape: &str) -> String {
        let colour = match self {
            Self::Main => "main",
            Self::Faint => "faint",
            Self::Alert => "alert",
        };
        format!("{shape} {colour}")
    }
}

enum Shape {
    Line(Vec<[f64; 2]>),
    Dots(Vec<[f64; 2]>),
    Band(Vec<(f64, [f64; 2])>),
    Bars(Vec<(f64, [f64; 2])>),
    Level(f64),
    Stretch([f64; 2]),
    Note([f64; 2]),
}

/// Its parts are drawn in the order given. An empty label makes no entry in the legend.
#[must_use]
pub struct Chart {
    x: Axis,
    y: Axis,
    parts: Vec<(Ink, String, Shape)>,
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, parts: Vec::new() }
    }

    /// A line through any number of points `[x, y]`.
    pub fn line(self, ink: Ink, label: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.with(ink, label, Shape::Line(points.into_iter().collect()))
    }

    /// Dots, unless they are too many to tell apart.
    pub fn dots(self, ink: Ink, label: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.with(ink, label, Shape::Dots(points.into_iter().collect()))
    }

    /// The area between the two ends of an interval at each x.
    pub fn band(self, ink: Ink, label: &str, spans: impl IntoIterator<Item = (f64, [f64; 2])>) -> Self {
        self.with(ink, label, Shape::Band(spans.into_iter().collect()))
    }

    /// An error bar at each x.
    pub fn bars(self, ink: Ink, label: &str, spans: impl IntoIterator<Item = (f64, [f64; 2])>) -> Self {
        self.with(ink, label, Shape::Bars(spans.into_iter().collect()))
    }

    /// A dashed line across the chart, with its label on it.
    pub fn level(self, ink: Ink, label: &str, y: f64) -> Self {
        self.with(ink, label, Shape::Level(y))
    }

    /// Words at a point.
    pub fn note(self, ink: Ink, label: &str, point: [f64; 2]) -> Self {
        self.with(ink, label, Shape::Note(point))
    }

    /// Shades a range of x, with its label at the top.
    pub fn stretch(self, ink: Ink, label: &str, range: [f64; 2]) -> Self {
        self.with(ink, label, Shape::Stretch(range))
    }

    /// The `description` is for those who cannot see the picture.
    pub fn render(&self, description: &str) -> Html {
        self.plot(HEIGHT).render(description)
    }

    pub(super) fn plot(&self, height: usize) -> Plot {
        let points: Vec<[f64; 2]> = self.parts.iter().flat_map(|(_, _, shape)| shape.reach()).collect();
        let has_dots = self.parts.iter().any(|(_, _, shape)| matches!(shape, Shape::Dots(_)));
        let x = self.x.fit(points.iter().map(|point| point[0]), if has_dots { 0.025 } else { 0.0 });
        let mut plot = Plot::new(x, self.y.fit(points.iter().map(|point| point[1]), 0.06), height);
        for (ink, label, shape) in &self.parts {
            shape.draw(*ink, label, &mut plot);
        }
        plot
    }

    fn with(mut self, ink: Ink, label: &str, shape: Shape) -> Self {
        self.parts.push((ink, label.to_owned(), shape));
        self
    }
}

impl Shape {
    /// The points that the axes must make room for.
    fn reach(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Line(points) | Self::Dots(points) => points.clone(),
            Self::Band(spans) | Self::Bars(spans) => {
                spans.iter().flat_map(|(x, ends)| ends.map(|y| [*x, y])).collect()
            }
            Self::Note(point) => vec![*point],
            Self::Level(y) => vec![[f64::NAN, *y]],
            Self::Stretch(range) => range.map(|x| [x, f64::NAN]).to_vec(),
        }
    }

    fn draw(&self, ink: Ink, label: &str, plot: &mut Plot) {
        const FAR: f64 = f64::INFINITY;
        let (kind, route) = match self {
            Self::Line(points) => ("line", plot.route(points.iter().copied().filter(|[_, y]| !y.is_nan()))),
            Self::Dots(points) => {
                for &point in points.iter().filter(|_| points.len() <= MAX_DOTS) {
                    plot.dot(&ink.class(""), point, &rounded(point[1], 3));
                }
                ("dot", String::new())
            }
            Self::Band(spans) => {
                let end = |end: usize| spans.iter().map(move |(x, ends)| [*x, ends[end]]);
                ("band", plot.route(end(1).chain(end(0).rev())))
            }
            Self::Bars(spans) => {
                let bar = |(x, ends): &(f64, [f64; 2])| {
                    let [[x, low], [_, high]] = ends.map(|y| plot.on_grid([*x, y]));
                    format!("M{} {low}h12m-6 0V{high}m-6 0h12", x - 6)
                };
                ("bar", spans.iter().map(bar).collect())
            }
            Self::Note(point) => return plot.label(&ink.class(""), *point, label),
            Self::Level(y) => {
                if !label.is_empty() {
                    plot.label(&ink.class(""), [FAR, *y], label);
                }
                let route = format!("M0 {}h1000", plot.on_grid([0.0, *y])[1]);
                return plot.path(&ink.class("level"), &route);
            }
            Self::Stretch([from, to]) => {
                plot.label(&ink.class(""), [if plot.x.place(*from) > 0.5 { *from } else { *to }, FAR], label);
                let route = plot.route([[*from, -FAR], [*from, FAR], [*to, FAR], [*to, -FAR]]);
                return plot.path(&ink.class("band"), &route);
            }
        };
        plot.path(&ink.class(kind), &route);
        plot.key(&ink.class(kind), label);
    }
}
