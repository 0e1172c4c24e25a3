//! Walks up a paused stack by the objects' unwinding tables.
//!
//! An optimised function keeps its variables in registers, which its callees save wherever they please.
//! Only the tables say where. Reading them is slow, so the rule for each return address is kept.

use std::ops::Range;

use gimli::{BaseAddresses, CfaRule, EhFrame, EhFrameHdr, LittleEndian, RegisterRule, UnwindSection};

use super::objects::{self, Object};
use crate::sys::Pointer;
use crate::sys::hash::QuickMap;

/// DWARF numbers the general registers from 0, then the return address, then the vector registers.
pub const REGISTERS: usize = 33;
const STACK_POINTER: u16 = 7;
const RETURN_ADDRESS: usize = 16;
const CALLEE_SAVED: [usize; 6] = [3, 6, 12, 13, 14, 15];

/// What a function knows of itself at one instruction: see [`Position::note`].
#[derive(Default)]
#[repr(C)]
pub struct Position {
    callee_saved: [usize; 6],
    stack_pointer: usize,
    instruction: usize,
}

impl Position {
    #[inline(always)]
    pub fn note(&mut self) {
        // SAFETY: writes the eight words of `self`.
        unsafe {
            std::arch::asm!(
                "mov [rdi], rbx", "mov [rdi + 8], rbp", "mov [rdi + 16], r12", "mov [rdi + 24], r13",
                "mov [rdi + 32], r14", "mov [rdi + 40], r15", "mov [rdi + 48], rsp",
                "lea rax, [rip]", "mov [rdi + 56], rax",
                in("rdi") self, out("rax") _, options(nostack, preserves_flags),
            );
        }
    }
}

/// One call of a function of the executable.
pub struct Call {
    /// Its address before relocation.
    pub function: u64,
    /// Where it goes on.
    pub instruction: usize,
    /// From its stack pointer to its canonical frame address.
    pub stack: Range<usize>,
    /// Where the value of each register lies, or 0.
    pub registers: [usize; REGISTERS],
}

/// How to get from one instruction to its function's caller.
#[derive(Default)]
struct Rule {
    /// `None` outside the executable.
    function: Option<u64>,
    /// The canonical frame address is this register plus this offset.
    frame: Option<(u16, isize)>,
    /// Each register that is saved, and how far from that address.
    saved: Vec<(usize, isize)>,
}

#[derive(Default)]
pub struct Unwinder {
    rules: QuickMap<usize, Rule>,
    /// The next frame's instruction, or 0 at the end; its stack pointer; and where its registers lie.
    instruction: usize,
    stack: Range<usize>,
    registers: Vec<usize>,
}

impl Unwinder {
    /// Begins with the function that noted `position`.
    ///
    /// # Safety
    /// That function has not returned, and its stack is readable up to `end` for as long as the walk goes on.
    pub unsafe fn begin(&mut self, position: *const Position, end: usize) {
        // SAFETY: passed on to the caller.
        let Position { stack_pointer, instruction, .. } = unsafe { &*position };
        (self.instruction, self.stack) = (*instruction, *stack_pointer..end);
        self.registers.clear();
        self.registers.resize(REGISTERS, 0);
        (0..)
            .zip(CALLEE_SAVED)
            .for_each(|(index, register)| self.registers[register] = position as usize + 8 * index);
    }

    /// The next call further out. A signal's frame, or code without tables, ends the walk.
    pub fn next_call(&mut self) -> Option<Call> {
        // SAFETY: only used for addresses within the stack, which `begin` vouches for.
        let read = |address| unsafe { Pointer::new(address) }.read::<usize>();
        while self.instruction != 0 {
            // A return address may lie just beyond its function.
            let rule = self
                .rules
                .entry(self.instruction)
                .or_insert_with_key(|next| find_rule(next - 1).unwrap_or_default());
            let frame = rule.frame.and_then(|(register, offset)| {
                let saved = self.registers.get(usize::from(register)).filter(|&&address| address != 0);
                let base = if register == STACK_POINTER { self.stack.start } else { read(*saved?) };
                Some(base.wrapping_add_signed(offset))
                    .filter(|&frame| frame > self.stack.start && frame <= self.stack.end)
            });
            let own = self.stack.start..frame.unwrap_or(self.stack.start);
            let call = rule.function.map(|function| {
                let registers = self.registers[..].try_into().expect("one for each register");
                Call { function, instruction: self.instruction, stack: own.clone(), registers }
            });
            self.registers[RETURN_ADDRESS] = 0;
            for &(register, offset) in &rule.saved {
                let address = own.end.wrapping_add_signed(offset);
                self.registers[register] = if own.contains(&address) { address } else { 0 };
            }
            let return_address = std::mem::take(&mut self.registers[RETURN_ADDRESS]);
            (self.instruction, self.stack.start) =
                (if return_address == 0 { 0 } else { read(return_address) }, own.end);
            if call.is_some() {
                (0..REGISTERS)
                    .filter(|register| !CALLEE_SAVED.contains(register))
                    .for_each(|register| self.registers[register] = 0);
                return call;
            }
        }
        None
    }
}

type Bytes = gimli::EndianSlice<'static, LittleEndian>;

fn tables(object: &Object) -> Option<(BaseAddresses, gimli::ParsedEhFrameHdr<Bytes>, EhFrame<Bytes>)> {
    let header = object.base + object.header(libc::PT_GNU_EH_FRAME)?.p_vaddr as usize;
    let bases = BaseAddresses::default().set_eh_frame_hdr(header as u64);
    let header = EhFrameHdr::new(object.bytes_from(header)?, LittleEndian).parse(&bases, 8).ok()?;
    let tables = header.eh_frame_ptr().direct().ok()?;
    Some((
        bases.set_eh_frame(tables),
        header,
        EhFrame::new(object.bytes_from(tables as usize)?, LittleEndian),
    ))
}

/// Where each function of an object lies, as far as its tables say.
pub fn functions(object: &Object) -> Vec<Range<usize>> {
    let Some((bases, _, tables)) = tables(object) else { return Vec::new() };
    let mut entries = tables.entries(&bases);
    let functions = std::iter::from_fn(|| entries.next().ok()?).filter_map(|entry| match entry {
        gimli::CieOrFde::Fde(entry) => entry.parse(EhFrame::cie_from_offset).ok(),
        gimli::CieOrFde::Cie(_) => None,
    });
    functions.map(|function| function.initial_address() as usize..function.end_address() as usize).collect()
}

#[cold]
fn find_rule(instruction: usize) -> Option<Rule> {
    let holds = |object: &Object| object.segments().any(|(range, _)| range.contains(&instruction));
    let (index, object) = objects::all().into_iter().enumerate().find(|(_, object)| holds(object))?;
    let (bases, header, tables) = tables(&object)?;
    let entry = header
        .table()?
        .fde_for_address(&tables, &bases, instruction as u64, EhFrame::cie_from_offset)
        .ok()?;
    let mut context = gimli::UnwindContext::new();
    let row = entry.unwind_info_for_address(&tables, &bases, &mut context, instruction as u64).ok()?;
    let saved = row.registers().filter_map(|(register, rule)| match *rule {
        RegisterRule::Offset(offset) if usize::from(register.0) < REGISTERS => {
            Some((register.0.into(), offset as isize))
        }
        _ => None,
    });
    Some(Rule {
        function: (index == 0).then(|| entry.initial_address() - object.base as u64),
        frame: match *row.cfa() {
            CfaRule::RegisterAndOffset { register, offset } => Some((register.0, offset as isize)),
            CfaRule::Expression(_) => None,
        },
        saved: saved.collect(),
    })
}
