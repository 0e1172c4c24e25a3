//! Monitors on runs that are written out: edges of bounds, size, guidance and summaries.

use std::f64::consts::TAU;

use super::formula;
use crate::query::Monitor;
use crate::{Event, Names, Rng, Symbol};

struct Watch {
    monitor: Monitor,
    names: Names,
    event: Event,
    values: [f64; 3],
}

impl Watch {
    fn new(text: &str) -> Self {
        let mut names = Names::default();
        names.variables.intern("x");
        names.variables.intern("y");
        let event = Event { symbol: Symbol::EXIT, index: 0, time: 0.0, thread: 0, last: false };
        Self { monitor: Monitor::new(&formula(text), &mut names), names, event, values: [0.0; 3] }
    }

    fn emit(&mut self, name: &str, delay: f64, [x, y]: [f64; 2]) -> Option<bool> {
        let (symbol, index, time) =
            (self.names.symbols.intern(name), self.event.index + 1, self.event.time + delay);
        self.event = Event { symbol, index, time, thread: 0, last: name == "exit" };
        self.values = [0.0, x, y];
        self.monitor.step(&self.event, &self.values)
    }

    fn distance(&self) -> f64 {
        self.monitor.distance(&self.event, &self.values)
    }

    fn gauges(&self) -> Vec<f64> {
        let mut gauges = vec![0.0; self.monitor.gauge_count()];
        self.monitor.gauges(&self.event, &mut gauges);
        gauges
    }
}

/// The verdict on values of `x` a tenth of a second apart and then an exit, and how many events it took.
fn judged(text: &str, xs: &[f64]) -> (bool, u64) {
    let mut watch = Watch::new(text);
    let early = xs.iter().find_map(|&x| watch.emit("a", 0.1, [x, 0.0]));
    (early.or_else(|| watch.emit("exit", 0.0, [xs[xs.len() - 1], 0.0])).unwrap(), watch.event.index)
}

#[test]
fn bounds_end_exactly_where_they_say() {
    let xs = [1.0, 2.0, 3.0, 4.0, 5.0];
    for (text, verdict) in [
        ("F<=3 x==3", (true, 3)),
        ("F<=3 x==4", (false, 3)),
        ("F<=0.3s x==3", (true, 3)),
        ("F<0.3s x==3", (false, 3)),
        ("F<=0.299999999s x==3", (false, 3)),
        ("F G<=2 x>1", (true, 4)),
        ("F[2,3] x==1", (false, 3)),
        ("F[2,3] x==2", (true, 2)),
        ("F>=0.3s x>0", (true, 3)),
        ("F>0.3s x>0", (true, 4)),
        ("F G[0.1s,0.2s] x>3", (true, 6)),
        ("F[9s,10s] (exit & x==5)", (true, 6)),
        ("X F<=2 x==4", (true, 4)),
        ("F<=99 G<=50 x==5", (true, 6)),
    ] {
        assert_eq!(judged(text, &xs), verdict, "{text}");
    }
}

#[test]
fn pending_instances_of_common_shapes_are_merged() {
    for text in [
        "F<=9999 G<=35 a",
        "F G<=2s a",
        "G (a -> F<=500 c)",
        "G (a -> (F<=9 b | F<=400 c))",
        "(F c) U (F d)",
        "G (a -> F>=50 c)",
    ] {
        let (mut watch, mut rng) = (Watch::new(text), Rng::new(1));
        for _ in 0..300 {
            watch.emit(if rng.uniform() < 0.7 { "a" } else { "b" }, 0.1 * rng.below(2) as f64, [0.0; 2]);
            assert!(
                watch.monitor.state.registers.len() <= 3 && watch.monitor.state.clauses.len() <= 3,
                "{text}"
            );
        }
    }
}

#[test]
fn a_monitor_with_very_many_states_stays_right_or_says_that_it_is_too_large() {
    // Each of the last 300 events has its own alternative, and the cache of edges overflows.
    let mut watch = Watch::new("F (x>0 & G<=300 !c & F<=300 b)");
    let mut rng = Rng::new(2);
    for index in 1..=2000 {
        let x = f64::from(rng.uniform() < 0.5 || index == 1751);
        assert_eq!(watch.emit(if index == 1750 { "c" } else { "a" }, 0.0, [x, 0.0]), None);
    }
    assert_eq!(watch.emit("b", 0.0, [0.0; 2]), None);
    (0..).find_map(|_| watch.emit("a", 0.0, [0.0; 2]));
    assert_eq!((watch.monitor.verdict(), watch.event.index), (Some(true), 2051));

    let mut watch = Watch::new(&format!("G ({0} a | {0} b)", "X".repeat(20)));
    assert!((0..20).all(|_| watch.emit("a", 0.0, [0.0; 2]).is_none()));
    assert!(watch.monitor.overflow().unwrap().0.contains("limit is 4096"));
}

