//! `--fault`, as users write it.

use std::ffi::c_long;
use std::fmt;
use std::str::FromStr;

use fcssc_engine::system::injection::{Call, Delay, Failure, Injection};
use libc::*;
use nix::errno::Errno;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::options::duration;

/// Each name stands for all the system calls by which libc may do that.
const ON_DESCRIPTORS: &[(&str, &[c_long])] = &[
    ("read", &[SYS_read, SYS_pread64, SYS_readv, SYS_preadv]),
    ("write", &[SYS_write, SYS_pwrite64, SYS_writev, SYS_pwritev]),
    ("pread", &[SYS_pread64, SYS_preadv]),
    ("pwrite", &[SYS_pwrite64, SYS_pwritev]),
    ("readv", &[SYS_readv]),
    ("writev", &[SYS_writev]),
    ("send", &[SYS_sendto, SYS_sendmsg, SYS_sendmmsg]),
    ("recv", &[SYS_recvfrom, SYS_recvmsg, SYS_recvmmsg]),
    ("sendto", &[SYS_sendto]),
    ("sendmsg", &[SYS_sendmsg]),
    ("recvfrom", &[SYS_recvfrom]),
    ("recvmsg", &[SYS_recvmsg]),
    ("close", &[SYS_close]),
    ("dup", &[SYS_dup, SYS_dup2, SYS_dup3]),
    ("lseek", &[SYS_lseek]),
    ("fsync", &[SYS_fsync, SYS_fdatasync]),
    ("fdatasync", &[SYS_fdatasync]),
    ("ftruncate", &[SYS_ftruncate]),
    ("fallocate", &[SYS_fallocate]),
    ("flock", &[SYS_flock]),
    ("accept", &[SYS_accept, SYS_accept4]),
    ("bind", &[SYS_bind]),
    ("connect", &[SYS_connect]),
    ("listen", &[SYS_listen]),
    ("epoll_ctl", &[SYS_epoll_ctl]),
    ("epoll_wait", &[SYS_epoll_wait, SYS_epoll_pwait, SYS_epoll_pwait2]),
];

const OTHERS: &[(&str, &[c_long])] = &[
    ("open", &[SYS_open, SYS_openat, SYS_creat]),
    ("openat", &[SYS_openat]),
    ("rename", &[SYS_rename, SYS_renameat, SYS_renameat2]),
    ("unlink", &[SYS_unlink, SYS_unlinkat]),
    ("mkdir", &[SYS_mkdir, SYS_mkdirat]),
    ("link", &[SYS_link, SYS_linkat]),
    ("mmap", &[SYS_mmap]),
    ("msync", &[SYS_msync]),
    ("pipe", &[SYS_pipe, SYS_pipe2]),
    ("socket", &[SYS_socket, SYS_socketpair]),
    ("poll", &[SYS_poll, SYS_ppoll]),
    ("select", &[SYS_select, SYS_pselect6]),
    ("fork", &[SYS_fork, SYS_vfork, SYS_clone]),
    ("exec", &[SYS_execve]),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fault {
    text: String,
    injection: Injection,
}

/// What the runtime is to do. Refuses a fault that is given twice.
pub fn injections(faults: &[Fault]) -> Result<Vec<Injection>, Error> {
    for (at, fault) in faults.iter().enumerate() {
        if faults[..at].iter().any(|earlier| earlier.kind() == fault.kind()) {
            return Err(Error::new(format!("--fault {} is given twice; keep one", fault.kind())));
        }
    }
    Ok(faults.iter().map(|fault| fault.injection.clone()).collect())
}

impl Fault {
    fn kind(&self) -> &str {
        self.text.split('=').next().unwrap_or_default().trim()
    }
}

impl FromStr for Fault {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str =
            "write loss=P, duplicate=P, delay=TIME or CALL:ERRNO=P, such as write:ENOSPC=1e-3";
        let (kind, value) =
            text.split_once('=').map(|(kind, value)| (kind.trim(), value.trim())).ok_or(FORMS)?;
        let injection = match (kind, kind.split_once(':')) {
            ("loss", _) => Injection::Loss(probability(value)?),
            ("duplicate", _) => Injection::Duplicate(probability(value)?),
            ("delay", _) => Injection::Delay(delay(value).ok_or(
                "write a delay such as 5ms, 'uniform(1ms,20ms)' with the shorter time first, or 'exp(5ms)'",
            )?),
            (_, Some((call, error))) => Injection::Failure(Failure {
                name: format!("{call}_{error}"),
                calls: calls(call)?,
                error: error_number(error)
                    .ok_or(format!("`{error}` is no error number, such as EIO or ENOMEM"))?,
                probability: probability(value)?,
            }),
            _ => return Err(FORMS.into()),
        };
        Ok(Self { text: text.to_owned(), injection })
    }
}

