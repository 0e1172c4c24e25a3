//! What of a program the steering may see, beyond its events or short of all its variables.
//!
//! A run is about to take chance before each draw and each pick of the scheduler. Those moments are its
//! *hidden steps*: no property sees them, but a run can be split there, and its memory can be read. A
//! lens changes no run, so a recipe replays under any lens.

use serde::{Deserialize, Serialize};

use crate::{Names, System, Variable};

/// Where eight bytes of the program's state lie. It means the same in every worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// 1 while the thread with this number could run and does not, or else 0.
    PassedOver(u32),
    /// A register, by its number in DWARF.
    Register(Frame, u16),
    /// So many bytes from the frame's canonical address.
    Stack(Frame, i32),
    /// An address in the executable, before relocation.
    Global(u64),
    /// The bytes that the program has allocated and not freed.
    HeapInUse,
    /// An address in the heap.
    Heap(u64),
}

/// A thread's innermost call of one function of the executable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Frame {
    pub thread: u32,
    /// Its address before relocation.
    pub function: u64,
}

impl Place {
    /// A later place in the same stretch of memory.
    pub fn offset(self, bytes: usize) -> Self {
        match self {
            Self::Stack(frame, offset) => Self::Stack(frame, offset + bytes as i32),
            Self::Global(address) => Self::Global(address + bytes as u64),
            Self::Heap(address) => Self::Heap(address + bytes as u64),
            Self::PassedOver(_) | Self::Register(..) | Self::HeapInUse => self,
        }
    }
}

/// The state of a program that stands at a hidden step.
pub trait Memory {
    /// `None` for a place that does not exist just now, such as the frame of a function that has returned.
    fn read(&mut self, place: Place) -> Option<u64>;

    /// Shows all that `read` can reach, in stretches of whole places.
    fn scan(&mut self, visit: &mut dyn FnMut(Place, &[u8]));

    /// An address, before relocation, within the instruction at which a frame stands.
    fn instruction(&mut self, frame: Frame) -> Option<u64>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Encoding {
    F64,
    F32,
    I64,
    I32,
    I16,
    U8,
}

/// A number within a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Word {
    pub place: Place,
    /// Its first byte there.
    pub byte: u8,
    pub encoding: Encoding,
}

impl Word {
    #[inline]
    fn read(self, memory: &mut dyn Memory) -> Option<f64> {
        let bits = memory.read(self.place)? >> (8 * (self.byte % 8));
        Some(match self.encoding {
            Encoding::F64 => f64::from_bits(bits),
            Encoding::F32 => f32::from_bits(bits as u32).into(),
            Encoding::I64 => bits as i64 as f64,
            Encoding::I32 => (bits as i32).into(),
            Encoding::I16 => (bits as i16).into(),
            Encoding::U8 => (bits as u8).into(),
        })
    }
}

/// One figure for many numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Statistic {
    Greatest,
    Least,
    Total,
}

impl Statistic {
    pub(crate) const ALL: [Self; 3] = [Self::Greatest, Self::Least, Self::Total];

    #[inline]
    pub(crate) fn of(self, values: impl Iterator<Item = f64>) -> f64 {
        match self {
            Self::Greatest => values.fold(f64::NEG_INFINITY, f64::max),
            Self::Least => values.fold(f64::INFINITY, f64::min),
            Self::Total => values.sum(),
        }
    }
}

impl std::fmt::Display for Statistic {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::Greatest => "greatest",
            Self::Least => "least",
            Self::Total => "total",
        })
    }
}

/// Words at equal distances.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Array {
    pub first: Word,
    /// The bytes from one to the next.
    pub stride: u32,
    pub length: u32,
}

impl Array {
    #[inline]
    pub fn words(self) -> impl DoubleEndedIterator<Item = Word> {
        (0..self.length).map(move |index| {
            let bytes = usize::from(self.first.byte) + (index * self.stride) as usize;
            Word { place: self.first.place.offset(bytes & !7), byte: bytes as u8 & 7, ..self.first }
        })
    }

    pub fn ends(self) -> [Word; 2] {
        [self.first, self.words().next_back().unwrap_or(self.first)]
    }
}

/// A quantity that is read from memory at each hidden step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reading {
    Word(Word),
    /// The first less the second. With a modulus, they are positions in a ring of that size.
    Difference(Word, Word, Option<u64>),
    /// The same for positions in a chain of chunks, as a `std::deque` has. Each skips a multiple of this between
    /// two chunks, so of the differences that they allow, this is the nearest to the one before.
    Span(Word, Word, u64),
    /// For how many hidden steps in a row the thread with this number has been passed over.
    Wait(u32),
    Array(Array, Statistic),
}

