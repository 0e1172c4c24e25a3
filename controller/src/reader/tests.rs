//! Files of all kinds against the events that they hold.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// A run as `symbol@time=x` for each event, with `!` after a last one.
type Runs = Vec<String>;

/// The runs of a file in the order of their first events, and how many were open at once.
fn read(name: &str, content: &[u8], time: bool) -> Result<(Runs, usize), Error> {
    let folder = tempfile::tempdir().unwrap();
    let args = TraceArgs { files: vec![folder.path().join(name)], ..TraceArgs::default() };
    std::fs::write(&args.files[0], content).unwrap();
    let (mut names, mut runs, mut open, mut widest) = (Names::default(), Vec::new(), BTreeMap::new(), 0);
    let x = names.variables.intern("x");
    args.read(&Needs { variables: vec!["x".to_owned()], time }, &mut names, |record| {
        match record {
            Record::Event { run, event, values } => {
                let at = *open.entry(run).or_insert(runs.len());
                runs.resize(runs.len().max(at + 1), Vec::new());
                runs[at].push((event, x.read(values)));
                assert_eq!(event.index, runs[at].len() as u64);
                widest = widest.max(run + 1);
            }
            Record::End { run, .. } => drop(open.remove(&run)),
        }
        Ok(())
    })?;
    assert!(open.is_empty());
    let show = |(event, x): &(Event, f64)| {
        format!(
            "{}@{}={x}{}",
            names.symbols.name(event.symbol),
            event.time,
            if event.last { "!" } else { "" }
        )
    };
    Ok((runs.iter().map(|run| run.iter().map(show).collect::<Vec<_>>().join(" ")).collect(), widest))
}

const CLEAN: &str = "run,time,symbol,x\n1,0,café,1.5\n2,0,b,\n1,0.3,exit,1234.5\n2,90,b,-2\n";
const CLEAN_RUNS: [&str; 2] = ["café@0=1.5 exit@0.3=1234.5!", "b@0=0 b@90=-2"];

#[test]
fn encodings_and_line_ends_change_nothing() {
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let contents: [Vec<u8>; 7] = [
        CLEAN.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into(),
        CLEAN.replace('\n', "\r").trim_end().into(),
        utf16(format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN.replace('\n', "\r\n"), u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
    ];
    for content in contents {
        assert_eq!(read("log.csv", &content, true).unwrap().0, CLEAN_RUNS);
    }
}

#[test]
fn layouts_and_spellings_change_nothing() {
    for content in [
        "Export, 2024\n\n Run ID ;Time (s);EVENT;X;note\n1;0;café;1,5;\"a;\n\"\"b\"\n;;;\n2;0;b\n1;0,3;exit;1.234,5\n2;90;b;−2",
        "# by hand\nx\tsymbol\ttime_ms\ttrace\n1.5\tcafé\t0\tA\nNA\tb\t0\tB\n1,234.5\texit\t300\tA\n-2\tb\t1.5min\tB\n",
        "run  time  symbol  x\n 1  0  café  1.5\n 2  0  b  0\n 1  0.3  exit  1234.5\n 2  90  \"b\"  -2\n",
        "run,time,symbol,variables\n1,0,café,y=1 x=1.5\n2,0,b,\n1,0.3,exit,\"{\"\"x\"\": 1234.5, \"\"y\"\": 2}\"\n2,90,b,x=-2\n",
        "run,timestamp,symbol,x\n1,2024-02-29T23:59:59.9Z,café,1.5\n2,1 Mar 2024 11:59 AM,b,0\n\
         1,2024-03-01 01:00:00.2+01:00,exit,1234.5\n2,01.03.2024 12:00:30,b,-2\n",
        "run,date,time,symbol,x\n1,01/02/2024,10:00:00,café,1.5\n2,1/31/24,23:59:00,b,0\n\
         1,01/02/2024,10:00:00.3,exit,1234.5\n2,2/1/24,00:00:30,b,-2\n",
        "run,time,symbol,x\n1,1700000000.1,café,1.5\n2,00:00:00,b,0\n1,1700000000.4,exit,1234.5\n2,00:01:30,b,-2\n",
        r#"{"format":"fcssc-trace","version":1}
           {"run":0,"time":0,"thread":0,"symbol":"café","vars":{"x":1.5}}
           {"run":0,"time":0.3,"thread":1,"symbol":"exit","vars":{"x":1234.5},"last":true}
           {"format":"fcssc-trace","version":1}
           {"run":0,"time":0,"thread":0,"symbol":"b","vars":{"X":7}}
           {"run":0,"time":90,"thread":0,"symbol":"b","vars":{"X":7,"x":-2}}"#,
        r#"[
           {"Event": "café", "t": "0s", "trace": "A", "x": "1.5"},
           {"event": "b", "t": 0, "trace": "B", "x": null},
           {"event": "exit", "t": 0.3, "trace": "A", "x": 1234.5},
           {"event": "b", "t": 90, "trace": "B", "variables": {"x": -2}}
           ]"#,
    ] {
        assert_eq!(
            read("log", content.as_bytes(), true).map(|read| read.0),
            Ok(CLEAN_RUNS.map(String::from).into()),
            "{content}"
        );
    }
}

