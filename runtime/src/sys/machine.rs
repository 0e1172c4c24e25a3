//! Everything that is particular to x86-64, and to glibc's layout of a thread on it.

use std::arch::{asm, naked_asm};
use std::ffi::{c_long, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::sys::Pointer;

pub const PAGE: usize = 4096;
pub const LINE: usize = PAGE / u64::BITS as usize;
pub const AUDIT_ARCH: u32 = 0xc000_003e;
/// A system call of our own, which stands for the instruction `rdtsc`.
pub const SYS_CYCLES: c_long = 0x7fff;
/// What a function may use below its stack pointer.
pub const RED_ZONE: usize = 128;

/// Leaves this stack, noting its top in `save`, and goes on where the stack at `to` left off.
///
/// # Safety
/// `to` comes from `switch` or [`prepare`], and its stack has not been used since.
#[inline(always)]
pub unsafe fn switch(save: *mut usize, to: usize) {
    // SAFETY: every register is saved on the stack or declared as clobbered.
    unsafe {
        asm!(
            "lea rax, [rip + 2f]", "push rbp", "push rbx", "push rax",
            "mov [rdi], rsp", "mov rsp, rsi",
            "pop rax", "jmp rax",
            "2:", "pop rbx", "pop rbp",
            in("rdi") save, in("rsi") to,
            out("r12") _, out("r13") _, out("r14") _, out("r15") _, clobber_abi("C"),
        );
    }
}

/// Readies a stack so that a [`switch`] to the result calls `entry`.
///
/// # Safety
/// The memory below `top` is an unused stack.
pub unsafe fn prepare(top: usize, entry: extern "C" fn() -> !) -> usize {
    /// The outermost frame, at which debuggers and unwinders stop.
    #[unsafe(naked)]
    extern "C" fn fiber() {
        naked_asm!(
            ".cfi_startproc",
            ".cfi_undefined rip",
            "pop rax",
            "xor ebp, ebp",
            "call rax",
            "ud2",
            ".cfi_endproc"
        )
    }
    let frame = (top & !15) - 16;
    // SAFETY: the frame lies within the caller's stack.
    unsafe { (frame as *mut [usize; 2]).write([fiber as *const () as usize, entry as usize]) };
    frame
}

/// Calls `function` with three arguments on the stack below `top`, or on this one if that is 0.
///
/// # Safety
/// The function takes such arguments, and the memory below `top` is an unused stack.
#[unsafe(naked)]
pub unsafe extern "C" fn call_on(arguments: &[usize; 3], function: usize, top: usize) {
    naked_asm!(
        ".cfi_startproc",
        "push rbp",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset rbp, -16",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "and rdx, -16",
        "cmovnz rsp, rdx",
        "mov rax, rsi",
        "mov rdx, [rdi + 16]",
        "mov rsi, [rdi + 8]",
        "mov rdi, [rdi]",
        "call rax",
        "leave",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    )
}

/// The only `syscall` instruction that is not trapped. Takes the number and six arguments.
#[unsafe(naked)]
unsafe extern "C" fn gate(number: c_long, arguments: &[usize; 6]) -> isize {
    naked_asm!(
        ".cfi_startproc",
        "mov rax, rdi",
        "mov rdi, [rsi]",
        "mov rdx, [rsi + 16]",
        "mov r10, [rsi + 24]",
        "mov r8, [rsi + 32]",
        "mov r9, [rsi + 40]",
        "mov rsi, [rsi + 8]",
        "syscall",
        "ret",
        ".cfi_endproc",
    )
}

/// The instruction pointer that the kernel sees for a call of [`syscall`].
pub fn gate_address() -> usize {
    const BYTES_TO_END_OF_SYSCALL: usize = 28;
    gate as *const () as usize + BYTES_TO_END_OF_SYSCALL
}

/// A real system call, which leaves `errno` alone. A negative result is an error number.
///
/// # Safety
/// As for that system call.
pub unsafe fn syscall(number: c_long, given: &[usize]) -> isize {
    let mut arguments = [0; 6];
    arguments[..given.len()].copy_from_slice(given);
    // SAFETY: passed on to the caller.
    unsafe { gate(number, &arguments) }
}

/// Forks. The child never touches this stack, but calls `entry` on the one below `top`.
///
/// # Safety
/// The memory below `top` is an unused stack that is private to the process.
pub unsafe fn fork_onto(flags: usize, top: usize, entry: extern "C" fn() -> !) -> isize {
    // SAFETY: the child returns from the gate into the frame that `prepare` made.
    unsafe { syscall(libc::SYS_clone, &[flags, prepare(top, entry)]) }
}

/// The code of a jump by way of r11, which no call uses for an argument.
pub fn jump_to(address: usize) -> [u8; 13] {
    let mut code = [0x49, 0xbb, 0, 0, 0, 0, 0, 0, 0, 0, 0x41, 0xff, 0xe3];
    code[2..10].copy_from_slice(&address.to_le_bytes());
    code
}

/// Turns a function of libc into a jump to `replacement`, which also catches libc's own calls of it.
/// Does nothing where code cannot be made writable.
///
/// # Safety
/// The two have the same signature, and `function` is at least 16 bytes long and not running.
pub unsafe fn divert(function: usize, replacement: usize) {
    // SAFETY: passed on to the caller.
    unsafe { patch(function, &jump_to(replacement)) };
}

/// Overwrites machine code, and says whether that was allowed.
///
/// # Safety
/// The code is not running, and makes sense afterwards.
pub unsafe fn patch(address: usize, code: &[u8]) -> bool {
    let (start, runnable) = (address & !(PAGE - 1), (libc::PROT_READ | libc::PROT_EXEC) as usize);
    let length = address + code.len() - start;
    // SAFETY: the pages stay executable throughout, and the caller vouches for the bytes.
    unsafe {
        let allowed =
            syscall(libc::SYS_mprotect, &[start, length, runnable | libc::PROT_WRITE as usize]) == 0;
        if allowed {
            (address as *mut u8).copy_from(code.as_ptr(), code.len());
            syscall(libc::SYS_mprotect, &[start, length, runnable]);
        }
        allowed
    }
}

/// Overflows the stack now if it is about to, rather than halfway through changing a table. For the same
/// reason it writes: a coroutine's stack may be cold.
#[inline(always)]
pub fn probe_stack() {
    // SAFETY: changes no value; a fault that is not handled is the program's crash.
    unsafe { asm!("or byte ptr [rsp - 4096], 0", "or byte ptr [rsp - 8192], 0", options(nostack)) }
}

/// Asks for the innermost frames of a stack that will soon be used.
#[inline(always)]
pub fn prefetch_stack(top: usize) {
    for line in 0..3 {
        // SAFETY: a prefetch never faults.
        unsafe { asm!("prefetcht0 [{}]", in(reg) top + 64 * line, options(readonly, nostack)) }
    }
}

/// The general registers, in the order of a signal's context.
pub type Registers = [i64; 23];

/// Leaves a trapped system call with this result, by whatever way it was entered. A `stack` other than 0
/// replaces the stack pointer.
///
/// # Safety
/// The registers are those of the call, and its caller's frames are intact. No frame since owns anything.
#[unsafe(naked)]
pub unsafe extern "C" fn return_from_call(registers: &Registers, result: usize, stack: usize) -> ! {
    naked_asm!(
        "mov rax, rsi",
        "mov r11, rdx",
        "test r11, r11",
        "cmovz r11, [rdi + 120]",
        "mov r8, [rdi]",
        "mov r9, [rdi + 8]",
        "mov r10, [rdi + 16]",
        "mov r12, [rdi + 32]",
        "mov r13, [rdi + 40]",
        "mov r14, [rdi + 48]",
        "mov r15, [rdi + 56]",
        "mov rsi, [rdi + 72]",
        "mov rbp, [rdi + 80]",
        "mov rbx, [rdi + 88]",
        "mov rdx, [rdi + 96]",
        "mov rcx, [rdi + 128]",
        "mov rdi, [rdi + 64]",
        "mov rsp, r11",
        "jmp rcx",
    )
}

/// Enters a program as the kernel does.
///
/// # Safety
/// At `stack` lies the entry's address, followed by the first stack that the ABI prescribes.
#[unsafe(naked)]
pub unsafe extern "C" fn start_program(stack: usize) -> ! {
    naked_asm!("mov rsp, rdi", "xor edx, edx", "xor ebp, ebp", "ret")
}

/// An entry of the worker's auxiliary vector, or 0.
pub fn auxiliary(key: libc::c_ulong) -> usize {
    /// Asked for at once, since `getauxval` sets the `errno` of the worker's own libc.
    struct Vector([usize; 64]);
    impl Default for Vector {
        fn default() -> Self {
            // SAFETY: only reads.
            Self(std::array::from_fn(|key| unsafe { libc::getauxval(key as libc::c_ulong) } as usize))
        }
    }
    static VECTOR: super::Shared<Vector> = super::Shared::new();
    VECTOR.0[key as usize]
}

/// The registers of the code that a signal interrupted.
pub struct Interrupted<'a>(&'a mut Registers);

