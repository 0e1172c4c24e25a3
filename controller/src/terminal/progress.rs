//! Shows on standard error that work goes on: a bar on a terminal, and plain lines otherwise.
//! Work that ends quickly shows nothing.

use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use indicatif::{ProgressBar, ProgressStyle};

use crate::{numbers, terminal};

const REDRAW: Duration = Duration::from_millis(150);
/// Plain lines come ever more rarely, so that the log of a long job stays short.
const FIRST_LINE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const BAR_STEPS: u64 = 1000;

#[derive(Clone, Default)]
struct Status {
    activity: String,
    /// The part of the work that is done.
    fraction: Option<f64>,
    events: u64,
}

impl Status {
    fn text(&self) -> String {
        match self.events {
            0 => self.activity.clone(),
            events => format!("{}, {} events", self.activity, numbers::count(events)),
        }
    }
}

/// Dropping it takes the bar off the screen.
pub struct Progress {
    status: Arc<Mutex<Status>>,
    bar: ProgressBar,
    /// The thread that draws, which ends when the sender is dropped.
    painter: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub fn new(activity: &str) -> Self {
        let status = Arc::new(Mutex::new(Status { activity: activity.to_owned(), ..Status::default() }));
        let bar = ProgressBar::new(BAR_STEPS);
        let (sender, ended) = crossbeam_channel::bounded(0);
        let (shared, drawn) = (Arc::clone(&status), bar.clone());
        let painter = thread::Builder::new().spawn(move || paint(&shared, &drawn, &ended));
        Self { status, bar, painter: painter.ok().map(|thread| (sender, thread)) }
    }

    /// Says what is going on and, where that can be told, what part of it is done.
    pub fn show(&self, activity: impl Into<String>, fraction: Option<f64>) {
        let mut status = lock(&self.status);
        (status.activity, status.fraction) = (activity.into(), fraction);
    }

    pub fn count_events(&self, events: u64) {
        lock(&self.status).events = events;
    }

    /// Prints a line that stays, above the bar.
    pub fn note(&self, line: impl Display) {
        self.bar.set_style(style(""));
        self.bar.suspend(|| terminal::note(line));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.painter.take() {
            drop(sender);
            let _ = thread.join();
        }
        self.bar.finish_and_clear();
    }
}

fn lock(status: &Mutex<Status>) -> MutexGuard<'_, Status> {
    status.lock().unwrap_or_else(PoisonError::into_inner)
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("a valid template").progress_chars("=> ")
}

fn paint(status: &Mutex<Status>, bar: &ProgressBar, ended: &Receiver<()>) {
    let start = Instant::now();
    let mut pause = if bar.is_hidden() { FIRST_LINE } else { REDRAW };
    while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        let status = lock(status).clone();
        let fraction = status.fraction.map(|fraction| fraction.clamp(0.0, 1.0));
        if bar.is_hidden() {
            let done = fraction.map_or(String::new(), |fraction| format!(", {:.0}% done", 100.0 * fraction));
            terminal::note(format_args!("[{}] {}{done}", numbers::time(start.elapsed()), status.text()));
            pause = start.elapsed().min(LONGEST_PAUSE);
        } else {
            bar.set_style(style(match fraction {
                Some(_) => "{elapsed:>3} [{bar:20}] {wide_msg}",
                None => "{elapsed:>3} {spinner} {wide_msg}",
            }));
            bar.set_position((fraction.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
            bar.set_message(status.text());
            bar.tick();
        }
    }
}
