use crate::{Event, Names, logic::Judge};
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Score;
#[derive(Clone)]
pub struct Tracker;
impl Score {
    pub fn bind(&self, _: &mut Names) -> Tracker {
        Tracker
    }
}
impl Tracker {
    pub fn observe(&mut self, _: &Event, _: &[f64]) {}
    pub fn value(&self, _: &Judge, _: &[f64]) -> f64 {
        0.0
    }
}