impl<'a> Interrupted<'a> {
    pub fn new(context: &'a mut libc::ucontext_t) -> Self {
        Self(&mut context.uc_mcontext.gregs)
    }

    fn get(&self, register: i32) -> usize {
        self.0[register as usize] as usize
    }

    pub fn all(&self) -> Registers {
        *self.0
    }

    pub fn stack_pointer(&self) -> usize {
        self.get(libc::REG_RSP)
    }

    pub fn instruction(&self) -> usize {
        self.get(libc::REG_RIP)
    }

    pub fn system_call(&self) -> (c_long, [usize; 6]) {
        use libc::{REG_R8, REG_R9, REG_R10, REG_RAX, REG_RDI, REG_RDX, REG_RSI};
        let arguments = [REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9];
        (self.get(REG_RAX) as c_long, arguments.map(|register| self.get(register)))
    }

    pub fn set_result(&mut self, result: isize) {
        self.0[libc::REG_RAX as usize] = result as i64;
    }

    /// Goes back to the system call just made, if there is one.
    pub fn repeat_system_call(&mut self) {
        // The instruction leaves the address of the next one in this register.
        if self.get(libc::REG_RCX) == self.instruction() {
            self.0[libc::REG_RIP as usize] -= 2;
        }
    }

    /// If the instruction reads the cycle counter, has it ask the system call [`SYS_CYCLES`] instead.
    pub fn redirect_cycle_counter(&mut self) -> bool {
        #[unsafe(naked)]
        extern "C" fn read() {
            naked_asm!(
                "pushfq", "push rcx", "push r11", "mov eax, {number}", "syscall",
                "mov rdx, rax", "shr rdx, 32", "mov eax, eax",
                "pop r11", "pop rcx", "popfq", "ret {red_zone}",
                number = const SYS_CYCLES, red_zone = const RED_ZONE,
            )
        }
        let top = self.stack_pointer() - RED_ZONE - 8;
        // SAFETY: the interrupted code, and an unused place on its stack.
        let (instruction, return_address) = unsafe { (Pointer::new(self.instruction()), Pointer::new(top)) };
        let code = |offset: usize| instruction.offset(offset).read::<u8>();
        let length = match code(0) {
            0x0f if code(1) == 0x31 => 2,
            0x0f if code(1) == 0x01 && code(2) == 0xf9 => 3,
            _ => return false,
        };
        return_address.write(self.instruction() + length);
        self.0[libc::REG_RSP as usize] = top as i64;
        self.0[libc::REG_RIP as usize] = read as *const () as i64;
        true
    }

