//! The numbers in the code around a draw. Like a fuzzer's dictionary, they lead to the values that are special.

use fcssc_engine::system::Constants;
use iced_x86::{Instruction, MemorySize, Mnemonic, OpKind};

use super::listing::decode;
use crate::memory::frames;
use crate::memory::objects::{self, Object};

/// So many of the callers are looked into, and so many numbers of each kind are kept.
const CALLERS: usize = 3;
const MOST: usize = 24;

/// `returns` are addresses in the executable before relocation, the innermost first.
pub fn around(returns: &[u64]) -> Constants {
    let executable = objects::executable();
    let (functions, mut instructions) = (frames::functions(&executable), Vec::new());
    for address in returns.iter().take(CALLERS).map(|&address| executable.base + address as usize) {
        let function = functions.iter().find(|function| function.contains(&(address - 1)));
        let code = function.and_then(|function| decode(&executable, function)).unwrap_or_default();
        instructions.extend(
            code.into_iter().map(|instruction| (instruction.ip().abs_diff(address as u64), instruction)),
        );
    }
    instructions.sort_by_key(|(distance, _)| *distance);
    let nearest = || instructions.iter().map(|(_, instruction)| instruction);
    Constants {
        integers: first_different(nearest().filter_map(integer)),
        fractions: first_different(nearest().filter_map(|instruction| fraction(&executable, instruction))),
    }
}

fn first_different<T: PartialEq>(numbers: impl Iterator<Item = T>) -> Vec<T> {
    let mut different = Vec::new();
    for number in numbers {
        if different.len() < MOST && !different.contains(&number) {
            different.push(number);
        }
    }
    different
}

/// Without its sign, since a compiler may add the negative in place of comparing.
fn integer(instruction: &Instruction) -> Option<u64> {
    if instruction.mnemonic() == Mnemonic::Lea && !instruction.is_ip_rel_memory_operand() {
        return Some((instruction.memory_displacement32() as i32).unsigned_abs().into());
    }
    (0..instruction.op_count()).find_map(|operand| {
        let value = instruction.try_immediate(operand).ok()?;
        Some(match instruction.op_kind(operand) {
            OpKind::Immediate32 => (value as i32).unsigned_abs().into(),
            _ => (value as i64).unsigned_abs(),
        })
    })
}

fn fraction(executable: &Object, instruction: &Instruction) -> Option<f64> {
    let address = instruction.is_ip_rel_memory_operand().then(|| instruction.ip_rel_memory_address())?;
    let bytes = executable.bytes_from(address as usize)?;
    let value = match instruction.memory_size() {
        MemorySize::Float32 => f32::from_le_bytes(*bytes.first_chunk()?).into(),
        MemorySize::Float64 | MemorySize::UInt64 => f64::from_le_bytes(*bytes.first_chunk()?),
        _ => return None,
    };
    (0.0 < value && value < 1.0).then_some(value)
}
