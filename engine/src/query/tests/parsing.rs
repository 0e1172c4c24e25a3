use std::collections::BTreeSet;

use proptest::prelude::*;

use super::{formula, formulas, seeded};
use crate::query::{Expression, Formula, Property, Query, unknown_names};
use crate::{Event, Facts, Names, Symbol};

#[test]
fn each_spelling_has_its_reading() {
    for (text, reading) in [
        ("P=? [ F<=10 x=3 ]", "F<=10 x==3"),
        ("P=?[F<=10 x=3 & y=2];", "F<=10 (x==3 & y==2)"),
        ("Pr ≥ 99% [◇≤#30 ¬a ∧ b]", "P>=0.99 [ F<=30 (!a & b) ]"),
        ("!P<1e-9 [ F crash ]", "P>=1e-9 [ F crash ]"),
        ("G (a => F<=250ms b) && F[0,1.5min] c", "(G (a -> (F<=0.25s b))) & (F<=90s c)"),
        ("F<=2 s eat", "F<=2s eat"),
        ("F<=2 s", "F<=2 s"),
        ("F<3 \"disk full\" || not 'a\\'b'", "F<=2 (\"disk full\" | !\"a'b\")"),
        ("F<=1e3 G<=35 lost", "F<=1000 G<=35 lost"),
        ("F>=2s a & G[1 s, 1500 ms] not b", "(F>=2s a) & (G[1s,1.5s] !b)"),
        ("F>2 G=3 F>=0 F[0s,4] a", "F>=3 G[3,3] F F<=4 a"),
        ("a U>=2 b R[1,2] c", "a U>=2 !(!b U[1,2] !c)"),
        ("a W[1,2] b", "(a U[1,2] b) | (G<=2 a)"),
        ("F>=2 P>0.5 [ X a ]", "F>=2 P>0.5 [ X a ]"),
        ("F count(win)>=40", "F count(win)>=40"),
        ("F count>=40 & final<2", "F (count>=40 & final<2)"),
        ("count[1s,2s](a | x>1) > integral>=1s(x==0)", "count[1s,2s](a | x>1)>integral>=1s(x==0)"),
        ("GF a", "G F a"),
        ("F a & G b", "(F a) & (G b)"),
        ("F(a) | X X(b)", "(F a) | (X X b)"),
        ("!F<=100s G<=1s fuel==0", "!F<=100s G<=1s fuel==0"),
        ("a & !b U<=5 c | d", "(a & !b) U<=5 (c | d)"),
        ("G (a -> b U c)", "G (a -> (b U c))"),
        ("a U b U c", "a U (b U c)"),
        ("a W b", "!(!b U !(a | b))"),
        ("a -> b -> c", "a -> (b -> c)"),
        ("F (q1 + q2)*2 >= -x^2 - (1-y)", "F (q1+q2)*2>=-x^2-(1-y)"),
        ("F<=5 -x>3", "F<=5 (-x>3)"),
        ("F X>3 & P<=2 & F==1", "F (\"X\">3 & \"P\"<=2 & \"F\"==1)"),
        ("F<=10 G<=5", "F<=10 \"G\"<=5"),
        ("X<=3 U R>2", "\"X\"<=3 U \"R\">2"),
        ("x>0 & G<=2 a", "x>0 & (G<=2 a)"),
        ("E=? [ max(q) - final<=2s(x) ]", "E [ max(q)-final<=2s(x) ]"),
        ("Q=1-0.25 [ time_to(done) ]", "Q=0.75 [ time_to(done) ]"),
        ("S [ q==3 | idle ]", "S=? [ q==3 | idle ]"),
        ("Q=0.5 & S & F E>1", "Q==0.5 & S & (F E>1)"),
        ("F U", "F \"U\""),
        ("F q[2].length = true", "F q[2].length==1"),
        ("F abs(x)>min(a, b, 2) & mean(x)<1", "(F abs(x)>min(min(a, b), 2)) & mean(x)<1"),
        ("max<=2s(x-y) < 3", "max<=2s(x-y)<3"),
        ("spectral_distance(u, v, 0.1 kHz) <= .1", "spectral_distance(u, v, 100Hz)<=0.1"),
        ("P>=0.9 [ F<=20 P>=0.5 [ F<=5 ok ] ]", "P>=0.9 [ F<=20 P>=0.5 [ F<=5 ok ] ]"),
        ("F<=9 a & P>0.5 [ X b ]", "F<=9 (a & P>0.5 [ X b ])"),
    ] {
        let property = Property::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(property.to_string(), reading, "{text}");
        assert_eq!(Property::parse(reading), Ok(property), "{reading}");
    }
}

