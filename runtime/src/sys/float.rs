//! The floating-point environment: the modes and exception flags of the processor's two units.

use std::arch::asm;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub struct Environment {
    sse: u32,
    x87_control: u16,
    x87_flags: u16,
}

const FLAGS: u16 = 0x3f;

impl Default for Environment {
    fn default() -> Self {
        Self { sse: 0x1f80, x87_control: 0x37f, x87_flags: 0 }
    }
}

impl Environment {
    pub fn current() -> Self {
        let mut found = Self::default();
        // SAFETY: the fields have the sizes that the instructions write.
        unsafe { asm!("stmxcsr [{0}]", "fnstcw [{0} + 4]", "fnstsw [{0} + 6]", in(reg) &mut found) };
        Self { x87_flags: found.x87_flags & FLAGS, ..found }
    }

    pub fn has_default_modes(self) -> bool {
        Self { sse: self.sse & !u32::from(FLAGS), x87_flags: 0, ..self } == Self::default()
    }

    /// Puts this environment in force, and returns the one that was.
    pub fn swap(self) -> Self {
        let old = Self::current();
        // SAFETY: the value is the default, or one that the processor has held.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &self.sse) };
        if (old.x87_control, old.x87_flags) != (self.x87_control, self.x87_flags) {
            // The x87 unit takes flags only with the rest of its state, of which they are the third word.
            let mut state = [0u16; 14];
            // SAFETY: the array has the size of that state.
            unsafe { asm!("fnstenv [{}]", in(reg) &mut state) };
            (state[0], state[2]) = (self.x87_control, self.x87_flags);
            // SAFETY: as above. Between calls the unit's stack is empty, so its top may be anywhere.
            unsafe { asm!("fldenv [{}]", in(reg) &state) };
        }
        old
    }
}