impl Reading {
    /// Its value now. It keeps the `earlier` one while its place does not exist.
    #[inline]
    pub fn update(self, earlier: f64, memory: &mut dyn Memory) -> f64 {
        let value = match self {
            Self::Word(word) => word.read(memory),
            Self::Difference(ahead, behind, modulus) => {
                let lead = ahead.read(memory).zip(behind.read(memory)).map(|(ahead, behind)| ahead - behind);
                lead.map(|lead| modulus.map_or(lead, |modulus| lead.rem_euclid(modulus as f64)))
            }
            Self::Span(ahead, behind, skip) => {
                ahead.read(memory).zip(behind.read(memory)).map(|(ahead, behind)| {
                    let lead = ahead - behind;
                    lead - ((lead - earlier.max(0.0)) / skip as f64).round() * skip as f64
                })
            }
            Self::Wait(thread) => {
                let waits = memory.read(Place::PassedOver(thread)) == Some(1);
                Some(if waits { earlier.max(0.0) + 1.0 } else { 0.0 })
            }
            Self::Array(array, statistic) => array
                .first
                .read(memory)
                .map(|_| statistic.of(array.words().filter_map(|word| word.read(memory)))),
        };
        value.filter(|value| value.abs() < 1e100).unwrap_or(earlier)
    }
}

/// What it takes to look a word up in the program's debugging information.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sighting {
    pub place: Place,
    pub byte: u8,
    /// Where the place's frame stood.
    pub instruction: Option<u64>,
    /// The place only holds a pointer, and the word lies so many bytes beyond its target.
    pub pointee: Option<u64>,
}

impl From<Word> for Sighting {
    fn from(Word { place, byte, .. }: Word) -> Self {
        Self { place, byte, instruction: None, pointee: None }
    }
}

/// A quantity in the words of the program's source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    pub name: String,
    /// The function of which it is a local variable.
    pub function: Option<String>,
    /// Where it is declared, as `file:line`.
    pub location: Option<String>,
}

impl std::fmt::Display for Label {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "`{}`", self.name)?;
        self.function.iter().try_for_each(|function| write!(out, " in `{function}`"))?;
        self.location.iter().try_for_each(|location| write!(out, ", {location}"))
    }
}

impl Word {
    /// What it is called without the help of the program's tables.
    fn plain_label(self) -> Label {
        const REGISTERS: [&str; 8] = ["rax", "rdx", "rcx", "rbx", "rsi", "rdi", "rbp", "rsp"];
        let name = match self.place.offset(self.byte.into()) {
            Place::Register(_, number @ ..8) => REGISTERS[usize::from(number)].to_owned(),
            Place::Register(_, number @ ..17) => format!("r{number}"),
            Place::Register(_, number) => format!("xmm{}", number - 17),
            Place::Stack(_, offset) => format!("stack[{offset}]"),
            Place::Global(address) => format!("data[{address:#x}]"),
            Place::Heap(address) => format!("*{address:#x}"),
            Place::HeapInUse => "bytes allocated".to_owned(),
            Place::PassedOver(thread) => format!("turns that thread {thread} has waited"),
        };
        Label { name, ..Label::default() }
    }
}

impl Reading {
    /// `known` says what the program's tables have on a word. It may leave the name empty.
    pub fn label(self, mut known: impl FnMut(Word) -> Label) -> Label {
        let mut label = |word: Word| match known(word) {
            label if label.name.is_empty() => Label { name: word.plain_label().name, ..label },
            label => label,
        };
        match self {
            Self::Word(word) => label(word),
            Self::Difference(ahead, behind, modulus) => {
                let (ahead, behind) = (label(ahead), label(behind));
                let name = format!("{} - {}", ahead.name, behind.name);
                Label { name: modulus.map_or(name.clone(), |size| format!("({name}) mod {size}")), ..ahead }
            }
            Self::Span(ahead, behind, _) => {
                let (ahead, behind) = (label(ahead), label(behind));
                Label { name: format!("bytes from {} to {}", behind.name, ahead.name), ..ahead }
            }
            Self::Wait(thread) => {
                Word { place: Place::PassedOver(thread), byte: 0, encoding: Encoding::U8 }.plain_label()
            }
            Self::Array(array, statistic) => {
                let [first, last] = array.ends().map(label);
                Label { name: format!("{statistic} of {} to {}", first.name, last.name), ..first }
            }
        }
    }
}

/// The default shows the program's events and variables, and nothing else.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lens {
    /// [`System::advance`] also comes back at hidden steps.
    pub hidden_steps: bool,
    /// These appear among the variables, each under its name.
    pub readings: Vec<(String, Reading)>,
    /// The program's variables that steering leaves aside. Properties still see them.
    pub ignored: Vec<String>,
    /// The variables and readings that do not lead to the goal as they rise, or if `false`, as they fall.
    #[serde(default)]
    pub dead_ends: Vec<(String, bool)>,
}

impl Lens {
    /// Puts this lens in force, for the runs that start from now on.
    pub fn install(&self, system: &mut dyn System) {
        let Names { variables, .. } = system.names();
        let readings: Vec<(Variable, Reading)> =
            self.readings.iter().map(|(name, reading)| (variables.intern(name), *reading)).collect();
        let ignored = self.ignored.iter().map(|name| (variables.intern(name), false)).collect::<Vec<_>>();
        variables.overrule(readings.iter().map(|&(variable, _)| (variable, true)).chain(ignored));
        system.stop_at_hidden_steps(self.hidden_steps.then_some(readings));
    }
}