fn probability(text: &str) -> Result<f64, String> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let value = number.trim().parse().ok().map(|number: f64| number / whole);
    value.filter(|value| (0.0..=1.0).contains(value)).ok_or(format!("`{text}` is no probability from 0 to 1"))
}

fn delay(text: &str) -> Option<Delay> {
    const LONGEST: f64 = 1e8;
    let seconds = |text: &str| match text.trim() {
        text if text.trim_end_matches(char::is_alphabetic).parse() == Ok(0.0) => Some(0.0),
        text => duration(text).ok().map(|time| time.as_secs_f64()).filter(|&time| time <= LONGEST),
    };
    match text.strip_suffix(')').and_then(|call| call.split_once('(')) {
        None => seconds(text).map(Delay::Fixed),
        Some(("exp", mean)) => seconds(mean).map(Delay::Exponential),
        Some(("uniform", bounds)) => {
            let (low, high) =
                bounds.split_once(',').and_then(|(low, high)| seconds(low).zip(seconds(high)))?;
            (low <= high).then_some(Delay::Uniform(low, high))
        }
        Some(_) => None,
    }
}

fn calls(name: &str) -> Result<Vec<Call>, String> {
    let find = |table: &[(&str, &[c_long])], call: fn(c_long) -> Call| {
        table
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(_, numbers)| numbers.iter().copied().map(call).collect())
    };
    let found = find(ON_DESCRIPTORS, Call::OnDescriptor).or_else(|| find(OTHERS, Call::System));
    found.or((name == "malloc").then(|| vec![Call::Allocation])).ok_or_else(|| {
        let known: Vec<_> = ON_DESCRIPTORS.iter().chain(OTHERS).map(|(name, _)| *name).collect();
        format!("`{name}` cannot be made to fail; these can: malloc, {}", known.join(", "))
    })
}

fn error_number(name: &str) -> Option<i32> {
    let synonyms = [("EWOULDBLOCK", EWOULDBLOCK), ("ENOTSUP", ENOTSUP)];
    let named = (1..=EHWPOISON)
        .find(|&number| name.starts_with('E') && format!("{:?}", Errno::from_raw(number)) == name);
    named.or(synonyms.iter().find(|(synonym, _)| *synonym == name).map(|&(_, number)| number))
}

impl TryFrom<String> for Fault {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Fault> for String {
    fn from(fault: Fault) -> Self {
        fault.text
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Call, Delay, Fault, Injection, injections};

    fn read(text: &str) -> Result<Injection, String> {
        text.parse::<Fault>().map(|fault| fault.injection)
    }

    #[test]
    fn faults_are_read_as_people_write_them() {
        assert_eq!(read("loss=2%"), Ok(Injection::Loss(0.02)));
        assert_eq!(read("duplicate = 1e-3"), Ok(Injection::Duplicate(0.001)));
        assert_eq!(read("delay=uniform(0, 20ms)"), Ok(Injection::Delay(Delay::Uniform(0.0, 0.02))));
        assert_eq!(read("delay=exp(2s)"), Ok(Injection::Delay(Delay::Exponential(2.0))));
        let Ok(Injection::Failure(failure)) = read("malloc:ENOMEM=1") else { panic!("not a failure") };
        assert_eq!((failure.calls, failure.error), (vec![Call::Allocation], libc::ENOMEM));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in
            ["loss", "loss=2", "loss=nan", "delay=none", "delay=uniform(2s,1s)", "write:FULL=1", "eat:EIO=1"]
        {
            assert!(read(text).is_err(), "{text}");
        }
        assert!(injections(&["loss=0.1", "loss=0.2"].map(|text| text.parse().unwrap())).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn whatever_delay_is_accepted_is_a_time(text in r"delay=(exp\(|uniform\()?[-0-9.e]{1,4}(ms|s)?(,[0-9]{1,3}ms)?\)?") {
            if let Ok(Injection::Delay(delay)) = read(&text) {
                prop_assert!((0.0..1e9).contains(&delay.sample(|| 0.5)));
            }
        }
    }
}
