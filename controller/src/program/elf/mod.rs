//! What an executable's own tables tell about it.

mod debug_info;
mod labels;
mod names;

pub use debug_info::Type;
use object::read::elf::ElfFile64;
use object::{Endianness, Object, ObjectSection, ObjectSegment, ObjectSymbol, SectionKind, SymbolKind};

pub struct Elf<'data> {
    file: ElfFile64<'data, Endianness>,
    symbols: Vec<Symbol<'data>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Function,
    Variable,
    Constant,
    ThreadLocal,
    /// Defined in a shared library.
    Imported,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Symbol<'data> {
    /// As the linker knows it, but without a version.
    pub name: &'data str,
    pub kind: Kind,
    pub address: u64,
    pub size: u64,
}

impl<'data> Elf<'data> {
    /// `None` unless `data` is a sound 64-bit ELF file.
    pub fn parse(data: &'data [u8]) -> Option<Self> {
        let file = ElfFile64::<Endianness>::parse(data).ok()?;
        let read_only = |index| {
            let kind = file.section_by_index(index).map(|section| section.kind());
            matches!(kind, Ok(SectionKind::ReadOnlyData | SectionKind::ReadOnlyString))
        };
        let symbols = file.symbols().chain(file.dynamic_symbols()).filter_map(|symbol| {
            let kind = match symbol.kind() {
                _ if symbol.is_undefined() => Kind::Imported,
                SymbolKind::Text => Kind::Function,
                SymbolKind::Tls => Kind::ThreadLocal,
                SymbolKind::Data if symbol.section_index().is_some_and(read_only) => Kind::Constant,
                SymbolKind::Data => Kind::Variable,
                _ => return None,
            };
            let name = symbol.name().ok()?.split('@').next()?;
            Some(Symbol { name, kind, address: symbol.address(), size: symbol.size() })
        });
        let mut symbols: Vec<_> = symbols.collect();
        symbols.sort_unstable();
        symbols.dedup();
        Some(Self { file, symbols })
    }

    pub fn symbols(&self) -> &[Symbol<'data>] {
        &self.symbols
    }

    /// Whether the program defines or uses a symbol with exactly this name.
    pub fn mentions(&self, name: &str) -> bool {
        self.symbols.binary_search_by(|symbol| symbol.name.cmp(name)).is_ok()
    }

    /// Whether the program uses a library's function, which may have been linked in regardless.
    pub fn calls(&self, name: &str) -> bool {
        let mut named = self.symbols.iter().filter(|symbol| symbol.name == name);
        named.any(|symbol| symbol.kind == Kind::Imported || self.refers_to(symbol.address))
    }

    pub fn is_stripped(&self) -> bool {
        self.file.symbols().next().is_none()
    }

    pub fn section(&self, name: &str) -> Option<&'data [u8]> {
        self.file.section_by_name(name)?.data().ok()
    }

    pub fn is_rust(&self) -> bool {
        self.section(".comment").is_some_and(|notes| String::from_utf8_lossy(notes).contains("rustc version"))
    }

    /// The path of the dynamic loader, which a static program does not have.
    pub fn interpreter(&self) -> Option<String> {
        use object::read::elf::ProgramHeader;
        let mut headers = self.file.elf_program_headers().iter();
        let path =
            headers.find_map(|header| header.interpreter(self.file.endian(), self.file.data()).ok()?);
        path.map(|path| String::from_utf8_lossy(path).into_owned())
    }

    /// Where in the file the byte at `address` comes from.
    pub fn offset(&self, address: u64) -> Option<usize> {
        self.file.segments().find_map(|segment| {
            let (start, length) = segment.file_range();
            let within = address.checked_sub(segment.address()).filter(|within| *within < length)?;
            usize::try_from(start.checked_add(within)?).ok()
        })
    }

    /// The machine code of a function.
    pub fn code(&self, function: &Symbol<'_>) -> &'data [u8] {
        let rest = self.offset(function.address).and_then(|offset| self.file.data().get(offset..));
        rest.and_then(|rest| rest.get(..function.size as usize)).unwrap_or_default()
    }

    /// Whether any code or table appears to call `address`, or to hold it. This matches bytes and
    /// decodes nothing, so only "no" is certain.
    pub fn refers_to(&self, address: u64) -> bool {
        self.file.sections().any(|section| {
            let data = section.data().unwrap_or_default();
            match section.kind() {
                SectionKind::Text => {
                    data.array_windows().zip(section.address() + 4..).any(|(bytes, next)| {
                        let operand = i64::from(i32::from_le_bytes(*bytes));
                        next.wrapping_add_signed(operand) == address || operand as u64 == address
                    })
                }
                SectionKind::Data | SectionKind::ReadOnlyData => {
                    data.as_chunks().0.contains(&address.to_le_bytes())
                }
                _ => false,
            }
        })
    }
}
