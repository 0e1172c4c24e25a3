use super::*;
use crate::job::Local;
use crate::query::Property;
use crate::system::machine::{Context, Machine};

fn walk(level: &mut f64, up: f64, context: &mut Context<'_>) -> f64 {
    *level = (*level + if context.uniform() < up { 1.0 } else { -1.0 }).max(0.0);
    *level
}

/// The names that are chosen for `F fail`, in a program that also sets 100 variables that do not matter.
fn chosen(mut program: impl FnMut(&mut Context<'_>) -> bool + Clone + 'static) -> Vec<String> {
    let (mut idle, mut tick) = ([0.0; 50], 0);
    let machine = Machine::new(move |context: &mut Context<'_>| {
        tick += 1;
        for index in (tick % 10..50).step_by(10) {
            let (noise, level) = (context.uniform(), walk(&mut idle[index], 0.4, context));
            context.set(&format!("noise{index}"), noise);
            context.set(&format!("level{index}"), level);
        }
        let fails = program(context);
        context.emit(if fails { "fail" } else { "tick" }).filter(|_| tick < 400)
    });
    let goal = Goal::new(Property::parse("F fail").unwrap().formula);
    let selection = select(&mut Local::new(machine, u64::MAX), &goal, Depth::AsNeeded, 1).unwrap();
    assert!(selection.lens.ignored.len() >= 100 && !selection.lens.hidden_steps, "{selection:?}");
    selection.labels.into_iter().map(|label| label.name).collect()
}

#[test]
fn keeps_each_route_and_what_drives_it() {
    let (mut one, mut other, mut storm) = (0.0, 0.0, false);
    let names = chosen(move |context| {
        storm ^= context.uniform() < 0.1;
        let levels =
            [walk(&mut one, if storm { 0.4 } else { 0.05 }, context), walk(&mut other, 0.3, context)];
        context.set("one", levels[0]);
        context.set("other", levels[1]);
        context.set("storm", storm.into());
        levels[0].max(levels[1]) >= 25.0
    });
    assert_eq!(names, ["one", "other", "storm"]);
}

#[test]
fn follows_one_quantity_after_another() {
    let (mut first, mut second) = (0.0, 0.0);
    let names = chosen(move |context| {
        let level = walk(if first < 20.0 { &mut first } else { &mut second }, 0.3, context);
        // To a machine, a variable that is 0 has not been set.
        context.set("first", first + 1.0);
        context.set("second", second + 1.0);
        first >= 20.0 && level >= 25.0
    });
    assert_eq!(names, ["first", "second"]);
}
