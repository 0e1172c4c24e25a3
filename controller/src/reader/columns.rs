//! Tells from the names of columns or fields what each holds.

use super::time::Unit;
use super::{Needs, TraceArgs};

/// What a column or a field holds, other than a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Run,
    Time,
    Symbol,
    Thread,
    Last,
    /// Several variables, each with its name.
    Variables,
    /// The date, where the time column holds only the time of day.
    Date,
    Year,
    Month,
    Day,
}

/// The names of each role, the likeliest first.
const ROLES: [(Role, &[&str]); 10] = [
    (
        Role::Run,
        &[
            "run",
            "runid",
            "runno",
            "runnumber",
            "trace",
            "traceid",
            "case",
            "caseid",
            "session",
            "sessionid",
            "episode",
            "trial",
            "replication",
        ],
    ),
    (Role::Time, &["time", "timestamp", "datetime", "t", "ts", "elapsed", "simtime", "date"]),
    (Role::Symbol, &["symbol", "event", "sym", "eventname", "eventtype", "activity", "action", "label"]),
    (Role::Thread, &["thread", "threadid", "tid"]),
    (Role::Last, &["last"]),
    (Role::Variables, &["vars", "variables"]),
    (Role::Date, &["date"]),
    (Role::Year, &["year"]),
    (Role::Month, &["month"]),
    (Role::Day, &["day"]),
];

/// A name without its case, spaces and punctuation.
fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The meanings of a list of columns or fields, each as an index into that list.
#[derive(Debug)]
pub struct Columns {
    pub names: Vec<String>,
    roles: [Option<usize>; ROLES.len()],
    /// The name of the time column, folded.
    time_name: String,
    /// The unit of bare numbers in the time column.
    pub unit: Unit,
    /// The column of each needed variable.
    pub variables: Vec<Option<usize>>,
}

impl Columns {
    pub fn new(names: Vec<String>, args: &TraceArgs, needs: &Needs) -> Self {
        let variables: Vec<_> =
            needs.variables.iter().map(|name| find(names.iter().map(String::as_str), name)).collect();
        let chosen = [&args.run_column, &args.time_column, &args.symbol_column];
        let roles = ROLES.map(|(role, aliases)| {
            if let Some(Some(name)) = chosen.get(role as usize) {
                return find(names.iter().map(String::as_str), name);
            }
            let stems: Vec<_> = names
                .iter()
                .map(|name| folded(if role == Role::Time { split_unit(name).0 } else { name }))
                .collect();
            let mut found = aliases.iter().enumerate().filter_map(|(rank, alias)| {
                let column = stems.iter().position(|stem| stem == alias)?;
                // What the property compares is a variable, unless it has the role's own name.
                let is_variable = variables.contains(&Some(column)) && (rank > 0 || role == Role::Last);
                // A column `T` may as well be a temperature.
                (!is_variable && (*alias != "t" || needs.time)).then_some(column)
            });
            found.next()
        });
        let unit = roles[Role::Time as usize].and_then(|column| split_unit(&names[column]).1);
        let time_name = roles[Role::Time as usize].map(|column| folded(&names[column])).unwrap_or_default();
        Self { names, roles, time_name, unit: unit.unwrap_or(Unit::SECOND), variables }
    }

    pub fn of(&self, role: Role) -> Option<usize> {
        self.roles[role as usize]
    }

    /// Whether the time column is called so that 20240301 in it is a date.
    pub fn holds_dates(&self) -> bool {
        self.time_name == "date"
    }

    /// Whether the time column is called so that 00:40:00 in it is no time of day.
    pub fn holds_durations(&self) -> bool {
        self.time_name.starts_with("elapsed") || self.time_name == "simtime"
    }

    /// Whether a column beside that of the time tells the day.
    pub fn has_date(&self) -> bool {
        let days = [Role::Date, Role::Day].map(|role| self.of(role));
        !self.holds_durations() && days.iter().any(|day| day.is_some() && *day != self.of(Role::Time))
    }

    /// The names of the columns that have no role and that the caller does not need.
    pub fn others(&self) -> impl Iterator<Item = &str> {
        let is_other = |column| {
            !self.roles[..Role::Year as usize].contains(&Some(column))
                && !self.variables.contains(&Some(column))
        };
        self.names
            .iter()
            .enumerate()
            .filter(move |(column, name)| is_other(*column) && !name.is_empty())
            .map(|(_, name)| &**name)
    }

    /// Why these columns cannot be used.
    pub fn problem(&self, args: &TraceArgs) -> Option<String> {
        let chosen = [&args.run_column, &args.time_column, &args.symbol_column].into_iter().zip(self.roles);
        if let Some(name) = chosen.filter(|(_, column)| column.is_none()).find_map(|(name, _)| name.as_ref())
        {
            return Some(format!("there is no column or field `{name}`"));
        }
        let mut used = self.roles.iter().chain(&self.variables).flatten().map(|&column| &self.names[column]);
        let twice = used.find(|name| self.names.iter().filter(|other| other == name).count() > 1)?;
        Some(format!("two columns are called `{twice}`; rename one"))
    }

    /// How many of run, time and symbol have a column.
    pub fn main_roles(&self) -> usize {
        [Role::Run, Role::Time, Role::Symbol].iter().filter_map(|&role| self.of(role)).count()
    }
}

/// The place of `wanted` among `names`: as it is spelled or, failing that, in any case and spacing.
pub fn find<'a>(names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let words = |name: &'_ str| name.trim().to_lowercase().replace([' ', '-', '\u{a0}'], "_");
    names
        .clone()
        .position(|name| name == wanted)
        .or_else(|| names.map(words).position(|name| name == words(wanted)))
}

/// `time (ms)`, `time_ms` and `timeMs` as `time` and their unit.
fn split_unit(name: &str) -> (&str, Option<Unit>) {
    let bare = name.trim_end_matches([')', ']']);
    let after_mark = bare.trim_end_matches(char::is_alphabetic).len();
    let cuts = [after_mark, bare.rfind(char::is_uppercase).unwrap_or(0)];
    let split = cuts.into_iter().filter(|&cut| cut > 0).find_map(|cut| {
        let is_word = cut == after_mark || bare[..cut].ends_with(char::is_lowercase);
        Some((&bare[..cut], Unit::named(&bare[cut..].to_lowercase()).filter(|_| is_word)?))
    });
    split.map_or((name, None), |(stem, unit)| (stem, Some(unit)))
}