#[test]
fn each_mistake_is_pointed_at_and_explained() {
    for (text, culprit, advice) in [
        ("F<=0.5 done", "0.5", "write `0.5s`"),
        ("F<=2m eat", "2m", "not a unit"),
        ("F!=3 a", "!=3", "a range"),
        ("F<=T eat", "T", "a bound such as"),
        ("F<=-1 a", "-", "a bound such as"),
        ("F[5,2] a", "[5,2]", "lower end first"),
        ("F[1,2s] a", "[1,2s]", "both a unit"),
        ("count(F a)>1", "F a", "one event"),
        ("F 10 a", "10", "`F<=10 done`"),
        ("X<=2 a", "<=2", "takes no bound"),
        ("F disk-full", "disk-full", "\"disk-full\""),
        ("F disk full", "full", "\"disk full\""),
        ("F \"disk full", "\"disk full", "no closing"),
        ("F<=3 (a & b", "(", "never closed"),
        ("F a)", ")", "closes nothing"),
        ("F 1<x<5", "<", "do not chain"),
        ("F x=>3", "3", "`>=`"),
        ("F x>0,5", ",", "decimals take a point"),
        ("f done", "done", "written `F`"),
        ("F<=3", "", "the text ends"),
        ("", "", "the text ends"),
        ("F a & ", "", "the text ends"),
        ("F $x>1", "$", "quotes"),
        ("P>=95 [ F a ]", "95", "between 0 and 1"),
        ("P=0.5 [ F a ]", "=", "equality"),
        ("F P=? [ F a ]", "P", "whole property"),
        ("F sin(x)>0", "sin", "not one of the functions"),
        ("E [ 2*q ]", "2*q", "final(q)"),
        ("E [ max(q)>3 ]", ">", "P=?"),
        ("Q=1 [ max(q) ]", "1", "both excluded"),
        ("S>=0.9 [ idle ]", "S", "not tested"),
        ("S=? [ F idle ]", "F idle", "one event"),
        ("uniform(1)>0", "uniform", "not one of the functions"),
        ("mean(x)", "mean(x)", "compare it"),
        ("F spectral_distance(u,v,1Hz)<1", "spectral_distance", "whole run"),
        ("spectral_distance(u,v,1Hz)<1 U a", "spectral_distance", "whole run"),
        ("P>0.9 [ P>0.5 [ mean(x)>0 ] ]", "mean", "nested `P`"),
        ("max(mean(x))>0", "mean", "another summary"),
    ] {
        let error = Property::parse(text).expect_err(text);
        assert!(&text[error.span.clone()] == culprit && error.message.contains(advice), "{text}: {error:?}");
    }
}

#[test]
fn formulas_beyond_the_limits_are_refused() {
    let joined = |count, part: fn(usize) -> String, glue| (0..count).map(part).collect::<Vec<_>>().join(glue);
    for text in [
        "a|".repeat(6000),
        "(".repeat(5000),
        "!".repeat(5000),
        "X".repeat(5000) + " a",
        "-".repeat(5000),
        "x+".repeat(4000),
        "a U ".repeat(2000),
        joined(90, |_| "F a".to_owned(), " <-> "),
        joined(90, |_| "a".to_owned(), " W "),
        joined(65, |i| format!("F a{i}"), " & "),
        joined(13, |i| format!("(F a{i} | F b{i})"), " & "),
    ] {
        let error = Property::parse(&text).expect_err(&text);
        assert!(error.message.contains("limit is"), "{error}");
    }
    let deepest = formula(&("X ".repeat(100) + "a")).negated();
    assert_eq!(Formula::try_from(deepest.to_string()), Ok(deepest));
}