#[test]
fn json_may_hold_the_numbers_that_it_lacks() {
    let content = b"{\"symbol\": \"a\", \"x\": -Infinity}\n{\"symbol\":\"b\",\"x\":\"NaN\"}";
    assert_eq!(read("log", content, false).unwrap().0, ["a@0=-inf b@0=NaN"]);
}

#[test]
fn plain_text_has_a_trace_on_each_line() {
    let (runs, _) = read("log.txt", b"# two\nrun  exit \"a b\" crash\n\ntime, 7a;b\n", false).unwrap();
    assert_eq!(runs, ["run@0=0 exit@0=0 a b@0=0 crash@0=0!", "time@0=0 7a@0=0 b@0=0"]);
}

#[test]
fn what_cannot_be_read_is_named_with_its_line() {
    let long = format!("a b\n{}", "a ".repeat(lines::MAX_LINE / 2 + 1));
    for (content, message) in [
        ("run,time,symbol,x\n1,0,a,many\n", "line 2: `x`: `many` is not a number"),
        ("run,time,symbol,x\n\n1,0,a,\"1,234\"\n", "line 3: `x`: `1,234` could be 1.234 or 1234"),
        ("run,time,symbol\n1,soon,a\n", "line 2: `soon` is not a time"),
        ("run,time,symbol\n1,2,a\n1,1,a\n", "line 3: time goes backward within run `1`"),
        ("run,time,symbol\n1,1700000000000,a\n", "line 2: the time 1700000000000 is too large"),
        ("run,time,symbol\n1,01/02/2024,a\n1,02/02/2024,a\n", "line 3: day and month"),
        ("run,time,symbol\n1,0,5,a\n", "line 2: the header has 3 cells, but this row has 4"),
        ("run,time,symbol\n1,0,a\n1,1", "line 3: the header has 3 cells, but this row has 2"),
        ("run,time,symbol\n1,0,\"a\n1,1,b\n", "line 2: a quote is opened"),
        ("run,time,symbol\n,0,a\n", "line 2: this row does not say which run"),
        ("run,x,symbol,x\n1,0,a,1\n", "line 1: two columns"),
        ("run,symbol\n1,a\n", "line 2: this event has no time"),
        ("run,time,symbol\n", "holds no events"),
        ("1,0,a\n", "line 1: this looks like a row of a table"),
        ("{\"symbol\":\"a\",\"time\":0}\n{\"symbol\":", "line 2: not valid JSON"),
        ("{\"format\":\"fcssc-trace\",\"version\":2}\n", "upgrade fcssc"),
        ("a b\nc\0d\n", "line 2: this is binary data"),
        ("PK\x03\x04", "save it as CSV"),
        (&long, "line 2: the line is too long"),
    ] {
        let error = read("log", content.as_bytes(), true).unwrap_err().to_string();
        assert!(error.contains("/log") && error.contains(message), "{error}");
    }
}

#[test]
fn silent_runs_are_closed_unless_they_go_on() {
    let count = 10 * stragglers::EPOCH as usize;
    let others: String = (0..count).map(|run| format!("{},b\n", run * 7919 % count)).collect();
    let content = format!("run,symbol\nslow,a\n{others}slow,exit\n");
    let (runs, widest) = read("log.csv", content.as_bytes(), false).unwrap();
    assert_eq!((runs.len(), runs[0].as_str()), (count + 1, "a@0=0 exit@0=0!"));
    assert!(widest < count / 4, "{widest}");
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_file_is_read_or_refused_in_one_line(
        start in prop::sample::select(vec!["", "run,time,symbol,x\n1,", "t;vars\n", "{\"time\":\""]),
        scraps in prop::collection::vec(prop::sample::select(vec![
            ",", ";", "\t", " ", "\n", "\r", "\"", "\"}", ":", ".", "-", "/", "#", "=", "x", "é", "0", "12", "2024",
            "99999999999999999999", "e", "T", "PM", "+", "h", "exit", "last", "[", "]",
        ]), 0..24),
    ) {
        if let Err(error) = read("log", (start.to_owned() + &scraps.concat()).as_bytes(), true) {
            prop_assert!(error.to_string().contains("/log") && !error.to_string().contains('\n'));
        }
    }
}
