//! Where one x86-64 instruction ends and the next begins.

/// What follows each opcode, sixteen to a row: `m` is an operand in a register or in memory; `1` to `3` and
/// `8` are that many immediate bytes; `z` is two or four by the operand size, and `v` up to eight; `B` and `Z`
/// are `m` and then `1` or `z`; `t` and `T` are those for `test` only; `p` marks a prefix, and `?` no instruction.
const PLAIN: &[u8; 256] = b"\
    mmmm1z??mmmm1z??mmmm1z??mmmm1z??mmmm1zp?mmmm1zp?mmmm1zp?mmmm1zp?\
    pppppppppppppppp................???mppppzZ1B....1111111111111111\
    BZ?Bmmmmmmmmmmmm..........?.....8888....1z......11111111vvvvvvvv\
    BB2.??BZ3.2..1?.mmmm???.mmmmmmmm1111111144?1....p.pp..tT......mm";

/// The same for the opcodes after `0f`.
const ESCAPED: &[u8; 256] = b"\
    mmmm?.....?.?m.Bmmmmmmmmmmmmmmmmmmmm????mmmmmmmm......?.????????\
    mmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmBBBBmmm.mm??mmmm\
    4444444444444444mmmmmmmmmmmmmmmm...mBmmm...mBmmmmmmmmmmmmmBmmmmm\
    mmBmBBBm........mmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmm";

pub struct Instruction {
    /// The number of prefix bytes, REX included.
    pub prefixes: usize,
    pub length: usize,
    /// The operand size, unless the opcode fixes it.
    pub operand_bytes: usize,
    /// The high bit of the number of a register operand.
    pub high_register: bool,
}

/// `None` unless the bytes begin with a whole instruction.
pub fn decode(bytes: impl Fn(usize) -> Option<u8>) -> Option<Instruction> {
    let (mut prefixes, mut rex, mut narrow, mut short_address) = (0, 0, false, false);
    while let Some(prefix) = bytes(prefixes).filter(|&byte| PLAIN[usize::from(byte)] == b'p') {
        rex = if prefix >> 4 == 4 { prefix } else { 0 };
        (narrow, short_address) = (narrow || prefix == 0x66, short_address || prefix == 0x67);
        prefixes += 1;
    }
    let at = |offset| bytes(prefixes + offset);
    let (map, before) = match at(0)? {
        0x0f if at(1)? == 0x38 => (2, 2),
        0x0f if at(1)? == 0x3a => (3, 2),
        0x0f => (1, 1),
        0xc5 => (1, 2),
        0xc4 => (at(1)? & 0x1f, 3),
        0x62 => (at(1)? & 7, 4),
        _ => (0, 0),
    };
    let form = match (map, usize::from(at(before)?)) {
        (0, opcode) => PLAIN[opcode],
        (1, 0x7a | 0x7b) | (2 | 5 | 6, _) => b'm',
        (1, opcode) => ESCAPED[opcode],
        (3, _) => b'B',
        _ => return None,
    };
    let operand_bytes = match narrow {
        _ if rex & 8 != 0 => 8,
        true => 2,
        false => 4,
    };
    let mut length = before + 1;
    let mut is_test = false;
    if b"mBZtT".contains(&form) {
        let mode = at(length)?;
        let indexed = mode < 0xc0 && mode & 7 == 4;
        let base = if indexed { at(length + 1)? } else { mode } & 7;
        let displacement = [if base == 5 { 4 } else { 0 }, 1, 4, 0][usize::from(mode >> 6)];
        length += 1 + usize::from(indexed) + displacement;
        is_test = mode >> 3 & 7 < 2;
    }
    length += match form {
        b't' | b'T' if !is_test => 0,
        b'B' | b't' => 1,
        b'z' | b'Z' | b'T' => operand_bytes.min(4),
        b'v' => operand_bytes,
        b'8' if short_address => 4,
        b'1'..=b'8' => usize::from(form - b'0'),
        b'?' => return None,
        _ => 0,
    };
    at(length - 1)?;
    Some(Instruction { prefixes, length: prefixes + length, operand_bytes, high_register: rex & 1 != 0 })
}
