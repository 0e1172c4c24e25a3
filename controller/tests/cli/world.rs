//! The simulated world: descriptors, signals, the network, processes and injected faults.

use std::io::ErrorKind;
use std::net::{TcpListener, UdpSocket};

use serde_json::Value;

use crate::hazards::{agree, assert_near, fixture, works};
use crate::support::{Sandbox, built, warning_codes};

/// The fixture's checks hold on Linux itself, and under each mechanism of checkpoints.
#[track_caller]
fn acts_as_on_linux(name: &str) {
    assert_eq!(warning_codes(&works(&fixture(name, &[]), "")), [""; 0]);
}

#[test]
fn pipes_counters_timers_and_the_calls_that_wait_for_them() {
    acts_as_on_linux("descriptors.c");
}

#[test]
fn signals_and_their_timers() {
    acts_as_on_linux("signals.c");
}

#[test]
fn libraries_and_code_that_come_late() {
    let plugin = built("tests/world/plugin.c", &["-shared", "-fPIC"]);
    let result = works(&fixture("late_code.c", &[]), &format!("-- {plugin}"));
    assert_eq!(warning_codes(&result), [""; 0]);
}

#[test]
fn udp_tcp_and_unix_sockets() {
    acts_as_on_linux("sockets.c");
}

/// The chance that `tests/world/exchange.c` fails at something.
fn failure(options: &str, what: &[&str]) -> Value {
    let (sandbox, program) = (Sandbox::new(), built("tests/world/exchange.c", &[]));
    let call = sandbox.run(&program, "F exit_code==1").options("--seed 1 --rel-error 0.1 --budget 10min");
    call.options(options).options("--").args(what).json()
}

#[test]
fn no_packet_reaches_a_real_socket() {
    let datagrams = UdpSocket::bind("127.0.0.1:0").unwrap();
    let connections = TcpListener::bind("127.0.0.1:0").unwrap();
    datagrams.set_nonblocking(true).and(connections.set_nonblocking(true)).unwrap();
    for (what, address) in [("ask", datagrams.local_addr()), ("connect", connections.local_addr())] {
        let options = "--fault delay=exp(1ms) --method mc --abs-error 0.1";
        let result = failure(options, &[what, &address.unwrap().port().to_string()]);
        assert_eq!(result["estimate"], 1.0, "{result:#}");
    }
    assert_eq!(datagrams.recv(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    assert_eq!(connections.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn each_fault_strikes_with_its_probability() {
    for (faults, what, exact) in [
        ("--fault loss=0.1 --fault duplicate=0.2", "once", 1.0 - 0.9 * 0.8),
        ("--fault delay=exp(5ms)", "once", (-2.0f64).exp()),
        ("--fault delay=uniform(2ms,12ms)", "in_order", 1.0 - 0.8 * 0.8),
        ("--fault malloc:ENOMEM=0.1", "allocate", 1.0 - 0.9 * 0.9),
        ("--fault write:ENOSPC=0.01", "store", 1e-6),
    ] {
        let result = failure(faults, &[what]);
        assert_near(&result, exact);
        assert_eq!(result["faults"][0].as_str(), faults.split(' ').nth(1));
    }
}

#[test]
fn loss_that_leaves_a_stream_alone_is_pointed_out() {
    let result = failure("--fault loss=0.5 --fault delay=uniform(2ms,12ms)", &["in_order"]);
    assert_eq!(warning_codes(&result), ["reliable-stream"]);
}

#[test]
fn forked_children() {
    let program = fixture("processes.c", &[]);
    Sandbox::new().command(&program).succeeds();
    let result = agree(&program, "--method split --score level --rel-error 0.5", &["snapshot", "replay"], "");
    assert_near(&result, 1.0 / 16.0);
    assert_eq!(warning_codes(&result), [""; 0]);
}

#[test]
fn a_program_that_a_shell_starts_draws_from_the_run() {
    let (sandbox, program) = (Sandbox::new(), fixture("processes.c", &[]));
    let native = sandbox.command(&program).args(&["exec"]).finish();
    assert_eq!(native.stderr, "");
    let call =
        sandbox.run(&program, "F exit_code==1").options("--method mc --rel-error 0.4 --seed 1 -- exec");
    assert_near(&call.json(), 0.5);
}

#[test]
fn a_client_gives_up_on_a_server_and_the_witness_shows_why() {
    let (sandbox, program) = (Sandbox::new(), built("tests/world/exchange.c", &[]));
    let call = sandbox.run(&program, "F exit_code==1").args(&["--with", &format!("'{program}' echo")]);
    let call = call
        .options("--fault loss=0.01 --fault delay=uniform(1ms,20ms) --seed 1 --rel-error 0.3 --budget 10min");
    let result = call.options("--out job -- ask").json();
    assert_near(&result, (1.0 - 0.99f64.powi(2)).powi(5));

    let replay = sandbox.fcssc(&["replay", result["witness"].as_str().unwrap()]).succeeds().stdout;
    assert_eq!(replay.matches(", lost").count(), 5, "{replay}");
    assert_eq!(replay.matches("a wait times out").count(), 5, "{replay}");
    assert_eq!(sandbox.read("job/report.html").matches("arrow alert").count(), 5);
}

#[test]
fn the_lines_and_the_failure_of_another_program_are_seen() {
    let (sandbox, program) = (Sandbox::new(), built("tests/world/exchange.c", &[]));
    let call =
        sandbox.run(&program, "F (hello & F (trouble & F stored))").options("--stdout --event trouble=oops");
    let call = call.args(&["--with", "sh -c 'echo hello; echo oops >&2; exit 3'"]);
    let result = call.options("--fault write:EIO=0.5 --method mc --abs-error 0.1 --seed 1 -- store").json();
    assert_eq!((&result["estimate"], warning_codes(&result)), (&1.0.into(), vec!["with-failed"]));
}