#[test]
fn guidance_follows_the_progress_of_a_run() {
    let mut watch = Watch::new("F<=100 G<=3 lost");
    let seen = ["ok", "lost", "lost", "ok"].map(|symbol| {
        watch.emit(symbol, 0.0, [0.0; 2]);
        (watch.distance(), watch.gauges(), watch.monitor.shape())
    });
    let (waiting, within) = (seen[0].2, seen[1].2);
    assert_ne!(waiting, within);
    let expected = [
        (4.0, [3.0, 99.0], waiting),
        (3.0, [3.0, 98.0], within),
        (2.0, [2.0, 97.0], within),
        (4.0, [3.0, 96.0], waiting),
    ];
    assert_eq!(seen, expected.map(|(distance, gauges, shape)| (distance, gauges.to_vec(), shape)));

    let mut watch = Watch::new("F (x>=470 & (y<=1 | done) & F y>=10)");
    let distances = [[400.0, 4.0], [460.0, 1.5], [470.0, 1.0], [0.0, 10.0]].map(|values| {
        watch.emit("a", 0.0, values);
        watch.distance()
    });
    assert_eq!(distances, [77.0, 19.0, 9.0, 0.0]);

    for text in ["F count(win)>=3", "count(win)>=3"] {
        let mut watch = Watch::new(text);
        let seen = ["win", "loss", "win"].map(|symbol| {
            watch.emit(symbol, 0.0, [0.0; 2]);
            (watch.distance(), watch.gauges()[0])
        });
        assert_eq!(seen, [(2.0, 1.0), (2.0, 1.0), (1.0, 2.0)]);
    }
}

#[test]
fn every_window_that_has_yet_to_open_is_kept() {
    let mut watch = Watch::new("G (x>0 -> F[300,301] b)");
    let verdict = (1..).find_map(|index| watch.emit(if index < 700 { "b" } else { "a" }, 0.0, [1.0, 0.0]));
    assert_eq!((verdict, watch.event.index), (Some(false), 701));
}

#[test]
fn keys_are_equal_where_the_futures_are() {
    let key = |symbols: &str| {
        let mut watch = Watch::new("F G<=5 a");
        symbols.split(' ').for_each(|symbol| assert_eq!(watch.emit(symbol, 1.0, [0.0; 2]), None));
        watch.monitor.key(&watch.event)
    };
    assert_eq!(key("a a"), key("a b b a a"));
    assert_ne!(key("a a"), key("a a a"));
}

#[test]
fn summaries_are_of_the_whole_run_unless_bounded_or_within_an_operator() {
    let xs = [3.0, 1.0, 8.0, 4.0];
    for (text, verdict) in [
        ("mean(x)==4", (true, 5)),
        ("max(x)-min(x)==7 & mean(x*x)==22.5", (true, 5)),
        ("max(x)>5", (true, 3)),
        ("2<min(x)", (false, 2)),
        ("!(max(x)<=8)", (false, 5)),
        ("mean<=2(x)==2", (true, 2)),
        ("mean<=0.3s(x)==4 & max<=2(x)==3", (true, 4)),
        ("count(a)==4 & count(x>2)==4 & count(exit)==1", (true, 5)),
        ("count(a)>=2", (true, 2)),
        ("count[2,3](a)<2", (false, 3)),
        ("count<=0.01s(a)>=0", (true, 1)),
        ("final(x)==4 & final<=0.25s(x)==1", (true, 5)),
        ("abs(integral(x)-1.2)<1e-9 & abs(integral(x<2)-0.2)<1e-9", (true, 5)),
        ("abs(integral[0.15s,0.35s](x)-0.65)<1e-9", (true, 4)),
        ("time_to(x==1)==0.2", (true, 2)),
        ("time_to(x>9)>1e300 & time_to<=2s(x>9)==2", (true, 5)),
        ("mean>=3(x)==6 & min[0.3s,1s](x)==4", (true, 5)),
        ("F mean(x)<=2", (true, 2)),
        ("mean(x)>4 | G x<8", (false, 5)),
    ] {
        assert_eq!(judged(text, &xs), verdict, "{text}");
    }
    assert!(judged("mean(x)==0.1", &[0.1; 77]).0);
}

#[test]
fn the_spectral_distance_sees_only_what_lies_below_the_frequency() {
    for (frequency, distance) in [("3Hz", 0.0), ("4Hz", 0.3), ("0.05", 0.3), ("50Hz", 0.5)] {
        let mut watch = Watch::new(&format!("abs(spectral_distance(x, y, {frequency}) - {distance}) < 1e-9"));
        for step in 0..200 {
            let tone =
                |hertz: f64, rms: f64| rms * 2f64.sqrt() * (TAU * hertz * f64::from(step) / 100.0).sin();
            watch.emit("a", 0.01, [tone(1.0, 5.0), tone(1.0, 5.0) + tone(3.0, 0.3) + tone(20.0, 0.4)]);
        }
        assert_eq!(watch.emit("exit", 0.0, [0.0; 2]), Some(true), "{frequency}");
    }
}
