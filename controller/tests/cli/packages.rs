//! Debian's own libraries, clients and servers, unchanged, in the simulated world.

use serde_json::Value;

use crate::hazards::assert_near;
use crate::support::{Sandbox, available, repository};

/// The chance that a program of `tests/world`, built with the system's compiler, fails under a fault.
fn failure(source: &str, library: &str, fault: &str) -> Value {
    let (sandbox, source) = (Sandbox::new(), repository(&format!("tests/world/{source}")));
    sandbox.command("cc").args(&["-O2", "-o", "program", &source, library]).succeeds();
    sandbox
        .run("./program", "F exit_code==1")
        .options("--seed 1 --rel-error 0.25 --fault")
        .options(fault)
        .json()
}

#[test]
fn libevent() {
    if available("libevent", "pkg-config --exists libevent") {
        // The sum of two exponential delays exceeds twice their mean.
        assert_near(&failure("with_libevent.c", "-levent", "delay=exp(5ms)"), 3.0 * (-2.0f64).exp());
    }
}

#[test]
fn libuv() {
    if available("libuv", "pkg-config --exists libuv") {
        assert_near(&failure("with_libuv.c", "-luv", "loss=0.5"), 0.125);
    }
}

/// libcoap sends a confirmable request again while `retransmit_cnt < max_retransmit`, which is 4.
#[test]
fn a_coap_request_goes_unanswered() {
    if available("libcoap's programs", "command -v coap-client-notls") {
        let sandbox = Sandbox::new();
        let call = sandbox.run("coap-client-notls", "G !answer").args(&["--event", "answer=test server"]);
        let call = call
            .options("--with coap-server-notls --fault loss=0.01 --seed 1 --rel-error 0.3 --budget 10min");
        assert_near(&call.options("-- coap://127.0.0.1").json(), (1.0 - 0.99f64.powi(2)).powi(5));
    }
}

#[test]
fn memcached_answers_its_client() {
    if available("memcached and its tools", "command -v memcached && command -v memccp") {
        let sandbox = Sandbox::new();
        sandbox.write("key", "value");
        let user = sandbox.command("id").args(&["-un"]).succeeds().stdout;
        let server = format!("memcached -l 127.0.0.1 -t 2 -o hashpower=12 -u {}", user.trim());
        let call = sandbox.run("memccp", "F exit_code!=0").args(&["--with", &server]);
        let call = call.options("--fault connect:ECONNREFUSED=0.3 --method mc --seed 1 --rel-error 0.4");
        assert_near(&call.options("-- --servers=127.0.0.1 key").json(), 0.3);
    }
}