#[test]
fn only_groupings_that_tools_disagree_on_are_warned_of() {
    for text in ["F a & b", "G a -> F b", "a & b U c", "F[1s,2s] x>3"] {
        assert!(Property::ambiguity(text).is_some(), "{text}");
    }
    for text in
        ["F (a & b)", "F a & G b", "G (a -> F b)", "(F a) & b", "a U b", "P>0.5 [ F a ] & P<1 [ G b ]"]
    {
        assert_eq!(Property::ambiguity(text), None, "{text}");
    }
}

#[test]
fn a_combination_is_settled_by_as_few_of_its_tests_as_possible() {
    let property = Property::parse("P>=0.9 [ F a ] & (P<0.1 [ F b ] -> !P>0.5 [ G c ])").unwrap();
    assert_eq!(
        (property.query, property.tests()[1].to_string()),
        (Query::Combination, "P<0.1 [ F b ]".into())
    );
    assert_eq!(property.combine(&[Some(false)]), Some(false));
    assert_eq!(property.combine(&[Some(true), Some(true)]), None);
    assert_eq!(property.combine(&[Some(true), None, Some(false)]), Some(true));
    assert_eq!(property.combine(&[None, Some(true), Some(true)]), Some(false));
}

#[test]
fn a_score_reads_variables_and_the_clock() {
    let mut names = Names::default();
    let score = Expression::parse("2^3^2 / 2 - x % 3 * time + \"time\"").unwrap();
    assert_eq!(Expression::try_from(score.to_string()).as_ref(), Ok(&score));
    let event = Event { symbol: Symbol::EXIT, index: 1, time: 10.0, thread: 0, last: false };
    assert_eq!(score.bind(&mut names).evaluate(&event, &[0.0, 5.0, 0.5]), 236.5);
    assert!(Expression::parse("x > 3").is_err() && Expression::parse("mean(x)").is_err());
}

#[test]
fn a_name_that_no_run_showed_gets_advice() {
    let set = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect::<BTreeSet<_>>();
    let facts = Facts {
        symbols: set(&["eat", "think"]),
        variables: set(&["stage", "queue-len"]),
        ..Facts::default()
    };
    for (text, advice) in [
        ("F eta", "nearest symbol is `eat`"),
        ("F dedlock", "nearest symbol is `deadlock`"),
        ("F Stage>1", "nearest variable is `stage`"),
        ("F stage", "`stage>0`"),
        ("F exit_code==0", "`exit & exit_code==0`"),
        ("F eat==1", "it is a symbol"),
        ("F queue-len>1", "\"queue-len\""),
    ] {
        assert!(unknown_names(&formula(text), &facts)[0].message.contains(advice), "{text}");
    }
    assert_eq!(unknown_names(&formula("F (eat | crash | stage>exit_code)"), &facts), []);
}

fn scraps() -> impl Strategy<Value = String> {
    let scraps = "F G X U W P a x mean min count [1,2] >=1 ( ) [ ] <= > = ? ! & | -> - * ^ , # 0 0.5 2s 1e \" ≤ é true and ;";
    let scraps: Vec<_> = scraps.split(' ').chain([" "; 12]).collect();
    prop::collection::vec(prop::sample::select(scraps), 0..12).prop_map(|scraps| scraps.concat())
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_printed_formula_parses_to_itself(formula in formulas()) {
        prop_assert_eq!(Formula::parse(&formula.to_string()), Ok(formula));
    }

    #[test]
    fn any_text_is_read_or_pointed_into(texts in prop::collection::vec(scraps(), 30)) {
        for text in texts {
            match Property::parse(&text) {
                Ok(Property { formula, .. }) => prop_assert_eq!(Formula::try_from(formula.to_string()), Ok(formula), "{}", text),
                Err(error) => prop_assert!(text.get(error.span).is_some(), "{}", text),
            }
            if let Ok(score) = Expression::parse(&text) {
                prop_assert_eq!(Expression::parse(&score.to_string()), Ok(score));
            }
        }
    }
}
