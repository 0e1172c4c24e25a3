//! Recognises well-known generators that a program carries itself.
//!
//! Running clones shows when none of a program's chance is ours. It cannot show that only some of
//! it is, as when a program mixes its own generator with `rand()`, so we also look for the names of
//! generators and, since optimisers inline them and `strip` removes names, for their constants.

use fcssc_engine::Warning;

use super::elf::{Elf, Kind, Type};

/// Parts of the names of symbols, in lower case.
const NAMES: &[(&str, &str)] = &[
    ("mersenne_twister_engine", "a Mersenne Twister such as std::mt19937"),
    ("linear_congruential_engine", "std::minstd_rand or std::default_random_engine"),
    ("subtract_with_carry_engine", "std::ranlux"),
    ("genrand_", "a Mersenne Twister such as std::mt19937"),
    ("init_genrand", "a Mersenne Twister such as std::mt19937"),
    ("sfmt_gen", "SFMT"),
    ("gsl_rng_alloc", "a statically linked GSL generator"),
    ("rngstream_", "RngStreams"),
    ("lcgrand", "a linear congruential generator"),
    ("4rand4rngs", "one of the rand crate"),
    ("rand..rngs", "one of the rand crate"),
    ("xoshiro", "xoshiro"),
    ("xoroshiro", "xoroshiro"),
    ("xorshift", "xorshift"),
    ("splitmix", "SplitMix"),
    ("pcg32", "PCG"),
    ("pcg64", "PCG"),
    ("pcg_detail", "PCG"),
];

/// Constants that appear in machine code and are seldom used for anything else. Those that hash
/// functions share, such as SplitMix's, are left out.
const CONSTANTS: &[(u64, &str)] = &[
    (0x9d2c_5680, "a Mersenne Twister such as std::mt19937"),
    (0x71d6_7fff_eda6_0000, "a Mersenne Twister such as std::mt19937_64"),
    (6_364_136_223_846_793_005, "PCG or a linear congruential generator"),
    (1_103_515_245, "a linear congruential generator"),
    (1_664_525, "a linear congruential generator"),
    (0x5_deec_e66d, "a linear congruential generator"),
    (0x2545_f491_4f6c_dd1d, "xorshift"),
];

/// Multipliers of generators whose modulus is just below 2^31. Most are so small that they count
/// only as the operand of a multiplication.
const LEHMER_MULTIPLIERS: &[u32] = &[16807, 48271, 69621, 24112, 40014, 630_360_016, 397_204_094];

/// Multipliers of generators whose modulus is 2^31 or 2^32.
const WORD_MULTIPLIERS: &[u32] = &[69069, 214_013, 1_664_525, 22_695_477, 1_103_515_245];

const TWISTER_WORDS: usize = 624;

/// Whether a kind that [`recognise`] gives is none that the runtime can take over.
pub(super) fn escapes_probes(kind: &str) -> bool {
    !["Twister", "congruential", "minstd", "xorshift", "PCG"].iter().any(|known| kind.contains(known))
}

/// Describes the well-known generators that the program seems to have, the surest first.
pub(super) fn recognise(elf: &Elf<'_>) -> Vec<&'static str> {
    let defined = elf.symbols().iter().filter(|symbol| symbol.kind == Kind::Function);
    let by_name = defined.filter_map(|symbol| {
        let name = symbol.name.to_ascii_lowercase();
        NAMES.iter().find(|(part, _)| name.contains(part)).map(|(_, generator)| *generator)
    });
    let by_constant = || {
        words(elf).find_map(|word| {
            let found = CONSTANTS.iter().find(|(constant, _)| [word, word & 0xffff_ffff].contains(constant));
            found.map(|(_, generator)| *generator)
        })
    };
    let multiplies = || multiplies_by(elf, LEHMER_MULTIPLIERS) || multiplies_by(elf, WORD_MULTIPLIERS);
    by_name
        .chain(by_constant().or_else(|| multiplies().then_some("a linear congruential generator")))
        .collect()
}

/// The bits of a generator's state that may be random. Two common kinds return numbers outside
/// their range if all are: a Mersenne Twister that keeps 32-bit words in `long`s, as `std::mt19937`
/// does, and a congruential generator that expects a positive seed below 2^31.
pub(super) fn valid_bits(elf: &Elf<'_>, size: usize, declared: Option<Type>) -> Vec<u8> {
    let repeated =
        |word: u64, width: usize| word.to_le_bytes()[..width].iter().copied().cycle().take(size).collect();
    if let Some(width) = [4, 8].into_iter().find(|width| (size / width).wrapping_sub(TWISTER_WORDS) <= 2) {
        let mut bits: Vec<u8> = repeated(u32::MAX.into(), width);
        // An index before or after the words must not be negative. If too large, it starts a refill.
        for word in
            [0].into_iter().chain(TWISTER_WORDS..size / width).filter(|_| size / width > TWISTER_WORDS)
        {
            bits[word * width + 3] = 0x7f;
        }
        return bits;
    }
    let lehmer = multiplies_by(elf, LEHMER_MULTIPLIERS);
    let width = match declared {
        Some(Type::Integer { size: width @ (4 | 8), signed }) if signed || lehmer => width as usize,
        // It may be signed, and these generators lose nothing by a seed of 31 bits.
        None if lehmer || multiplies_by(elf, WORD_MULTIPLIERS) => {
            if size.is_multiple_of(8) {
                8
            } else {
                4
            }
        }
        _ => return vec![u8::MAX; size],
    };
    repeated(i32::MAX as u64, width)
}

/// For native runs, in which the clock and libc's generators are the real ones.
pub(super) fn seeded_from_time(elf: &Elf<'_>) -> Option<Warning> {
    let seeder = ["srand", "srandom", "srand48"].into_iter().find(|name| elf.mentions(name))?;
    let message = format!(
        "the program calls `time` and `{seeder}`. If it seeds from the time alone, all native runs within one \
         second are the same and the interval does not hold: seed it from getrandom, or drop --native"
    );
    elf.mentions("time").then(|| Warning::new("seeded-from-time", message))
}

/// Looks for `imul` with one of these operands, which follows up to six bytes that name the other.
fn multiplies_by(elf: &Elf<'_>, multipliers: &[u32]) -> bool {
    const IMUL: u8 = 0x69;
    elf.section(".text").unwrap_or_default().array_windows().any(|bytes: &[u8; 11]| {
        let is_operand = |operand: &[u8; 4]| multipliers.contains(&u32::from_le_bytes(*operand));
        bytes[0] == IMUL && bytes[2..].array_windows().any(is_operand)
    })
}

/// The eight bytes at each place in the machine code.
fn words(elf: &Elf<'_>) -> impl Iterator<Item = u64> {
    elf.section(".text").unwrap_or_default().array_windows().map(|bytes| u64::from_le_bytes(*bytes))
}