    /// Completes an `rdrand` of `length` bytes, whose operand is the low `bytes` of the register with this number.
    pub fn give_random(&mut self, register: usize, bytes: usize, value: u64, length: usize) {
        use libc::{REG_RAX, REG_RBP, REG_RBX, REG_RCX, REG_RDI, REG_RDX, REG_RSI, REG_RSP};
        const ARITHMETIC_FLAGS: i64 = 0x8d5;
        const CARRY: i64 = 1;
        let low = [REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI];
        let place = &mut self.0[low.get(register).map_or_else(|| register - 8, |&place| place as usize)];
        *place = (value >> (64 - 8 * bytes)) as i64 | if bytes == 2 { *place & !0xffff } else { 0 };
        self.0[libc::REG_EFL as usize] = self.0[libc::REG_EFL as usize] & !ARITHMETIC_FLAGS | CARRY;
        self.0[libc::REG_RIP as usize] += length as i64;
    }

    /// Makes the interrupted code call `function` once the handler returns, on the stack below `top`.
    pub fn call(
        &mut self,
        function: extern "C" fn(usize, usize, usize) -> !,
        arguments: [usize; 3],
        top: usize,
    ) {
        self.0[libc::REG_RSP as usize] = (((top - RED_ZONE) & !15) - 8) as i64;
        self.0[libc::REG_RIP as usize] = function as usize as i64;
        for (register, argument) in [libc::REG_RDI, libc::REG_RSI, libc::REG_RDX].into_iter().zip(arguments) {
            self.0[register as usize] = argument as i64;
        }
    }
}

