//! An object's machine code, decoded function by function.

use std::ops::Range;

use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic, OpKind, Register};

use crate::memory::frames;
use crate::memory::objects::Object;

pub struct Listing<'a> {
    pub object: &'a Object,
    functions: Vec<Range<usize>>,
    /// Every address to which control may come other than from the instruction before, in order. It errs
    /// on the side of too many.
    targets: Vec<u64>,
    /// Some code uses vector registers beyond those of SSE.
    pub is_wide: bool,
}

impl<'a> Listing<'a> {
    pub fn of(object: &'a Object) -> Self {
        let mut listing =
            Self { object, functions: frames::functions(object), targets: Vec::new(), is_wide: false };
        let start = listing.functions.iter().map(|function| function.start).min().unwrap_or(0);
        let text =
            start as u64..listing.functions.iter().map(|function| function.end).max().unwrap_or(0) as u64;
        let (mut targets, mut is_wide) = (Vec::new(), false);
        for instruction in listing.functions().flatten() {
            is_wide |= is_wide_instruction(&instruction);
            targets.push(instruction.near_branch_target());
            if instruction.mnemonic() == Mnemonic::Lea && instruction.is_ip_rel_memory_operand() {
                // A label, or a table of distances to the cases of a `switch`.
                let table = instruction.ip_rel_memory_address();
                let entries = object.bytes_from(table as usize).unwrap_or_default().as_chunks().0.iter();
                let cases = entries.map(|entry| table.wrapping_add_signed(i32::from_le_bytes(*entry).into()));
                targets.extend(cases.take_while(|case| text.contains(case)).chain([table]));
            }
        }
        targets.extend(object.initialised_words().filter(|word| text.contains(word)));
        targets.retain(|target| text.contains(target));
        targets.sort_unstable();
        (listing.targets, listing.is_wide) = (targets, is_wide);
        listing
    }

    /// The instructions of each function. One with data among its code is left out.
    pub fn functions(&self) -> impl Iterator<Item = Vec<Instruction>> {
        self.functions.iter().filter_map(|function| decode(self.object, function))
    }

    pub fn is_target(&self, instruction: &Instruction) -> bool {
        self.targets.binary_search(&instruction.ip()).is_ok()
    }
}

/// `None` for a function with data among its code.
pub fn decode(object: &Object, function: &Range<usize>) -> Option<Vec<Instruction>> {
    let code = object.bytes_from(function.start)?.get(..function.len())?;
    let decoder = Decoder::with_ip(64, code, function.start as u64, DecoderOptions::NONE);
    decoder.into_iter().map(|instruction| (!instruction.is_invalid()).then_some(instruction)).collect()
}

/// Whether the next instruction may follow this one at once.
pub fn falls_through(instruction: &Instruction) -> bool {
    matches!(instruction.flow_control(), FlowControl::Next | FlowControl::ConditionalBranch)
}

fn is_wide_instruction(instruction: &Instruction) -> bool {
    let operands =
        (0..instruction.op_count()).filter(|&operand| instruction.op_kind(operand) == OpKind::Register);
    let mut registers = operands.map(|operand| instruction.op_register(operand));
    registers.any(|register| {
        let is_narrow = register.is_xmm() && register <= Register::XMM15;
        register.is_k() || register.is_mm() || register.is_vector_register() && !is_narrow
    })
}
