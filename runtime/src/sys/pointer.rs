//! The program's pointers. All reading and writing through them happens here.

use std::ffi::CStr;

/// C data.
///
/// # Safety
/// Any bits are a valid value.
pub unsafe trait Plain: Copy {
    fn zeroed() -> Self {
        // SAFETY: see the trait.
        unsafe { std::mem::zeroed() }
    }
}

macro_rules! plain {
    ($($type:ty),*) => {$(
        // SAFETY: it holds only numbers and raw pointers.
        unsafe impl Plain for $type {}
    )*};
}

plain!(u8, u16, u32, u64, usize, i16, i32, i64, isize, f32, f64, Pointer);
plain!(libc::Elf64_Ehdr, libc::Elf64_Phdr);
plain!(libc::timespec, libc::timeval, libc::rusage, libc::sysinfo, libc::stat, libc::flock, libc::pollfd);

// SAFETY: an array has no bits but those of its elements.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// An address that the program has handed over, as the argument of a call or inside such an argument.
/// Nothing of the runtime's lies there. If it is a bad one, using it is the program's crash.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Pointer(usize);

impl Pointer {
    pub const NULL: Self = Self(0);

    /// # Safety
    /// The address comes from the program, or no reference covers what is reached through it.
    pub const unsafe fn new(address: usize) -> Self {
        Self(address)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0
    }

    pub fn is_null(self) -> bool {
        self.0 == 0
    }

    /// A later place in the same object.
    pub fn offset(self, bytes: usize) -> Self {
        Self(self.0.wrapping_add(bytes))
    }

    pub fn read<T: Plain>(self) -> T {
        // SAFETY: see the type.
        unsafe { (self.0 as *const T).read_unaligned() }
    }

    pub fn read_unless_null<T: Plain>(self) -> Option<T> {
        (!self.is_null()).then(|| self.read())
    }

    pub fn write<T: Copy>(self, value: T) {
        // SAFETY: see the type.
        unsafe { (self.0 as *mut T).write_unaligned(value) }
    }

    pub fn write_unless_null<T: Copy>(self, value: T) {
        if !self.is_null() {
            self.write(value);
        }
    }

    pub fn write_bytes(self, bytes: &[u8]) {
        // SAFETY: the slice is gone at once.
        unsafe { self.bytes(bytes.len()) }.copy_from_slice(bytes);
    }

    pub fn clear(self, length: usize) {
        // SAFETY: the slice is gone at once.
        unsafe { self.bytes(length) }.fill(0);
    }

    /// A copy of the C string, without its end. A null pointer gives an empty one.
    pub fn string(self) -> Vec<u8> {
        // SAFETY: the slice is gone at once.
        if self.is_null() { Vec::new() } else { unsafe { self.c_string() }.to_vec() }
    }

    /// # Safety
    /// Nothing else uses these bytes for as long as the result lives.
    pub unsafe fn bytes<'a>(self, length: usize) -> &'a mut [u8] {
        if length == 0 {
            return &mut [];
        }
        // SAFETY: passed on to the caller.
        unsafe { std::slice::from_raw_parts_mut(self.0 as *mut u8, length) }
    }

    /// # Safety
    /// Nothing changes the string for as long as the result lives.
    pub unsafe fn c_string<'a>(self) -> &'a [u8] {
        // SAFETY: passed on to the caller.
        unsafe { CStr::from_ptr(self.0 as *const _) }.to_bytes()
    }
}