/// The start of glibc's `struct pthread`. The thread pointer holds its address, and the thread-local
/// variables lie just below it.
#[repr(C)]
pub struct ThreadBlock {
    own_address: usize,
    /// The table of each module's thread-local variables.
    pub modules: *mut [usize; 2],
    descriptor: usize,
    multiple_threads: [u32; 2],
    system_info: usize,
    stack_guard: usize,
    pointer_guard: usize,
    unused: [u8; 0x2c0 - 0x38],
    /// Its neighbours in libc's list of threads, which `fork` unlinks it from.
    list: [usize; 2],
    pub id: i32,
}

impl ThreadBlock {
    /// More than any release of glibc needs for the whole structure.
    pub const ROOM: usize = 3072;

    pub fn current() -> *mut Self {
        let block;
        // SAFETY: the first word of the block is its own address.
        unsafe { asm!("mov {}, fs:0", out(reg) block, options(nostack, readonly)) };
        block
    }

    /// Makes this zeroed block a sibling of `main`.
    pub fn imitate(&mut self, main: &Self) {
        self.own_address = &raw const *self as usize;
        self.descriptor = self.own_address;
        self.list = [&raw const self.list as usize; 2];
        self.expect_threads();
        self.system_info = main.system_info;
        self.stack_guard = main.stack_guard;
        self.pointer_guard = main.pointer_guard;
    }

    pub fn expect_threads(&mut self) {
        self.multiple_threads = [1, 0];
    }

    /// The secrets that guard return addresses and stored pointers.
    pub fn guards(&self) -> [usize; 2] {
        [self.stack_guard, self.pointer_guard]
    }

    /// The stack pointer that `setjmp` has stored in `buffer`.
    pub fn saved_stack_pointer(&self, buffer: &[usize; 8]) -> usize {
        buffer[6].rotate_right(17) ^ self.pointer_guard
    }
}

static HAS_FSGSBASE: AtomicBool = AtomicBool::new(false);

/// One bit for each line in which two pages differ.
pub fn differing_lines(page: &[u8; PAGE], other: &[u8; PAGE]) -> u64 {
    #[inline(always)]
    fn compare(page: &[u8; PAGE], other: &[u8; PAGE]) -> u64 {
        let lines = page.as_chunks::<LINE>().0.iter().zip(other.as_chunks::<LINE>().0);
        lines.rev().fold(0, |mask, (line, old)| {
            let halves = line.as_chunks::<32>().0.iter().zip(old.as_chunks::<32>().0);
            mask << 1 | u64::from(halves.fold(false, |differs, (half, old)| differs | (half != old)))
        })
    }
    #[target_feature(enable = "avx2")]
    fn compare_widely(page: &[u8; PAGE], other: &[u8; PAGE]) -> u64 {
        compare(page, other)
    }
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has these instructions.
        unsafe { compare_widely(page, other) }
    } else {
        compare(page, other)
    }
}

pub fn detect_features() {
    HAS_FSGSBASE.store(auxiliary(libc::AT_HWCAP2) & 2 != 0, Relaxed);
}

/// # Safety
/// `block` is a complete thread block, which stays mapped while it is in use.
#[inline]
pub unsafe fn set_thread_pointer(block: *mut c_void) {
    const ARCH_SET_FS: usize = 0x1002;
    // SAFETY: passed on to the caller.
    unsafe {
        if HAS_FSGSBASE.load(Relaxed) {
            asm!("wrfsbase {}", in(reg) block, options(nostack));
        } else {
            syscall(libc::SYS_arch_prctl, &[ARCH_SET_FS, block as usize]);
        }
    }
}
