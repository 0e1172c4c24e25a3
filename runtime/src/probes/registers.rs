//! The way from the middle of the program's code into the runtime and back, with every register kept.

use iced_x86::{Instruction, OpKind, Register};

use super::listing::Listing;
use crate::sys::Pointer;
use crate::sys::machine::{RED_ZONE, ThreadBlock};

/// What [`call_sequence`] and its stub leave on the stack.
#[repr(C)]
pub struct Registers {
    vectors: [[u64; 2]; 16],
    /// In the order of the instruction set.
    general: [u64; 16],
    flags: u64,
    detour: usize,
    pub probe: usize,
    /// Where unwinders take the program to go on.
    pub next_instruction: u64,
}

// The unwinding table shows the program's function as the caller, with all its registers. The wide stub
// also keeps the x87's registers and those of AVX, which takes three times as long. The x87 stub chooses
// that one only while the x87's stack holds something.
std::arch::global_asm!(
    r".macro fcssc_stub name, wide
    .globl \name
    .hidden \name
    .type \name, @function
    \name:
    .cfi_startproc
    .cfi_def_cfa rsp, 152
    .cfi_offset rip, -136
    pushfq
    .cfi_adjust_cfa_offset 8
    .irp register, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rsp, rbx, rdx, rcx, rax
    push \register
    .cfi_adjust_cfa_offset 8
    .ifnc \register, rsp
    .cfi_rel_offset \register, 0
    .endif
    .endr
    sub rsp, 256
    mov rbp, rsp
    .cfi_def_cfa rbp, 544
    .irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movups [rbp + 16 * \number], xmm\number
    .cfi_offset xmm\number, 16 * \number - 544
    .endr
    .if \wide
    sub rsp, 2688
    and rsp, -64
    xor edx, edx
    .irp word, 0, 1, 2, 3, 4, 5, 6, 7
    mov [rsp + 512 + 8 * \word], rdx
    .endr
    mov eax, 0xe7
    xsave [rsp]
    emms
    .else
    and rsp, -16
    .endif
    mov rdi, rbp
    call {arrive}
    .if \wide
    xor edx, edx
    mov eax, 0xe7
    xrstor [rsp]
    .else
    .irp number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movups xmm\number, [rbp + 16 * \number]
    .endr
    .endif
    lea rsp, [rbp + 256]
    .irp register, rax, rcx, rdx, rbx, rbp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
    pop \register
    .endr
    popfq
    ret
    .cfi_endproc
    .endm
    fcssc_stub fcssc_narrow_stub, 0
    fcssc_stub fcssc_wide_stub, 1
    .globl fcssc_x87_stub
    .hidden fcssc_x87_stub
    fcssc_x87_stub:
    pushfq
    push rax
    fnstsw ax
    test ax, 0x3800
    pop rax
    jnz 2f
    popfq
    jmp fcssc_narrow_stub
    2:
    popfq
    jmp fcssc_wide_stub",
    arrive = sym super::arrive,
);

unsafe extern "C" {
    fn fcssc_narrow_stub();
    fn fcssc_wide_stub();
    fn fcssc_x87_stub();
}

/// Code that calls [`super::arrive`] for the probe with this number in a function, and may lie anywhere.
pub fn call_sequence(probe: u32, listing: &Listing<'_>, function: &[Instruction]) -> Vec<u8> {
    let move_stack = |bytes: i32| [&[0x48, 0x8d, 0xa4, 0x24][..], &bytes.to_le_bytes()].concat();
    // The x87's stack is empty before every call. With all its eight places taken, it would look so too.
    let x87 = || function.iter().map(Instruction::fpu_stack_increment_info).filter(|info| info.writes_top());
    let stub = match x87().filter(|info| info.increment() < 0).count() {
        loads if listing.is_wide || loads >= 7 => fcssc_wide_stub as *const (),
        _ if x87().next().is_some() => fcssc_x87_stub as *const (),
        _ => fcssc_narrow_stub as *const (),
    };
    let push = [&[0x68][..], &probe.to_le_bytes()].concat();
    // `call [rip + 2]`, and a jump over the address.
    let call = [&[0xff, 0x15, 2, 0, 0, 0, 0xeb, 8][..], &(stub as usize).to_le_bytes()].concat();
    [move_stack(-(RED_ZONE as i32) - 8), push, call, move_stack(RED_ZONE as i32 + 16)].concat()
}

impl Registers {
    fn get(&self, register: Register) -> u64 {
        match register.full_register() {
            Register::RSP => (&raw const *self as usize + size_of::<Self>() + RED_ZONE) as u64,
            Register::FS => ThreadBlock::current() as u64,
            register if register.is_gpr() => self.general[register.number()],
            _ => 0,
        }
    }

    /// That of the instruction's operand in memory, or null.
    pub fn address(&self, instruction: &Instruction) -> Pointer {
        let operand =
            (0..instruction.op_count()).find(|&operand| instruction.op_kind(operand) == OpKind::Memory);
        let address = operand.and_then(|operand| {
            instruction.virtual_address(operand, 0, |register, _, _| Some(self.get(register)))
        });
        // SAFETY: the program is about to use the address, or has just done so.
        unsafe { Pointer::new(address.unwrap_or(0) as usize) }
    }

    /// The value of an operand of 4 or 8 bytes.
    pub fn read(&self, instruction: &Instruction, operand: u32) -> u64 {
        match (instruction.op_kind(operand), size(instruction, operand)) {
            (OpKind::Register, 4) => self.get(instruction.op_register(operand)) & u64::from(u32::MAX),
            (OpKind::Register, _) => self.get(instruction.op_register(operand)),
            (_, 4) => self.address(instruction).read::<u32>().into(),
            _ => self.address(instruction).read(),
        }
    }

    /// `value` must fit the operand.
    pub fn write(&mut self, instruction: &Instruction, operand: u32, value: u64) {
        match (instruction.op_kind(operand), size(instruction, operand)) {
            (OpKind::Register, _) => {
                self.general[instruction.op_register(operand).full_register().number()] = value
            }
            (_, 4) => self.address(instruction).write(value as u32),
            _ => self.address(instruction).write(value),
        }
    }

    /// Makes `value` the result of the instruction, which has just been executed.
    pub fn replace_result(&mut self, instruction: &Instruction, value: u64) {
        const ZERO: u64 = 1 << 6;
        const SIGN: u64 = 1 << 7;
        self.write(instruction, 0, value);
        let is_negative = value >> (8 * size(instruction, 0) - 1) != 0;
        self.flags =
            self.flags & !(ZERO | SIGN) | (ZERO * u64::from(value == 0)) | (SIGN * u64::from(is_negative));
    }
}

/// An operand's size in bytes.
pub fn size(instruction: &Instruction, operand: u32) -> u32 {
    match instruction.op_kind(operand) {
        OpKind::Register => instruction.op_register(operand).size() as u32,
        _ => instruction.memory_size().size() as u32,
    }
}
