//! The faults of `--fault`. Each is a draw at a site of its own, so that it can be steered; and when it
//! strikes it is counted in a variable and is an event, so that runs can be split there.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fcssc_engine::system::injection::{Call, Delay, Injection};
use fcssc_engine::{Site, Variable};

use super::facts::warn;
use super::names::names;
use super::time::Time;
use super::world::{progress, variables};
use super::{chance, run};
use crate::sys::Global;
use crate::sys::phase::in_engine;

#[derive(Clone, Copy)]
struct Fault {
    probability: f64,
    site: Site,
    count: Variable,
}

#[derive(Default)]
struct Model {
    loss: Option<Fault>,
    duplicate: Option<Fault>,
    delay: Option<(Delay, Site)>,
    failures: Vec<(Call, c_int, Fault)>,
}

static MODEL: Global<Model> = Global::new();
/// Spares the calls of other programs a look at the model.
static CALLS_FAIL: AtomicBool = AtomicBool::new(false);

const TOTAL: &str = "faults";

pub fn set_up(injections: &[Injection]) {
    let site = |name: &str| names().names.sites.show(&format!("fault_{name}"));
    let fault = |name: &str, probability| {
        let (count, total) = (format!("fault_{name}"), names().variable_named(TOTAL));
        let count = names().variable_named(&count);
        [total, count].into_iter().for_each(|variable| variables().set(variable, 0.0));
        Fault { probability, site: site(name), count }
    };
    let mut model = MODEL.get_mut();
    for injection in injections {
        match *injection {
            Injection::Loss(probability) => model.loss = Some(fault("loss", probability)),
            Injection::Duplicate(probability) => model.duplicate = Some(fault("duplicate", probability)),
            Injection::Delay(delay) => model.delay = Some((delay, site("delay"))),
            Injection::Failure(ref failure) => {
                let fault = fault(&failure.name, failure.probability);
                model.failures.extend(failure.calls.iter().map(|&call| (call, failure.error, fault)));
            }
        }
    }
    CALLS_FAIL.store(!model.failures.is_empty(), Relaxed);
}

/// No other thread runs meanwhile, so the call that asks finds things as it left them.
fn uniform(site: Site) -> f64 {
    progress().undisturbed += 1;
    let uniform = chance::uniform_at(|| site);
    progress().undisturbed -= 1;
    uniform
}

impl Fault {
    fn strikes(self) -> bool {
        let strikes = self.probability > 0.0 && uniform(self.site) < self.probability;
        if strikes {
            let total = names().variable_named(TOTAL);
            for variable in [total, self.count] {
                let before = variable.read(&variables().values);
                variables().set(variable, before + 1.0);
            }
            let symbol = names().symbol_named("fault");
            run::emit(symbol);
        }
        strikes
    }
}

/// How long a packet is on its way.
pub fn delay() -> Time {
    let delay = MODEL.get().delay;
    let seconds = delay.map_or(0.0, |(delay, site)| delay.sample(|| uniform(site)));
    Time::from_nanos((seconds * 1e9).round() as u64)
}

/// The delay of each copy of a datagram that arrives.
pub fn fate_of_datagram() -> [Option<Time>; 2] {
    let Model { loss, duplicate, .. } = *MODEL.get();
    if loss.is_some_and(Fault::strikes) {
        return [None; 2];
    }
    [Some(delay()), duplicate.is_some_and(Fault::strikes).then(delay)]
}

/// A TCP connection is being made.
pub fn note_connection() {
    if MODEL.get().loss.or(MODEL.get().duplicate).is_some() {
        warn(
            "reliable-stream",
            "the program uses TCP, whose segments --fault loss and duplicate leave alone; model its trouble \
             with --fault delay, or with failing calls such as --fault recv:ECONNRESET=P",
        );
    }
}

/// The error with which a call is to fail, if any.
#[inline(always)]
pub fn failure(is_this: impl Fn(Call) -> bool) -> Option<c_int> {
    if CALLS_FAIL.load(Relaxed) { draw_failure(&is_this) } else { None }
}

#[inline(never)]
fn draw_failure(is_this: &dyn Fn(Call) -> bool) -> Option<c_int> {
    let failures = (0..).map_while(|index| MODEL.get().failures.get(index).copied());
    let mut failures =
        failures.filter(|&(call, ..)| !in_engine() && is_this(call) && !super::processes::is_loading());
    failures.find(|(.., fault)| fault.strikes()).map(|(_, error, _)| error)
}
