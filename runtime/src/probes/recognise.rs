//! Finds the instructions at which a generator makes its next number.
//!
//! It follows values through registers and memory along straight code, so that it does not matter how the
//! compiler has inlined, ordered or allocated them. What it finds is only a suspect: see `evidence`.

use iced_x86::{Instruction, InstructionInfoFactory, Mnemonic, OpAccess, OpKind, Register};

use super::listing::{Listing, falls_through};
use super::recurrence::{LAW, Recurrence};
use super::registers::size;

/// The last mask and the last shift of the Mersenne Twisters' tempering, and their width.
const TEMPERING: [(u64, i8, u32); 2] = [(0xefc6_0000, -18, 32), (0xfff7_eee0_0000_0000, -43, 64)];
/// Knuth's, to which PCG adds an increment that is no constant.
const MMIX: u64 = 6_364_136_223_846_793_005;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Suspect {
    /// Of the instruction within its function.
    pub index: usize,
    pub recurrence: Recurrence,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// The instruction's result is the new state, or as good as that.
    Result,
    /// Its result is a Lehmer generator's state times the multiplier.
    Product,
    /// Its second operand is the state in memory, which the code goes on to multiply piece by piece.
    Load,
}

/// The number of a value in [`Flow::values`].
type Id = usize;

#[derive(Clone, Copy, Default)]
struct Value {
    shape: Shape,
    /// The instruction that loaded the one word from which it is computed.
    load: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Shape {
    #[default]
    Unknown,
    Constant(u64),
    Shifted(Id, i8),
    /// The outcome of one or two steps of the form `x ^= x << k`.
    Mixed(i8, Option<i8>),
    /// By this instruction and multiplier.
    Product(usize, u64),
    /// It is under a mask of [`TEMPERING`], and then that has been applied.
    Masked(usize),
    Tempered(usize),
}

/// A base, an index, a scale and a displacement.
type Address = (Option<Id>, Option<Id>, u32, u64);

#[derive(Default)]
struct Flow {
    values: Vec<Value>,
    registers: [Option<Id>; 16],
    memory: Vec<(Address, Id)>,
    /// All constants by which the function multiplies, without their signs.
    multipliers: Vec<u64>,
    suspects: Vec<Suspect>,
}

/// In the order of the instructions.
pub fn suspects(listing: &Listing<'_>, function: &[Instruction]) -> Vec<Suspect> {
    let (mut flow, mut details) = (Flow::default(), InstructionInfoFactory::new());
    for (index, instruction) in function.iter().enumerate() {
        if listing.is_target(instruction) || index > 0 && !falls_through(&function[index - 1]) {
            flow.forget();
        }
        let result = flow.compute(index, instruction);
        let target = (instruction.op0_kind() == OpKind::Memory).then(|| flow.address(instruction));
        let details = details.info(instruction);
        let writes = |access| !matches!(access, OpAccess::Read | OpAccess::CondRead | OpAccess::None);
        for used in details.used_registers().iter().filter(|used| writes(used.access())) {
            slot(used.register()).into_iter().for_each(|slot| flow.registers[slot] = None);
        }
        if let Some(address) = target.filter(|_| writes(details.op0_access())) {
            flow.memory.retain(|(known, _)| *known != address);
            flow.memory.extend(result.map(|result| (address, result)));
        } else if let Some(slot) = result.and(slot(destination(instruction))) {
            flow.registers[slot] = result;
        }
    }
    // Schrage's method also multiplies by the remainder, and its products are not the whole.
    let Flow { mut suspects, multipliers, .. } = flow;
    suspects.retain(|suspect| match suspect.recurrence {
        Recurrence::Lehmer { multiplier, modulus } => {
            let is_piecewise = [modulus % multiplier, modulus / multiplier, LAW.0]
                .iter()
                .any(|part| multipliers.contains(part));
            is_piecewise == (suspect.role == Role::Load)
        }
        _ => true,
    });
    suspects.sort_unstable();
    suspects.dedup_by_key(|suspect| suspect.index);
    suspects
}

fn slot(register: Register) -> Option<usize> {
    register.is_gpr().then(|| register.full_register().number())
}

fn destination(instruction: &Instruction) -> Register {
    match (instruction.mnemonic(), instruction.op_count()) {
        (Mnemonic::Cdqe, _) => Register::RAX,
        (Mnemonic::Imul | Mnemonic::Mul, 1) => Register::RDX,
        _ => instruction.op0_register(),
    }
}

impl Flow {
    /// Where paths meet, only constants are kept: a compiler sets them before the loop that uses them.
    fn forget(&mut self) {
        let is_constant = |id: &Id| matches!(self.values[*id].shape, Shape::Constant(_));
        self.registers = self.registers.map(|id| id.filter(is_constant));
        self.memory.clear();
    }

    fn add(&mut self, shape: Shape, load: Option<usize>) -> Id {
        self.values.push(Value { shape, load });
        self.values.len() - 1
    }

    fn register(&mut self, register: Register) -> Option<Id> {
        let slot = slot(register)?;
        let id = self.registers[slot].unwrap_or_else(|| self.add(Shape::Unknown, None));
        self.registers[slot] = Some(id);
        Some(id)
    }

