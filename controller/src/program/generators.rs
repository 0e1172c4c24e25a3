//! Recognises well-known generators that a program carries itself.
//!
//! Running clones shows when none of a program's chance is ours. It cannot show that only some of
//! it is, as when a program mixes its own generator with `rand()`, so we also look for the names of
//! generators and, since optimisers inline them and `strip` removes names, for their constants.

use super::elf::{Elf, Kind};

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
    (630_360_016, "a linear congruential generator"),
    (0x5_deec_e66d, "a linear congruential generator"),
    (0x2545_f491_4f6c_dd1d, "xorshift"),
];

/// Multipliers so small that they count only as the operand of a multiplication.
const MULTIPLIERS: &[u32] = &[16807, 48271, 69069, 24112, 40014, 214_013];

/// Describes a generator of the program's own, if it has a well-known one.
pub(super) fn recognise(elf: &Elf<'_>) -> Option<&'static str> {
    let mut defined = elf.symbols().iter().filter(|symbol| symbol.kind == Kind::Function);
    let by_name = defined.find_map(|symbol| {
        let name = symbol.name.to_ascii_lowercase();
        NAMES.iter().find(|(part, _)| name.contains(part)).map(|(_, generator)| *generator)
    });
    by_name.or_else(|| in_code(elf.section(".text")?))
}

fn in_code(code: &[u8]) -> Option<&'static str> {
    const IMUL: u8 = 0x69;
    code.array_windows().find_map(|bytes: &[u8; 8]| {
        let word = u64::from_le_bytes(*bytes);
        let matches = |constant| constant == word || constant == word & 0xffff_ffff;
        let multiplies = bytes[0] == IMUL && MULTIPLIERS.contains(&((word >> 16) as u32));
        let constant = CONSTANTS.iter().find(|(constant, _)| matches(*constant));
        constant.map(|(_, generator)| *generator).or(multiplies.then_some("a linear congruential generator"))
    })
}
