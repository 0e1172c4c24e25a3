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
fn dates_are_read_as_they_are_written() {
    for (header, start, end, seconds) in [
        ("time", "Sun Dec 04 04:47:44 2005", "[04/Dec/2005:05:48:04 +0100]", 20.0),
        ("time", "Sun Mar 31 01:59:00 CET 2024", "Sun Mar 31 03:00:00 CEST 2024", 60.0),
        ("time", "Dec 31 23:59:59", "Jan  1 00:00:01", 2.0),
        ("time", "Feb 29 23:59:59", "Mar 1 00:00:01", 2.0),
        ("time", "20171223-23:59:59:96", "20171224-0:0:0:596", 1.5),
        ("time", "2005-06-03-15.42.50.25", "2005-06-03-15.42.51.75", 1.5),
        ("time", "10.30 23:59:06", "10.31 00:00:06", 60.0),
        ("time", "20240301T235959Z", "20240302000001", 2.0),
        ("time", "\"March 1st, 2024 at 2:30 PM\"", "2024-03-01 15:31:00 +0100 CET", 60.0),
        ("time", "00:40:00", "00:40:30", 30.0),
        ("time", "13/01/24 10:00", "14/01/24 10:00", 86400.0),
        ("date", "20240229", "20240301", 86400.0),
        ("date,time", "20240301,11:00:00", "20240302,11:00:30", 86430.0),
        ("date,time", "2015-10-18,\"18:01:47,978\"", "2015-10-18 00:00:00,18:01:48:478", 0.5),
        ("date,time", "081109,235959", "081110,1", 2.0),
        ("date,time", "17/06/09,23:59", "17/06/10,00:01", 120.0),
        ("date,time", "03-17,16:20:00.000", "03-18,16:20:10.500", 86410.5),
        ("month,date,time", "Jun,30,20:00:00", "Jul,1,20:00:05", 86405.0),
        ("date,day,time", "Dec,10,20:00:00", "Dec,11,20:00:05", 86405.0),
        ("month,day,time", "1,2,20:00:00", "1,3,20:00:05", 86405.0),
        ("day,month,year,time", "28,2,2024,20:00:00", "1,3,2024,20:00:00", 172800.0),
        ("day,time", "1,20:00:00", "2,20:00:05", 86405.0),
    ] {
        let content = format!("run,{header},symbol\n1,{start},a\n1,{end},b\n");
        let runs = read("log", content.as_bytes(), true).map(|read| read.0);
        assert_eq!(runs, Ok(vec![format!("a@0=0 b@{seconds}=0")]), "{content}");
    }
}

#[test]
fn a_later_row_settles_the_order_of_day_and_month() {
    for (later, days) in [("27/03/2024", 1), ("03/27/2024", 31)] {
        let content = format!("run,date,symbol\n1,01/03/2024,a\n1,02/03/2024,b\n2,{later},a\n");
        let (runs, _) = read("log", content.as_bytes(), true).unwrap();
        assert_eq!(runs[0], format!("a@0=0 b@{}=0", days * 86400));
    }
}

#[test]
fn a_stopwatch_counts_from_zero() {
    for content in ["run,elapsed,symbol\n1,00:01:30.5,a\n", "run,time,symbol\n1,01:30.5,a\n"] {
        assert_eq!(read("log", content.as_bytes(), true).unwrap().0, ["a@90.5=0"]);
    }
}

#[test]
fn a_number_sign_begins_a_comment_unless_every_row_has_one() {
    let runs = |content: &str| read("log", content.as_bytes(), false).unwrap().0;
    assert_eq!(runs("run,symbol\n#1,a\n2,b\n #3,c\n"), ["b@0=0"]);
    assert_eq!(runs("run,symbol\n#1,a\n# note\n#2,b\n"), ["a@0=0", "b@0=0"]);
}

#[test]
fn json_may_be_spread_over_lines() {
    let events = serde_json::json!([
        {"run": 1, "date": 20240301, "time": "23:59:59", "symbol": "a]\"", "data": [{}]},
        {"run": 2, "date": 20240301, "time": "10:00:00", "symbol": "b", "vars": {"x": 2}},
        {"run": 1, "date": 20240302, "time": "00:00:01", "symbol": "c"},
    ]);
    let wrapped = serde_json::json!({"count": 3, "data": events});
    for content in [format!("{events}"), format!("{events:#}"), format!("{wrapped:#}")] {
        assert_eq!(read("log", content.as_bytes(), true).unwrap().0, ["a]\"@0=0 c@2=0", "b@0=2"]);
    }
}

#[test]
fn what_is_guessed_is_warned_of() {
    for (content, code) in [
        ("run,time,symbol\n1,00:40:00,a\n", "guessed-time"),
        ("run,date,symbol\n1,17/06/09,a\n1,17/06/10,a\n", "guessed-time"),
        ("kernel: disk failure\n", "free-text"),
        (
            "{\"format\":\"fcssc-trace\",\"version\":1}\n{\"time\":0,\"symbol\":\"a\",\"vars\":{\"x\":null}}",
            "lost-value",
        ),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, content).unwrap();
        let args = TraceArgs { files: vec![file.path().to_owned()], ..TraceArgs::default() };
        let needs = Needs { variables: vec!["x".to_owned()], time: code == "guessed-time" };
        let warnings = args.read(&needs, &mut Names::default(), |_| Ok(())).unwrap();
        assert!(matches!(&warnings[..], [warning] if warning.code == code), "{content}: {warnings:?}");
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
        ("run,date,time,symbol\n1,first,10:00:00,a\n", "line 2: `first` is not a date"),
        ("run,date,time,symbol\n1,,10:00:00,a\n", "line 2: this row has a time of day, but no date"),
        ("run,date,symbol\n1,45352,a\n", "line 2: `45352` is not a date"),
        ("run,time,symbol\n1,Feb 28 10:00,a\n1,Mar 1 10:00,a\n", "line 3: without a year"),
        ("run,time,symbol\n1,23:59:00,a\n1,00:01:00,a\n", "line 3: the time of day goes backward"),
        ("Jun 14 15:16:01 gateway up\n", "line 1: `15:16:01` makes this look like a raw log"),
        ("[INFO] disk failure\n", "line 1: `[INFO]` makes this look like a raw log"),
        ("[\n{\"symbol\":\"a\",\"time\":0},\n", "line 1: not valid JSON: a list is opened"),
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
        start in prop::sample::select(vec!["", "run,time,symbol,x\n1,", "t;vars\n", "date,time,symbol\n20240301", "{\"time\":\""]),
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