    fn address(&mut self, instruction: &Instruction) -> Address {
        let (base, index) =
            (self.register(instruction.memory_base()), self.register(instruction.memory_index()));
        (base, index, instruction.memory_index_scale(), instruction.memory_displacement64())
    }

    /// `None` unless it is an integer of 4 or 8 bytes, or a constant.
    fn operand(&mut self, index: usize, instruction: &Instruction, operand: u32) -> Option<Id> {
        if let Ok(constant) = instruction.try_immediate(operand) {
            return Some(self.add(Shape::Constant(constant), None));
        } else if !matches!(size(instruction, operand), 4 | 8) {
            return None;
        } else if instruction.op_kind(operand) == OpKind::Register {
            return self.register(instruction.op_register(operand));
        }
        let address = self.address(instruction);
        let known = self.memory.iter().find(|(known, _)| *known == address).map(|&(_, id)| id);
        Some(known.unwrap_or_else(|| {
            let id = self.add(Shape::Unknown, (operand == 1).then_some(index));
            self.memory.push((address, id));
            id
        }))
    }

    /// The instruction's result, if it is of a kind that generators use.
    fn compute(&mut self, index: usize, instruction: &Instruction) -> Option<Id> {
        use Mnemonic::*;
        let (mnemonic, count) = (instruction.mnemonic(), instruction.op_count());
        let (left, right) = match (mnemonic, count) {
            (Mov | Movsxd, _) => return self.operand(index, instruction, 1),
            (Cdqe, _) => return self.register(Register::RAX),
            (Movzx, _) => (self.register(instruction.op1_register())?, self.add(Shape::Unknown, None)),
            (Lea, _) if instruction.memory_index() == Register::None => {
                let offset = self.add(Shape::Constant(instruction.memory_displacement64()), None);
                (self.register(instruction.memory_base())?, offset)
            }
            (Imul | Mul, 1) => (self.register(Register::RAX)?, self.operand(index, instruction, 0)?),
            (Imul | Add | Sub | And | Xor | Shl | Sal | Shr | Sar, _) => {
                (self.operand(index, instruction, count - 2)?, self.operand(index, instruction, count - 1)?)
            }
            _ => return None,
        };
        let bits = 8 * size(instruction, 0);
        let shape = (self.combine(index, mnemonic, bits, left, right).filter(|_| count > 1)).or_else(|| {
            self.combine(index, mnemonic, bits, right, left)
                .filter(|_| matches!(mnemonic, Imul | Add | And | Xor))
        });
        let loads = [left, right].map(|id| self.values[id].load);
        Some(self.add(shape.unwrap_or_default(), loads.into_iter().flatten().min()))
    }

    fn combine(&mut self, index: usize, mnemonic: Mnemonic, bits: u32, left: Id, right: Id) -> Option<Shape> {
        use {Mnemonic::*, Shape::*};
        let Value { shape, load } = self.values[left];
        let mut suspect = |index, recurrence, role| {
            self.suspects.push(Suspect { index, recurrence, role });
            Unknown
        };
        let narrowed = |constant: u64| constant & (u64::MAX >> (64 - bits.clamp(1, 64)));
        Some(match (mnemonic, shape, self.values[right].shape) {
            (Shl | Sal, _, Constant(shift @ 1..64)) => Shifted(left, shift as i8),
            (Shr, _, Constant(shift @ 1..64)) => Shifted(left, -(shift as i8)),
            (And, _, Constant(mask)) => Masked(TEMPERING.iter().position(|known| known.0 == narrowed(mask))?),
            (Xor, _, Masked(kind)) => Tempered(kind),
            (Xor, _, Shifted(of, shift)) if of == left => match shape {
                Tempered(kind) if shift == TEMPERING[kind].1 => {
                    suspect(index, Recurrence::Twister { bits: TEMPERING[kind].2 }, Role::Result)
                }
                Mixed(first, Some(second)) => suspect(
                    index,
                    Recurrence::Xorshift { shifts: [first, second, shift], bits },
                    Role::Result,
                ),
                Mixed(first, None) => Mixed(first, Some(shift)),
                _ => Mixed(shift, None),
            },
            // What multiplies a mixed word is a hash, or the seeding of a twister.
            (Imul, Unknown | Shifted(..) | Product(..), Constant(constant)) => {
                let multiplier = narrowed(constant);
                self.multipliers.push((constant as i64).unsigned_abs());
                if let Some(lehmer) =
                    Recurrence::lehmer(if multiplier == LAW.0 { LAW.0 * LAW.1 } else { multiplier })
                {
                    load.map(|load| suspect(load, lehmer, Role::Load));
                    (bits == 64).then(|| suspect(index, lehmer, Role::Product));
                } else if multiplier == MMIX {
                    suspect(index, Recurrence::Congruential { multiplier }, Role::Result);
                }
                Product(index, multiplier)
            }
            // Hull and Dobell's conditions for a full period.
            (Add | Sub | Lea, Product(product, multiplier), Constant(increment))
                if multiplier % 4 == 1 && multiplier > 1000 && increment % 2 == 1 =>
            {
                suspect(product, Recurrence::Congruential { multiplier }, Role::Result)
            }
            _ => return None,
        })
    }
}
